"""What tells one integral from every other, in a job and in a stored run."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import NamedTuple


class Scope(NamedTuple):
    """Whose anomaly a sum is part of. Integrals of different scopes are never added up.

    It is an outer lepton, or a set of masses that were given as numbers. With neither, the sum is
    the same for every lepton.
    """

    lepton: str = ""
    masses: tuple[Fraction, ...] = ()


EVERY_LEPTON = Scope()
SUMMED = "any"  # stands for the lepton in a bubble of a BubbleSum


@dataclass(frozen=True)
class BubbleSum:
    """The sum over all ways to put these leptons into a family's bubbles, in which each of the
    first `required` comes at least once."""

    leptons: tuple[str, ...]
    masses: tuple[Fraction, ...]  # over the outer lepton's
    required: int

    def assignments(self, bubbles: int) -> list[tuple[Fraction, ...]]:
        """Each as the bubbles' masses."""
        ways = product(range(len(self.masses)), repeat=bubbles)
        needed = set(range(self.required))
        return [tuple(self.masses[each] for each in way) for way in ways if needed <= {*way}]


@dataclass(frozen=True)
class Identity:
    code: str
    subtraction_point: Fraction = Fraction(1)
    masses: tuple[Fraction, ...] = ()  # of each lepton loop, over the outer lepton's
    # The rest is empty if the masses are all 1, or were given as numbers.
    lepton: str = ""  # the outer one
    in_loops: tuple[str, ...] = ()
    term: tuple[str, ...] = ()  # the leptons in the loops other than the outer one
    summed: BubbleSum | None = None  # with one, each bubble has the least of its masses

    @property
    def all_masses(self) -> tuple[Fraction, ...]:
        return self.masses + self.summed.masses if self.summed else self.masses

    @property
    def leptons(self) -> tuple[object, ...]:
        """Which leptons are where, whatever values their masses are given."""
        return self.lepton, self.in_loops, self.term

    @property
    def scope(self) -> Scope:
        if self.lepton:
            return Scope(self.lepton)
        return Scope(masses=tuple(sorted({*self.masses} - {1})))
