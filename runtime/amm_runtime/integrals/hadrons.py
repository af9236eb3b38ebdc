"""What a run of hadronic bubbles is made for: a table of R(s), or energies for its kernels."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Resonance(NamedTuple):
    """All in GeV."""

    mass: float
    width: float  # into electrons
    error: float  # of the width


@dataclass(frozen=True, eq=False)
class Hadrons:
    # √s in GeV, which rises, then R and its error.
    rows: NDArray[np.float64] = field(default_factory=lambda: np.zeros((0, 3)))
    resonances: tuple[Resonance, ...] = ()
    energies: tuple[float, ...] = ()  # of the kernels, in GeV. With them there is no R
    name: str = ""  # of the table's file
    columns: str = ""  # which of that file's were read, in words
    goes_on: bool = False  # whether R keeps its last value above the last row, or is 0 there

    @property
    def range(self) -> tuple[float, float | None] | None:
        """Of √s in GeV, in which the table counts. It may have no upper end."""
        if not len(self.rows):
            return None
        return float(self.rows[0, 0]), None if self.goes_on else float(self.rows[-1, 0])

    def is_same_as(self, other: "Hadrons") -> bool:
        """Whatever the file is called."""
        lists = [(each.resonances, each.energies, each.range) for each in (self, other)]
        return lists[0] == lists[1] and np.array_equal(self.rows, other.rows)
