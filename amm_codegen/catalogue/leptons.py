"""The three leptons, their masses, and the terms that they make in a coefficient."""

from collections.abc import Iterable
from enum import StrEnum
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from amm_codegen.inputs import options
from amm_runtime.integrals.constants import Constants
from amm_runtime.support.measurements import Measurement


class Lepton(StrEnum):
    E = "e"
    MU = "mu"
    TAU = "tau"

    @property
    def word(self) -> str:
        return {"e": "electron", "mu": "muon", "tau": "tau"}[self]


def lepton_from(option: str, value: object) -> Lepton:
    spellings = {each.word: each for each in Lepton} | {"μ": "mu", "µ": "mu", "τ": "tau"}
    text = str(value).strip().lower()
    return options.one_of(option, spellings.get(text, text), Lepton)


def codata() -> Constants:
    """The edition that SciPy has, with the digits that it prints."""
    import scipy.constants  # slow to import

    def constant(name: str) -> Measurement:
        value, _, error = scipy.constants.physical_constants[name]
        return Measurement(Fraction(repr(value)), error / value)

    # SciPy names the edition only in private.
    named = getattr(getattr(scipy.constants, "_codata", None), "_current_codata", None)
    edition = named or f"CODATA, as in SciPy {scipy.__version__}"
    masses = {Lepton.E.value: Measurement(Fraction(1))}
    for lepton in (Lepton.MU, Lepton.TAU):
        masses[lepton.value] = constant(f"{lepton.word}-electron mass ratio")
    inverse = constant("inverse fine-structure constant")
    return Constants(edition, masses, inverse._replace(value=1 / inverse.value), edition)


def others_among(held: Iterable[str], outer: str) -> tuple[Lepton, ...]:
    """The term that loops of these leptons belong to."""
    return tuple(each for each in Lepton if each in held and each != outer)


class Term(NamedTuple):
    """A₁, A₂ or A₃ of one lepton, by the others that its loops hold. None adds them all up."""

    lepton: Lepton
    others: tuple[Lepton, ...] | None

    def assignments(self, lepton_loops: int) -> list[tuple[Lepton, ...]]:
        return [
            held
            for held in product(Lepton, repeat=lepton_loops)
            if self.others is None or {*held} - {self.lepton} == {*self.others}
        ]
