"""The measured constants: CODATA's, and the mass ratios that a user puts in their place."""

import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from math import hypot

from amm_codegen.catalogue.leptons import Lepton, lepton_from
from amm_codegen.inputs.options import bad_option
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.identity import is_further
from amm_runtime.native.abi import MASS_LIMIT
from amm_runtime.native.masses import as_a_library_takes
from amm_runtime.support.errors import AmmError
from amm_runtime.support.measurements import Measurement, measurement
from amm_runtime.support.numerals import Unreadable, each_of

_OPTION = "--mass-ratio"


def _constant(name: str) -> Measurement:
    import scipy.constants  # slow to import

    value, _, error = scipy.constants.physical_constants[name]
    return Measurement(Fraction(repr(value)), error / value)


def codata() -> Constants:
    """The edition that SciPy has, with the digits that it prints."""
    import scipy.constants

    # SciPy names the edition only in private.
    named = getattr(getattr(scipy.constants, "_codata", None), "_current_codata", None)
    edition = named or f"CODATA, as in SciPy {scipy.__version__}"
    masses = {Lepton.E.value: Measurement(Fraction(1))}
    for lepton in (Lepton.MU, Lepton.TAU):
        masses[lepton.value] = _constant(f"{lepton.word}-electron mass ratio")
    inverse = _constant("inverse fine-structure constant")
    return Constants(edition, masses, inverse._replace(value=1 / inverse.value), edition)


def mass_in_gev(constants: Constants, lepton: str) -> Fraction:
    electron = _constant("electron mass energy equivalent in MeV").value / 1000
    return electron * constants.masses[lepton].value


def mass_over(constants: Constants, inner: str, outer: str) -> Fraction:
    if is_further(inner):
        return Fraction(inner)
    return as_a_library_takes(constants.masses[inner].value / constants.masses[outer].value)


def ratios_text(option: str, given: object) -> str | None:
    """As one text, which a run can store."""
    text = ", ".join(str(each).strip() for each in each_of(given))
    with_ratios(codata(), text)
    return text or None


def _ratios(text: str) -> Iterator[tuple[Lepton, Lepton, Measurement]]:
    """Each as the heavier lepton, the lighter, and their ratio."""
    for item in re.split(r"[,;](?=[^,;]*=)", text):
        if not (parts := re.fullmatch(r"\s*(\w+)\s*/\s*(\w+)\s*=(.*)", item, re.DOTALL)):
            raise bad_option(_OPTION, item, "is not a ratio such as mu/e=206.768283(5)")
        above, below = (
            lepton_from(_OPTION, name.removeprefix("m_")) for name in parts.groups()[:2]
        )
        try:
            ratio = measurement(parts[3])
        except Unreadable as error:
            raise bad_option(_OPTION, item, str(error) or "has no number after the =") from None
        if above == below or ratio.value <= 0:
            raise bad_option(_OPTION, item, "is not a positive ratio of two different leptons")
        if list(Lepton).index(above) < list(Lepton).index(below):
            above, below, ratio = below, above, ratio._replace(value=1 / ratio.value)
        yield above, below, ratio


def with_ratios(constants: Constants, text: str | None) -> Constants:
    """A mass that no ratio sets keeps its ratio to the electron's."""
    if not text:
        return constants
    given = list(dict.fromkeys(_ratios(text)))
    ratios = {(above, below): ratio for above, below, ratio in given}
    if len(ratios) < len(given) or len(ratios) > 2:
        raise AmmError(f"{_OPTION} gives a ratio twice: two different ones set all the masses")
    masses = dict(constants.masses)
    masses |= {above.value: ratio for (above, below), ratio in ratios.items() if below == Lepton.E}
    if link := ratios.get((Lepton.TAU, Lepton.MU)):
        knows_tau = (Lepton.TAU, Lepton.E) in ratios
        known, other, power = ("tau", "mu", -1) if knows_tau else ("mu", "tau", 1)
        error = hypot(masses[known].relative_error, link.relative_error)
        masses[other] = Measurement(masses[known].value * link.value**power, error)
    values = [mass.value for mass in masses.values()]
    if max(values) > MASS_LIMIT * min(values):
        raise bad_option(_OPTION, text, "makes masses differ by more than the limit of 1e6")
    if len(set(values)) < len(values):
        raise bad_option(_OPTION, text, "makes two masses equal: add such a lepton by --with")
    return replace(constants, masses=masses, edition=f"{constants.edition}, but {text}")
