"""The three leptons, their masses, and the terms that they make in a coefficient."""

from collections.abc import Sequence
from enum import StrEnum
from fractions import Fraction
from functools import cache
from itertools import product
from math import hypot
from typing import NamedTuple


class Lepton(StrEnum):
    E = "e"
    MU = "mu"
    TAU = "tau"

    @property
    def word(self) -> str:
        return {"e": "electron", "mu": "muon", "tau": "tau"}[self]


class Measurement(NamedTuple):
    value: Fraction
    relative_error: float


def constant(name: str) -> Measurement:
    """CODATA's, with the digits that it prints."""
    from scipy.constants import physical_constants  # slow to import

    value, _, error = physical_constants[name]
    return Measurement(Fraction(repr(value)), error / value)


@cache
def mass_of(lepton: Lepton) -> Measurement:
    """Over the electron's."""
    if lepton == Lepton.E:
        return Measurement(Fraction(1), 0.0)
    return constant(f"{lepton.word}-electron mass ratio")


def mass_ratio(inner: Lepton, outer: Lepton) -> Fraction:
    return Fraction(1) if inner == outer else mass_of(inner).value / mass_of(outer).value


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

    def masses(self, lepton_loops: int) -> list[tuple[Fraction, ...]]:
        assignments = self.assignments(lepton_loops)
        return [tuple(mass_ratio(each, self.lepton) for each in held) for held in assignments]


def _lepton_of_mass(mass: Fraction, outer: Lepton) -> Lepton | None:
    if mass == 1:
        return outer
    for inner in Lepton:
        doubt = hypot(mass_of(inner).relative_error, mass_of(outer).relative_error)
        if inner != outer and abs(mass / mass_ratio(inner, outer) - 1) <= 3 * doubt:
            return inner
    return None


def readings(masses: Sequence[Fraction]) -> dict[Lepton, tuple[Lepton, ...]]:
    """For each outer lepton that these masses suit, the leptons in the loops.

    Masses within three standard errors count, so a stored run outlives a change of CODATA's values.
    """
    found = {outer: [_lepton_of_mass(mass, outer) for mass in masses] for outer in Lepton}
    return {outer: tuple(filter(None, held)) for outer, held in found.items() if all(held)}
