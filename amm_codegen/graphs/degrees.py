"""Deg(s) of the paper's section III, for every set s of variables at once.

The paper has no lepton loops. Its power counting carries over to them, with each polarisation
counted as two powers of its momentum, since it vanishes like k² once it is subtracted.
A set of lines is a bit mask.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from amm_codegen.graphs.graph import Graph, Line
from amm_codegen.graphs.reduced import ReducedGraph
from amm_codegen.graphs.skeletons import Skeleton
from amm_codegen.graphs.subgraphs import (
    Kind,
    divergent_subgraphs,
    maximal_forests,
    self_energy_chains,
)

C_BIG_Z, C_BIG_F, C_ADD = 0.256, 0.839, 0.786
C_SUB_VERTEX, C_SUB_SELF_ENERGY = 0.2, 0.0
# For a dressed photon, 0.6 of F's true powers: 3/2 towards the threshold, and 1 at a large mass.
_AT_THRESHOLD, _AT_LARGE_MASS = 0.9, 0.6

Masks = NDArray[np.int64]
Reals = NDArray[np.float64]


def line_mask(graph: Graph, lines: Iterable[Line]) -> int:
    """Bit j is lepton line j, and the photons follow."""
    first = graph.last_vertex + 1
    return sum(1 << (j if isinstance(j, int) else first + graph.photons.index(j)) for j in lines)


def _count(sets: Masks) -> Reals:
    return np.bitwise_count(sets).astype(np.float64)


def i_closure(reduced: ReducedGraph, sets: Masks) -> Masks:
    """Adds each photon whose whole lepton path is in the set."""
    closed = sets.copy()
    for photon in reduced.photons:
        if (route := reduced.route(*photon)).keys() <= set(reduced.lines):
            path = line_mask(reduced.graph, route)
            closed[sets & path == path] |= line_mask(reduced.graph, [photon])
    return closed


def loop_count(reduced: ReducedGraph, sets: Masks) -> Reals:
    """The cycles that use no line outside the set, by elimination modulo 2."""
    pivots, cut = np.zeros((reduced.loops, len(sets)), np.uint8), np.zeros(len(sets), np.uint8)
    for line in reduced.all_lines:
        cycles = sum(1 << bit for bit, sign in enumerate(reduced.loop_vector(line)) if sign)
        left = (sets & line_mask(reduced.graph, [line]) == 0) * np.uint8(cycles)
        for bit, pivot in enumerate(pivots):
            has_bit = left >> bit & 1
            is_new = has_bit * (pivot == 0)
            cut += is_new
            pivot += is_new * left
            left ^= has_bit * pivot
    return reduced.loops - cut.astype(np.float64)


def _omega_star(reduced: ReducedGraph, sets: Masks) -> Reals:
    graph = reduced.graph
    leptons = line_mask(graph, reduced.lines)
    closed = i_closure(reduced, sets & line_mask(graph, reduced.all_lines))
    omega = 2 * loop_count(reduced, closed) + _count(closed & leptons) / 2 - _count(closed)
    chains: list[tuple[tuple[Line, ...], float]] = [(c, 0.5) for c in self_energy_chains(graph)]
    chains += [(lines, 1.0) for lines in graph.variable_lines if lines[0] in graph.photons]
    for chain, each_link in chains:
        mask = line_mask(graph, chain)
        omega += (closed & mask == mask) * (len(chain) - 1) * each_link
    return omega


def sets_of_lines(graph: Graph) -> Masks:
    """Those of each set of variables."""
    sets = np.zeros(1, np.int64)
    for lines in graph.variable_lines:
        sets = np.concatenate([sets, sets | line_mask(graph, lines)])
    return sets


def _of_lines(graph: Graph) -> Reals:
    sets = sets_of_lines(graph)

    @cache
    def convergence(reduced: ReducedGraph) -> Reals:
        # A family's whole graph stands for vertex graphs.
        is_inner = not reduced.subgraph.holds(1)
        allowance = (
            C_SUB_SELF_ENERGY if reduced.subgraph.is_self_energy and is_inner else C_SUB_VERTEX
        )
        return np.maximum(0.0, -_omega_star(reduced, sets) - allowance)

    forests = maximal_forests(graph)
    sums = [np.sum([convergence(ReducedGraph.of(graph, f, s)) for s in f], 0) for f in forests]
    whole = ReducedGraph(graph, forests[0][0], ())
    infrared = C_BIG_Z + (C_BIG_F - C_BIG_Z) * loop_count(whole, sets) / graph.loops
    leptons = line_mask(graph, graph.lines)
    return np.where(sets & leptons == leptons, infrared, C_ADD + np.min(sums, axis=0))


def degrees(skeleton: Skeleton) -> Reals:
    """Deg(s), indexed by the bit mask of the variables in s. No density reads the two ends."""
    of_lines = _of_lines(skeleton.graph)
    if not skeleton.runs:
        return of_lines
    of_lines[0], of_lines[-1] = 0, _AT_LARGE_MASS
    sets = np.arange(1 << skeleton.variables)
    found: Reals = of_lines[sets % len(of_lines)]
    for x, y, _ in skeleton.dressings():
        found += _AT_THRESHOLD * (sets >> y & ~sets >> x & 1)
    found[0] = C_ADD
    return found


def mass_scales(skeleton: Skeleton, hadronic_bubbles: tuple[int, ...]) -> list[tuple[int, bool]]:
    """For each variable, the lepton loop whose mass sets its size (−1 for none), and whether that
    loop is in a polarisation. There a heavy loop shrinks while the rest of the graph stays."""
    graph = skeleton.graph
    polarisations = [sub for sub in divergent_subgraphs(graph) if sub.kind == Kind.POLARISATION]
    scales = []
    for line, *_ in graph.variable_lines:
        vertex = min(graph.ends(line))
        loop = graph.loop_of(vertex)
        is_inside = any(polarisation.holds(vertex) for polarisation in polarisations)
        scales.append((-1 if loop is None else skeleton.loops[loop], is_inside))
    return scales + [(-1 if run[0] in hadronic_bubbles else run[0], False) for run in skeleton.runs]
