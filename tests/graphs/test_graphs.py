from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amm_codegen.amplitude.subtraction import forest_terms
from amm_codegen.catalogue import published
from amm_codegen.catalogue.numbering import number_of
from amm_codegen.graphs import degrees
from amm_codegen.graphs.enumeration import all_graphs, ladder
from amm_codegen.graphs.reduced import ReducedGraph
from amm_codegen.graphs.skeletons import skeleton_of
from amm_codegen.graphs.subgraphs import (
    divergent_subgraphs,
    forests,
    self_energy_chains,
)
from amm_codegen.inputs.codes import parse_code
from amm_runtime.support.errors import AmmError

graphs = st.integers(1, 4).flatmap(lambda loops: st.sampled_from(all_graphs(loops)))


@pytest.mark.parametrize(
    ("loops", "count", "weights"),
    [(1, 1, 1), (2, 4, 6), (3, 28, 50), (4, 269, 518), (5, 3213, 6354)],
)
def test_counts(loops, count, weights):
    assert len(all_graphs(loops)) == count
    assert sum(graph.weight for graph in all_graphs(loops)) == weights


def test_numbering_and_classes_match_the_published_tables():
    sizes = Counter(graph.gauge_class for loops in (4, 5) for graph in all_graphs(loops))
    assert [sizes[label] for label in published.CLASSES] == [74, 74, 20, 54, 30, 17, 73]
    for numbers in published.ON_SHELL_SETS[4]:
        assert len({all_graphs(4)[n - 1].gauge_class for n in published.members(numbers)}) == 1
    assert number_of(ladder(3)) == 28
    assert ladder(5).variables == 10


@pytest.mark.parametrize(
    "text",
    [
        "3;1-4,2-5",
        " 3 ; 5-2 , 4-1 ",
        "3; 1–4, 2—5",
        "3;1*4;2*5",
        "3 1-4 2-5",
        "'3; 1−4,\u00a02-5,'",
    ],
)
def test_codes_as_people_type_them(text):
    assert parse_code(text).code == "3; 1-4, 2-5"


@given(graphs)
def test_a_mirror_image_is_the_same_graph(graph):
    _, (mirrored, *_) = graph.images()
    assert parse_code(mirrored.code).canonical() == graph
    assert mirrored.gauge_class == graph.gauge_class


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2; 1-3, 4-5", "reducible"),
        ("1; 2-3", "reducible"),
        ("3; 1-4, 2-4", "vertex 4 is repeated, vertex 5 is missing"),
        ("3; 1-4, 2-9", "vertex 9 is out of range"),
        ("3; 1-4, two-5", "cannot read"),
        ("", "external vertex"),
        (ladder(7).code, "limit of 1 to 6"),
    ],
)
def test_bad_codes_name_their_cause(text, cause):
    with pytest.raises(AmmError, match=cause):
        parse_code(text)


@given(graphs)
def test_divergent_subgraphs_are_the_bridgeless_ones_with_few_legs(graph):
    whole = nx.MultiGraph([*((j, j + 1) for j in graph.lines), *graph.photons])
    expected = set()
    for first, last in combinations(sorted(whole), 2):
        part = nx.MultiGraph(whole.subgraph(range(first, last + 1)))
        photons = part.number_of_edges() - (last - first)
        if not nx.has_bridges(part) and len(part) - 2 * photons <= 1:
            expected.add((first, last))
    assert {sub.lepton_legs for sub in divergent_subgraphs(graph)} == expected


def test_forest_formula_of_the_three_loop_ladder():
    assert list(map(str, forest_terms(ladder(3), forests(ladder(3))[-1]))) == [
        "+ A[1..7] U[2..6] U[3..5]",
        "+ (L-U)[1..7] A[2..6] U[3..5]",
        "+ (L-U)[1..7] L[2..6] A[3..5]",
    ]


def test_self_energies_in_a_row_form_one_chain():
    assert self_energy_chains(parse_code("2; 1-7, 3-4, 5-6")) == [(2, 4, 6)]


@given(graphs, st.randoms(use_true_random=False))
def test_loop_count_is_the_cycle_rank(graph, random):
    edges = {degrees.line_mask(graph, [j]): graph.ends(j) for j in (*graph.lines, *graph.photons)}
    chosen = [mask for mask in edges if random.random() < 0.7]
    part = nx.MultiGraph([edges[mask] for mask in chosen])
    whole = ReducedGraph(graph, divergent_subgraphs(graph)[0], ())
    rank = len(chosen) - len(part) + nx.number_connected_components(part)
    assert degrees.loop_count(whole, np.array([sum(chosen)]))[0] == rank


def test_degrees_worked_out_by_hand():
    # The variables of 3; 1-5, 2-4 are the outer lines, the inner lines, and the photons.
    found = degrees.degrees(skeleton_of(ladder(2)))
    assert found[0b0011] == pytest.approx(0.256)
    assert found[0b1011] == pytest.approx((0.256 + 0.839) / 2)
    assert found[0b0010] == pytest.approx(0.786)  # its I-closure is the inner vertex, with ω = 0
    assert found[0b1100] == pytest.approx(0.786 + 2 * 0.8)
