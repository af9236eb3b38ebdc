"""The front end's pieces, each against a slower and more obvious computation."""

from fractions import Fraction
from functools import reduce
from itertools import pairwise, product
from math import prod

import networkx as nx
import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st

from amm_codegen.amplitude import traces
from amm_codegen.amplitude.block_bounds import BlockBounds
from amm_codegen.amplitude.blocks import Blocks
from amm_codegen.amplitude.dirac import Block, DiracString
from amm_codegen.amplitude.lowering import lower
from amm_codegen.amplitude.subtraction import Point
from amm_codegen.graphs.enumeration import all_graphs
from amm_codegen.graphs.reduced import ReducedGraph
from amm_codegen.graphs.subgraphs import divergent_subgraphs
from amm_codegen.ir.bounds import BoundedDag
from amm_codegen.ir.exact import evaluate
from support import integral, reference_points

PAULI = [np.array(m) for m in ([[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]])]
GAMMA = [np.kron(PAULI[2], np.eye(2)), *(np.kron(1j * PAULI[1], sigma) for sigma in PAULI)]
MATRICES = {
    traces.UNIT: np.eye(4),
    traces.P_SLASH: GAMMA[0],
    traces.X_SLASH: GAMMA[1],
    traces.Q_SLASH: GAMMA[2],
}
graphs = st.integers(1, 4).flatmap(lambda loops: st.sampled_from(all_graphs(loops)))
randoms = st.randoms(use_true_random=False)


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from(list(MATRICES)), min_size=1, max_size=6),
    st.integers(0, 4),
    st.integers(0, 2),
    randoms,
)
def test_products_of_traces_match_explicit_matrices(vectors, contractions, cuts, random):
    items = [*vectors, *vectors[: 2 * cuts], *range(contractions), *range(contractions)]
    random.shuffle(items)
    places = [i for i in range(1, len(items)) if (i - items[:i].count(traces.UNIT)) % 2 == 0]
    ends = [0, *sorted(random.sample(places, min(cuts, len(places)))), len(items)]
    expected = 0
    for indices in product(range(4), repeat=contractions):
        factors = [GAMMA[indices[item]] if item >= 0 else MATRICES[item] for item in items]
        each = (np.trace(reduce(np.matmul, factors[a:b])) / 4 for a, b in pairwise(ends))
        expected += (-1) ** np.count_nonzero(indices) * prod(each)
    row = [
        item if item < 0 else next(j for j, other in enumerate(items) if other == item and j != i)
        for i, item in enumerate(items)
    ]
    no_lines = np.empty((1, 0), np.int8)
    assert traces.quarter_traces(row, np.diff(ends), [], no_lines)[0] == expected
    lines = [place for place, item in enumerate(row) if item < 0]
    skeleton = [traces.UNIT if item < 0 else item for item in row]
    held = np.array([[row[place] for place in lines]], np.int8)
    assert traces.quarter_traces(skeleton, np.diff(ends), lines, held)[0] == expected


def pairings(items):
    if not items:
        yield ()
    for index in range(1, len(items)):
        for rest in pairings(items[1:index] + items[index + 1 :]):
            yield ((items[0], items[index]), *rest)


def whole_graph_blocks(graph, random):
    builder = BoundedDag()
    reduced = ReducedGraph(graph, divergent_subgraphs(graph)[0], ())
    blocks = Blocks(builder, reduced, Point(Fraction(1)), ())
    x = [mpq(random.randrange(1, 99), 2 ** random.randrange(40)) for _ in range(graph.variables)]
    return reduced, blocks, x, lambda ref: evaluate(builder.dag, [ref], x)[0]


@settings(max_examples=12)
@given(graphs, randoms)
@pytest.mark.slow
def test_blocks_are_sums_over_trees(graph, random):
    reduced, blocks, x, value = whole_graph_blocks(graph, random)
    z = {j: x[i] / len(group) for i, group in enumerate(graph.variable_lines) for j in group}
    network = nx.Graph()
    network.add_edges_from((j, j + 1, {"line": j}) for j in graph.lines)
    for photon in graph.photons:  # through a midpoint, since lines may be parallel
        network.add_edges_from([(photon[0], photon, {"line": photon}), (photon, photon[1], {})])
    trees = []
    for tree in nx.SpanningTreeIterator(network):
        if all(tree.has_edge(photon, photon[1]) for photon in graph.photons):
            used = {line for _, _, line in tree.edges(data="line")}
            trees.append((tree, prod(z[line] for line in z if line not in used)))
    v = sum(weight for _, weight in trees)

    def current(j, source, sink):
        total = 0
        for tree, weight in trees:
            steps = list(nx.utils.pairwise(nx.shortest_path(tree, source, sink)))
            total += weight * (((j, j + 1) in steps) - ((j + 1, j) in steps))
        return total / v

    def block(kind, *lines):
        return value(blocks.values[Block(kind, *sorted(map(reduced.group_of, lines)))])

    assert value(blocks.v) == v
    assert value(blocks.w) == sum(
        z[j] * (1 - current(j, 1, graph.last_vertex)) for j in graph.lines
    )
    for first, *_ in reduced.groups:
        assert block("A", first) == current(first, 1, graph.last_vertex)
        assert block("Q", first) == current(first, 1, graph.external)
        for j in graph.lines:
            assert block("B", first, j) * z[j] == (first == j) - current(first, j, j + 1)


@settings(max_examples=60)
@given(graphs, randoms)
def test_the_inequalities_behind_the_eia(graph, random):
    reduced, blocks, _, value = whole_graph_blocks(graph, random)
    values = {block: value(ref) for block, ref in blocks.values.items()}
    assert all(abs(v) <= 1 for block, v in values.items() if block.kind != "B")
    diagonal = [(value(z), values[Block("B", g, g)]) for g, z in enumerate(blocks.z)]
    assert sum(z * b for z, b in diagonal) <= graph.loops
    assert sum(z * z * b for z, b in diagonal) <= value(blocks.w)
    bounds = BlockBounds(blocks._builder, blocks)
    for pairs, magnitude in enumerate(bounds.pair_magnitudes(DiracString.of(reduced))):
        bound = value(magnitude)
        for matching in pairings(tuple(random.sample(graph.lines, 2 * pairs))):
            factors = (values[Block("B", *sorted(map(reduced.group_of, p)))] for p in matching)
            assert abs(prod(factors)) <= bound


@pytest.mark.parametrize("code", list(reference_points())[:7])
def test_the_dag_matches_the_reference_and_is_homogeneous(code):
    integrand = lower(integral(code))
    for x, expected in reference_points()[code]:
        value, tripled = (
            evaluate(integrand.dag, [integrand.value], [mpq(scale * item) for item in x])[0]
            for scale in (1, 3)
        )
        assert abs(value / mpq(expected) - 1) < 1e-39
        assert tripled * 3 ** len(x) == value
