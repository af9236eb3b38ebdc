"""Describes each set of a family's variables by some numbers, from which a trained network guesses
how far that set tends to shrink below the others.

A change here needs the network trained again: see benchmarks/first_density.py.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import log

import numpy as np
from numpy.typing import NDArray

from amm_codegen.graphs.degrees import Masks, i_closure, line_mask, loop_count, sets_of_lines
from amm_codegen.graphs.graph import Graph, Line
from amm_codegen.graphs.reduced import ReducedGraph
from amm_codegen.graphs.skeletons import Skeleton
from amm_codegen.graphs.subgraphs import Kind, Subgraph, divergent_subgraphs

Column = NDArray[np.number] | NDArray[np.bool] | float

_USUAL_LOGARITHM = 5  # of a light lepton's mass ratio


def _lines_of(graph: Graph, subgraph: Subgraph) -> list[Line]:
    return [line for line in graph.cycles_through if all(map(subgraph.holds, graph.ends(line)))]


def _traits(whole: ReducedGraph, lightness: Sequence[float]) -> NDArray[np.float32]:
    """A row for each of the skeleton's variables. A set has the sum of its members' rows."""
    graph, variables = whole.graph, whole.graph.variable_lines
    inner = divergent_subgraphs(graph)[1:]
    # The graph as a network of resistors, in which each variable is 1.
    cycles = np.array([whole.loop_vector(lines[0]) for lines in variables], float)
    route = np.array([whole.route_of_p.get(lines[0], 0) for lines in variables], float)
    b = cycles @ np.linalg.solve(cycles.T @ cycles, cycles.T)
    currents = route - b @ route

    def traits(index: int, lines: tuple[Line, ...]) -> list[float]:
        ends, is_lepton = graph.ends(lines[0]), isinstance(lines[0], int)
        loops = [loop for end in ends if (loop := graph.loop_of(end)) is not None]
        kinds = [sub.kind for sub in inner if all(map(sub.holds, ends))]
        of_its_kind = [
            *(len(loops) == count for count in range(3)),
            len(lines) - 1,
            sum(lightness[loop] for loop in loops) / 2,
            sum(end in graph.charged_loop for end in ends) / 2,
            b[index, index],
            currents[index] ** 2,
        ]
        return [
            *(each * is_lepton for each in of_its_kind),
            *(each * (not is_lepton) for each in of_its_kind),
            *(kinds.count(kind) / 2 for kind in Kind),
        ]

    return np.array([traits(*pair) for pair in enumerate(variables)], np.float32)


def _sums_over_sets(traits: NDArray[np.float32]) -> NDArray[np.float32]:
    sums = np.zeros((traits.shape[1], 1), np.float32)
    for row in traits:
        sums = np.hstack([sums, sums + row[:, None]])
    return sums


def _inside_and_outside(sets: Masks, parts: Sequence[tuple[int, float]]) -> Iterator[Column]:
    """The weights of the parts that lie wholly inside each set, and of those wholly outside."""
    yield sum((weight * (sets & part == part) for part, weight in parts), 0.0)
    yield sum((weight * (sets & part == 0) for part, weight in parts), 0.0)


def _of_lines(graph: Graph, lightness: Sequence[float]) -> Iterator[Column]:
    whole, *inner = divergent_subgraphs(graph)
    reduced, sets = ReducedGraph(graph, whole, ()), sets_of_lines(graph)
    for sums in _sums_over_sets(_traits(reduced, lightness)):
        yield from (sums / 3, (sums[-1] - sums) / 3)
    closed, loops = i_closure(reduced, sets), loop_count(reduced, sets)
    yield from (loops / 2, loops[::-1] / 2, loop_count(reduced, closed) / 2)
    yield np.bitwise_count(closed ^ sets) / 2
    yield from _inside_and_outside(sets, [(line_mask(graph, reduced.open_line), 1)])
    yield from _inside_and_outside(sets, [(line_mask(graph, graph.photons), 1)])
    of_loops = [line_mask(graph, loop) for loop in graph.lepton_loops]
    yield from _inside_and_outside(sets, [(mask, 1) for mask in of_loops])
    yield from _inside_and_outside(sets, list(zip(of_loops, lightness, strict=True)))
    for kind in Kind:
        masks = [line_mask(graph, _lines_of(graph, sub)) for sub in inner if sub.kind == kind]
        yield from _inside_and_outside(sets, [(mask, 1) for mask in masks])


def _of_dressed_photons(skeleton: Skeleton, lightness: Sequence[float]) -> NDArray[np.float32]:
    """For each of the four ways in which a set can hold a photon's x and y."""
    sets = np.arange(1 << skeleton.variables)
    found = np.zeros((4, 3, len(sets)), np.float32)
    for x, y, run in skeleton.dressings():
        traits = 1, max(lightness[bubble] for bubble in run), len(run) - 1
        found[(sets >> x & 1) + 2 * (sets >> y & 1), :, sets] += traits
    return found.reshape(-1, len(sets))


def features_of_sets(skeleton: Skeleton, masses: Sequence[Fraction]) -> NDArray[np.float32]:
    """A row for each feature, and a column for each set, by its bit mask."""
    lightness = [-log(mass) / _USUAL_LOGARITHM for mass in masses]
    columns = list(_of_lines(skeleton.graph, [lightness[loop] for loop in skeleton.loops]))
    of_lines = np.empty((len(columns), 1 << skeleton.graph.variables), np.float32)
    for row, column in zip(of_lines, columns, strict=True):
        row[:] = column
    repeated = np.tile(of_lines, 1 << len(skeleton.runs))
    return np.vstack([repeated, _of_dressed_photons(skeleton, lightness)])
