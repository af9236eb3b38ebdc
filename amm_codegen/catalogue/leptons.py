"""The three leptons and any further ones, and the terms that they make in a coefficient."""

from collections.abc import Iterable
from enum import StrEnum
from fractions import Fraction
from itertools import permutations, product
from typing import NamedTuple

from amm_codegen.inputs import options
from amm_codegen.inputs.energies import rounded
from amm_runtime.integrals.identity import HADRONS, UNIT_CHARGE, Charge, is_further

_LONGEST_FRACTION = 15  # characters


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


def further_lepton(mass: Fraction) -> str:
    """Its name, from which Fraction reads its mass back. A long one is rounded to 15 digits."""
    if rounded(mass, 15) != mass and len(str(mass)) <= _LONGEST_FRACTION:
        return str(mass)
    return f"{float(rounded(mass, 15)):.15g}"


def rank_of(held: str) -> tuple[int, Fraction]:
    """The known leptons come first, then further ones by their masses, then hadrons."""
    if is_further(held):
        return len(Lepton), Fraction(held)
    return len(Lepton) + 1 if held == HADRONS else list(Lepton).index(Lepton(held)), Fraction(0)


def others_among(held: Iterable[str], outer: str) -> tuple[str, ...]:
    """The term that loops of these leptons belong to."""
    return tuple(sorted(set(map(str, held)) - {outer}, key=rank_of))


class Term(NamedTuple):
    """A₁, A₂ or A₃ of one lepton, by the others that its loops hold. None adds them all up."""

    lepton: Lepton
    others: tuple[str, ...] | None
    further: str = ""  # narrows all terms to those that hold this further lepton
    in_loops: tuple[str, ...] = ()  # narrows it to the graphs whose loops hold just these
    charge: Charge = UNIT_CHARGE  # of its further leptons

    def assignments(self, lepton_loops: int) -> list[tuple[str, ...]]:
        if self.in_loops:
            fits = lepton_loops == len(self.in_loops)
            return list(dict.fromkeys(permutations(self.in_loops))) if fits else []
        if self.others is None:
            ways = product([*Lepton, *filter(None, [self.further])], repeat=lepton_loops)
            return [held for held in ways if not self.further or self.further in held]
        ways = product(sorted({self.lepton, *self.others}, key=rank_of), repeat=lepton_loops)
        return [held for held in ways if {*held} >= {*self.others}]


def terms_of(lepton: Lepton) -> list[Term]:
    """With the known leptons."""
    first, second = (each.value for each in Lepton if each != lepton)
    return [Term(lepton, others) for others in [(), (first,), (second,), (first, second)]]
