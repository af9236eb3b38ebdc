"""Reads the names of the columns of G(t) or of Δα. Their errors are named as those of R are."""

import re
from typing import NamedTuple

from amm_codegen.inputs.lattice_units import FERMI
from amm_codegen.inputs.r_names import Kind, Name, in_plain_words, read_name

LATTICE, BARE, X, SQUARED, ROOT = "lattice units", "", "x", "GeV²", "GeV"
# What a unit is in powers of GeV. That of Δα is its own power of ten.
SIZES = {"fm": FERMI, "GeV⁻¹": 1.0, "GeV³": 1.0, "MeV³": 1e-9, "fm⁻³": FERMI**-3}
SIZES |= {SQUARED: 1.0, "MeV²": 1e-6, ROOT: 1.0, "MeV": 1e-3}
_LATTICE = r"(in )?(lattice units?|lattice|latt?)$"
_POWER_OF_TEN = re.compile(r"(?:in |units of |[x×·] ?|times )?(?:1 ?e|10) ?[-+]? ?0?(\d\d?)\b")


class Vocabulary(NamedTuple):
    option: str
    quantity: str
    place: str  # in words
    usual_columns: str
    places: dict[str, str]  # a pattern for each whole name, with its unit
    values: str  # a pattern
    units: dict[str, str]  # of the values


_TIME = r"(t|x0|x4|time|tau|τ)(in)?"
CORRELATOR = Vocabulary(
    "--correlator", "G", "t", "t [fm], G [GeV^3], error",
    {
        rf"{_TIME}/?fm": "fm",
        rf"{_TIME}(gev-1|1/gev|gev)": "GeV⁻¹",
        rf"{_TIME}(/?a|latticeunits?|lattice|latt?)|nt|timeslice": LATTICE,
        _TIME: BARE,
    },
    r"correlator|corr(?!$)|\b[gc](?: t\b|\b)|(?<=^d)[gc](?: t\b|\b)",
    {
        r"(in |/ ?)?gev ?3$": "GeV³",
        r"(in |/ ?)?mev ?3$": "MeV³",
        r"(in )?(fm ?-3|1/fm ?3)$": "fm⁻³",
        rf"^a ?3 ?|(in )?(a ?-?3|1/a ?3)$|{_LATTICE}": LATTICE,
    },
)  # fmt: skip
POLARISATION = Vocabulary(
    "--polarisation", "Δα", "Q²", "Q^2 [GeV^2], Delta alpha, error",
    {
        r"-?(q2|t)((in|/)?gev(/c)?2)?": SQUARED,
        r"-?(q2|t)(in|/)?mev(/c)?2": "MeV²",
        r"q((in|/)?gev(/c)?)?": ROOT,
        r"q(in|/)?mev(/c)?": "MeV",
        "x": X,
    },
    r"(delta|d) ?(alpha|α)( ?(had|hadronic|h)\b)?( ?5\b)?( ?(-? ?q ?2|t|x)\b)?",
    {},
)  # fmt: skip


def _without_its_unit(text: str, vocabulary: Vocabulary) -> tuple[str, str]:
    for pattern, unit in vocabulary.units.items():
        if found := re.search(pattern, text):
            return f"{text[: found.start()]} {text[found.end() :]}".strip(), unit
    if vocabulary is POLARISATION and (power := _POWER_OF_TEN.search(text)):
        # Δα is small, so 10⁴ Δα and Δα [10⁻⁴] say the same.
        return text.replace(power[0], " ").strip(), f"1e-{power[1]}"
    return text, BARE


def read_euclidean_name(vocabulary: Vocabulary, title: str) -> Name:
    """The place counts as an energy, and the value as R. An error keeps any unit of the values."""
    text = in_plain_words(title[:100].replace("\\alpha", " alpha "))
    for pattern, unit in vocabulary.places.items():
        if re.fullmatch(pattern, text.replace(" ", "")):
            return Name(Kind.ROOT_OF_S, unit)
    rest, unit = _without_its_unit(text, vocabulary)
    if rest == "corr":
        return Name(Kind.R, unit)
    renamed = re.sub(vocabulary.values, " r ", rest)
    name = read_name(renamed if rest else title)
    is_of_r = name.is_energy or (name.is_value and (renamed == rest or name.kind != Kind.R))
    return Name(Kind.UNKNOWN) if is_of_r else name._replace(unit=name.unit or unit)
