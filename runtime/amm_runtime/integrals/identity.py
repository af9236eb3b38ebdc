"""What tells one integral from every other, in a job and in a stored run."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple


class Scope(NamedTuple):
    """Whose anomaly a sum is part of. Integrals of different scopes are never added up.

    It is an outer lepton, or a set of masses that were given as numbers. With neither, the sum is
    the same for every lepton.
    """

    lepton: str = ""
    masses: tuple[Fraction, ...] = ()


EVERY_LEPTON = Scope()


@dataclass(frozen=True)
class Identity:
    code: str
    subtraction_point: Fraction = Fraction(1)
    masses: tuple[Fraction, ...] = ()  # of each lepton loop, over the outer lepton's
    # The rest is empty if the masses are all 1, or were given as numbers.
    lepton: str = ""  # the outer one
    in_loops: tuple[str, ...] = ()
    term: tuple[str, ...] = ()  # the leptons in the loops other than the outer one

    @property
    def scope(self) -> Scope:
        if self.lepton:
            return Scope(self.lepton)
        return Scope(masses=tuple(sorted({*self.masses} - {1})))
