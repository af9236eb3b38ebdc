"""Deg(s) of the paper's section III, for every set s of variables at once.

A set of lines is a bit mask: bit j is electron line j, and the photons follow.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from amm_codegen.graphs.cotrees import photon_vectors, signed_cotrees
from amm_codegen.graphs.forests import ReducedGraph, maximal_forests, self_energy_chains
from amm_codegen.graphs.graph import Graph, Photon

C_BIG_Z, C_BIG_F, C_ADD = 0.256, 0.839, 0.786
C_SUB_VERTEX, C_SUB_SELF_ENERGY = 0.2, 0.0

Masks = NDArray[np.int64]
Reals = NDArray[np.float64]


def line_mask(lines: tuple[int, ...] | range) -> int:
    return sum(1 << line for line in lines)


def photon_mask(graph: Graph, photon: Photon) -> int:
    return 1 << (graph.last_vertex + graph.photons.index(photon))


def _count(sets: Masks) -> Reals:
    return np.bitwise_count(sets).astype(np.float64)


def i_closure(reduced: ReducedGraph, sets: Masks) -> Masks:
    """Adds each photon whose whole electron path is in the set."""
    closed = sets.copy()
    for s, f in reduced.photons:
        path = line_mask(tuple(line for line in reduced.lines if s <= line < f))
        closed[sets & path == path] |= photon_mask(reduced.graph, (s, f))
    return closed


def loop_count(reduced: ReducedGraph, sets: Masks) -> Reals:
    """A set has as many loops as it has lines outside the tree that suits it best."""
    vectors = [*map(reduced.loop_vector, reduced.lines), *photon_vectors(len(reduced.photons))]
    masks = [1 << line for line in reduced.lines]
    masks += [photon_mask(reduced.graph, photon) for photon in reduced.photons]
    fewest = np.full(len(sets), len(reduced.photons), np.uint8)
    for cotree in signed_cotrees(vectors):
        np.minimum(fewest, np.bitwise_count(sets & sum(masks[i] for i in cotree)), out=fewest)
    return fewest.astype(np.float64)


def _omega_star(reduced: ReducedGraph, sets: Masks) -> Reals:
    electrons = line_mask(reduced.lines)
    photons = sum(photon_mask(reduced.graph, photon) for photon in reduced.photons)
    closed = i_closure(reduced, sets & (electrons | photons))
    omega = 2 * loop_count(reduced, closed) + _count(closed & electrons) / 2 - _count(closed)
    for chain in self_energy_chains(reduced.graph):
        omega += (closed & line_mask(chain) == line_mask(chain)) * (len(chain) - 1) / 2
    return omega


def degrees(graph: Graph) -> Reals:
    """Deg(s), indexed by the bit mask of the variables in s. No density reads the two ends."""
    sets = np.zeros(1, np.int64)
    masks = [*map(line_mask, graph.line_groups), *(photon_mask(graph, p) for p in graph.photons)]
    for mask in masks:
        sets = np.concatenate([sets, sets | mask])

    @cache
    def convergence(reduced: ReducedGraph) -> Reals:
        # A family's whole graph stands for vertex graphs.
        is_inner = reduced.subgraph.first > 1
        allowance = (
            C_SUB_SELF_ENERGY if reduced.subgraph.is_self_energy and is_inner else C_SUB_VERTEX
        )
        return np.maximum(0.0, -_omega_star(reduced, sets) - allowance)

    forests = maximal_forests(graph)
    sums = [np.sum([convergence(ReducedGraph.of(graph, f, s)) for s in f], 0) for f in forests]
    whole = ReducedGraph(graph, forests[0][0], ())
    infrared = C_BIG_Z + (C_BIG_F - C_BIG_Z) * loop_count(whole, sets) / graph.loops
    electrons = line_mask(graph.lines)
    return np.where(sets & electrons == electrons, infrared, C_ADD + np.min(sums, axis=0))
