"""What a run of hadronic bubbles is made for: the hadrons' data, or points for its kernels."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Resonance(NamedTuple):
    """All in GeV."""

    mass: float
    width: float  # into electrons
    error: float  # of the width


class Domain(StrEnum):
    """Where the data or the kernels are given. All numbers are in powers of GeV."""

    ENERGY = "energy"  # R and K, at √s
    TIME = "time"  # the correlator G and the kernel f, at t
    SPACELIKE = "spacelike"  # Δα at Q², and the kernel κ at x


class Window(NamedTuple):
    name: str
    domain: Domain
    start: float
    end: float | None


@dataclass(frozen=True, eq=False)
class Hadrons:
    # The place, which rises, then the value and its error.
    rows: NDArray[np.float64] = field(default_factory=lambda: np.zeros((0, 3)))
    resonances: tuple[Resonance, ...] = ()
    energies: tuple[float, ...] = ()  # or other places, of the kernels. With them there are no data
    name: str = ""  # of the table's file
    columns: str = ""  # which of that file's were read, in words
    goes_on: bool = False  # whether the data are continued beyond the rows, or are 0 there
    domain: Domain = Domain.ENERGY
    # Independent ways in which the values may be off, a row for each. Without them the errors are
    # fully correlated.
    modes: NDArray[np.float64] | None = None
    correlation: str = "if fully correlated"  # where those came from, in words
    windows: tuple[Window, ...] = ()

    @property
    def range(self) -> tuple[float, float | None] | None:
        """Of the rows. A table of R that goes on has no upper end."""
        if not len(self.rows):
            return None
        is_endless = self.goes_on and self.domain == Domain.ENERGY
        return float(self.rows[0, 0]), None if is_endless else float(self.rows[-1, 0])

    def is_same_as(self, other: "Hadrons") -> bool:
        """Whatever the file is called. Correlations and windows change no sample."""
        lists = [(e.resonances, e.energies, e.domain, e.goes_on) for e in (self, other)]
        return lists[0] == lists[1] and np.array_equal(self.rows, other.rows)
