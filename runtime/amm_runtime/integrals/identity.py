"""What tells one integral from every other, in a job and in a stored run."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import NamedTuple


class Charge(NamedTuple):
    """Of the further leptons, which makes them quarks or millicharged particles."""

    size: Fraction = Fraction(1)  # over the outer lepton's. Its sign never matters
    colours: int = 1

    def of_a_loop(self, vertices: int) -> Fraction:
        return self.colours * self.size**vertices

    def __str__(self) -> str:
        size = str(self.size) if self.size.denominator < 100 else f"{float(self.size):g}"
        return f"charge {size}" + (f" in {self.colours} colours" if self.colours > 1 else "")


UNIT_CHARGE = Charge()


class Scope(NamedTuple):
    """Whose anomaly a sum is part of. Integrals of different scopes are never added up.

    It is an outer lepton, or a set of masses that were given as numbers. With neither, the sum is
    the same for every lepton. With both, it is what further leptons of those masses would add.
    """

    lepton: str = ""
    masses: tuple[Fraction, ...] = ()
    charge: Charge = UNIT_CHARGE

    @property
    def is_an_addition(self) -> bool:
        return bool(self.lepton and self.masses)


EVERY_LEPTON = Scope()
SUMMED = "any"  # stands for the lepton in a bubble of a BubbleSum
HADRONS = "hadrons"  # in a bubble. Its mass is then the middle of the photon masses that are taken


def is_further(lepton: str) -> bool:
    """A lepton beyond the known three goes by its mass over the outer one's, as in "1/50"."""
    return lepton[:1].isdigit()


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
    more_bubbles: int = 0  # on its hadronic photons, beyond those of its code
    # The p² at which the lepton loops are subtracted, over the outer lepton's mass². Without it
    # each takes `subtraction_point` times its own mass².
    loop_point: Fraction | None = None
    charge: Charge = UNIT_CHARGE

    @property
    def loops(self) -> int:
        """One for each photon of its code."""
        return self.code.count("-")

    @property
    def further(self) -> tuple[Fraction, ...]:
        """The masses of the further leptons that it holds."""
        return tuple(map(Fraction, filter(is_further, self.term)))

    @property
    def hadronic_bubbles(self) -> tuple[int, ...]:
        return tuple(loop for loop, held in enumerate(self.in_loops) if held == HADRONS)

    @property
    def all_masses(self) -> tuple[Fraction, ...]:
        return self.masses + self.summed.masses if self.summed else self.masses

    @property
    def leptons(self) -> tuple[object, ...]:
        """Which leptons are where, whatever values their masses are given."""
        windows = tuple(self.masses[loop] for loop in self.hadronic_bubbles)
        return self.lepton, self.in_loops, self.term, windows, self.more_bubbles

    @property
    def leptons_but_further(self) -> tuple[object, ...]:
        """It is the same at each point of a scan."""
        places = ("" if is_further(each) else each for each in self.in_loops + self.term)
        return self.lepton, *places

    @property
    def scope(self) -> Scope:
        if self.lepton:
            return Scope(self.lepton, self.further, self.charge)
        return Scope(masses=tuple(sorted({*self.masses} - {1})))
