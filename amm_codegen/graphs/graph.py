"""A vertex graph without lepton loops, and its integration variables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

Photon = tuple[int, int]
GaugeClass = tuple[int, int, int]


@dataclass(frozen=True, order=True)
class Graph:
    """Vertices 1…2n+1 lie along the electron path; electron line j joins j and j+1."""

    external: int
    photons: tuple[Photon, ...]

    @property
    def loops(self) -> int:
        return len(self.photons)

    @property
    def last_vertex(self) -> int:
        return 2 * self.loops + 1

    @property
    def lines(self) -> range:
        return range(1, self.last_vertex)

    @property
    def code(self) -> str:
        return f"{self.external}; " + ", ".join(f"{s}-{f}" for s, f in self.photons)

    @property
    def name(self) -> str:
        """The code as part of a file name or a C identifier."""
        return f"g{self.external}_" + "_".join(f"{s}t{f}" for s, f in self.photons)

    def mirror(self) -> Graph:
        flip = self.last_vertex + 1
        photons = sorted((flip - f, flip - s) for s, f in self.photons)
        return Graph(flip - self.external, tuple(photons))

    def canonical(self) -> Graph:
        return min(self, self.mirror())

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

    def photon_variable(self, photon: Photon) -> int:
        return len(self.line_groups) + self.photons.index(photon)

    def describe_variables(self) -> list[str]:
        electrons = [
            f"electron line{'s' * (len(group) > 1)} {', '.join(map(str, group))}"
            for group in self.line_groups
        ]
        return electrons + [f"photon {s}-{f}" for s, f in self.photons]
