"""A family's skeleton: what is left when each run of bubbles becomes one dressed photon."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from amm_codegen.graphs.graph import Graph, Photon, line_name, loop_name, numbered
from amm_runtime.support.wording import plural


@dataclass(frozen=True)
class Skeleton:
    """The graph whose kernel is compiled. A graph, or a family without bubbles, is its own.

    The integral's variables are this graph's, and then a y for each dressed photon.
    """

    whole: Graph
    graph: Graph
    loops: tuple[int, ...]  # which of the whole's lepton loops each of its own is
    runs: tuple[tuple[int, ...], ...] = ()  # the same for the bubbles of each dressed photon

    @property
    def variables(self) -> int:
        return self.graph.variables + len(self.runs)

    def dressings(self) -> Iterator[tuple[int, int, tuple[int, ...]]]:
        """For each dressed photon: its variable x, its y, and its bubbles."""
        graph = self.graph
        for index, (photon, run) in enumerate(zip(graph.dressed, self.runs, strict=True)):
            yield graph.variable_lines.index((photon,)), graph.variables + index, run

    def describe_variables(self, hadronic_bubbles: tuple[int, ...] = ()) -> list[str]:
        described = self.graph.describe_variables()
        for photon, (x, _, run) in zip(self.graph.dressed, self.dressings(), strict=True):
            bubbles = " ".join(loop_name(self.whole.lepton_loops[each]) for each in run)
            described[x] += f", dressed with the family's {plural(len(run), 'bubble')} {bubbles}"
            mass = f"m² y/x{x}" if run[0] in hadronic_bubbles else f"4 m² (1 + y/x{x})"
            described.append(f"y of photon {line_name(photon)}, whose mass² is {mass}")
        return described


def _runs(family: Graph) -> Iterator[tuple[Photon, tuple[int, ...]]]:
    """Each photon of the skeleton, by its ends in the family, with the bubbles that it passes."""
    partner = {end: other for s, f in family.photons for end, other in ((s, f), (f, s))}
    bubble_at = {end: index for index in family.bubbles for end in family.lepton_loops[index]}
    for start in sorted(partner.keys() - bubble_at.keys()):
        end, passed = partner[start], []
        while end in bubble_at:
            passed.append(bubble_at[end])
            end = partner[family.successors[end]]
        if start < end:
            yield (start, end), tuple(sorted(passed))


@lru_cache(maxsize=1024)
def skeleton_of(whole: Graph) -> Skeleton:
    kept = [index for index in range(len(whole.lepton_loops)) if index not in whole.bubbles]
    if not whole.is_family or not whole.bubbles:
        return Skeleton(whole, whole, tuple(range(len(whole.lepton_loops))))
    runs, loops = dict(_runs(whole)), [whole.lepton_loops[index] for index in kept]
    graph, taken, new = numbered(0, list(runs), whole.path, loops)
    dressed = sorted(
        ((min(new[s], new[f]), max(new[s], new[f])), run) for (s, f), run in runs.items() if run
    )
    return Skeleton(
        whole,
        replace(graph, dressed=tuple(photon for photon, _ in dressed)),
        tuple(kept[index] for index in taken),
        tuple(run for _, run in dressed),
    )


def with_a_bubble(family: Graph, photon: Photon) -> Graph:
    """The canonical family that has one more bubble, on this photon."""
    first, second = family.last_vertex + 1, family.last_vertex + 2
    others = (each for each in family.photons if each != photon)
    photons = (*others, (photon[0], first), (photon[1], second))
    return Graph(0, photons, (*family.lepton_loops, (first, second))).canonical()
