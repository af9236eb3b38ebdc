"""A graph without lepton loops, and its integration variables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

Photon = tuple[int, int]
GaugeClass = tuple[int, int, int]


@dataclass(frozen=True, order=True)
class Graph:
    """The vertices lie along the electron path; electron line j joins j and j+1.

    Without an external vertex it is a self-energy graph. That stands for its family: the vertex
    graphs that come from putting the external vertex on any of its lines.
    """

    external: int  # 0 for none
    photons: tuple[Photon, ...]

    @property
    def loops(self) -> int:
        return len(self.photons)

    @property
    def is_family(self) -> bool:
        return not self.external

    @property
    def last_vertex(self) -> int:
        return 2 * self.loops + (not self.is_family)

    @property
    def lines(self) -> range:
        return range(1, self.last_vertex)

    @property
    def code(self) -> str:
        photons = ", ".join(f"{s}-{f}" for s, f in self.photons)
        return photons if self.is_family else f"{self.external}; {photons}"

    @property
    def name(self) -> str:
        """The code as part of a file name or a C identifier."""
        return ("f" if self.is_family else f"g{self.external}_") + "_".join(
            f"{s}t{f}" for s, f in self.photons
        )

    def mirror(self) -> Graph:
        flip = self.last_vertex + 1
        photons = sorted((flip - f, flip - s) for s, f in self.photons)
        return Graph(self.external and flip - self.external, tuple(photons))

    def canonical(self) -> Graph:
        return min(self, self.mirror())

    def family(self) -> Graph:
        """The canonical self-energy graph that is left without the external vertex."""
        shift = (s - (s > self.external > 0) for photon in self.photons for s in photon)
        return Graph(0, tuple(zip(shift, shift, strict=True))).canonical()

    @property
    def weight(self) -> int:
        return 1 if self == self.mirror() else 2

    @property
    def gauge_class(self) -> GaugeClass:
        """(k, m, m′): photons across the external vertex, then on either side, m ≥ m′."""
        left = sum(f < self.external for _, f in self.photons)
        right = sum(s > self.external for s, _ in self.photons)
        return self.loops - left - right, max(left, right), min(left, right)

    def covering(self, line: int) -> tuple[Photon, ...]:
        return tuple((s, f) for s, f in self.photons if s <= line < f)

    def uncovered_lines(self) -> list[int]:
        return [line for line in self.lines if not self.covering(line)]

    @cached_property
    def line_groups(self) -> tuple[tuple[int, ...], ...]:
        """Electron lines under the same photons. Each group is one variable."""
        groups: dict[tuple[Photon, ...], list[int]] = {}
        for line in self.lines:
            groups.setdefault(self.covering(line), []).append(line)
        return tuple(tuple(group) for group in groups.values())

    @property
    def variables(self) -> int:
        return len(self.line_groups) + self.loops

    @property
    def insertions(self) -> int:
        """The self-energies inside its family. Each splits a line in two."""
        return len(self.lines) - len(self.line_groups) - (not self.is_family)

    def photon_variable(self, photon: Photon) -> int:
        return len(self.line_groups) + self.photons.index(photon)

    def describe_variables(self) -> list[str]:
        electrons = [
            f"electron line{'s' * (len(group) > 1)} {', '.join(map(str, group))}"
            for group in self.line_groups
        ]
        return electrons + [f"photon {s}-{f}" for s, f in self.photons]
