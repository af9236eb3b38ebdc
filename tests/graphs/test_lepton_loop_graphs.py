"""Graphs with lepton loops: their codes, sets and subgraphs, and how they are chosen."""

import csv
from collections import Counter
from fractions import Fraction
from itertools import combinations

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import physical_constants

from amm_codegen import AmmError, list_graphs
from amm_codegen.amplitude.structure import subgraph_kinds, written_terms
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.catalogue.numbering import all_with_lepton_loops
from amm_codegen.catalogue.sets import set_of, set_sizes
from amm_codegen.graphs.subgraphs import divergent_subgraphs
from amm_codegen.inputs.codes import parse_code
from support import DATA, LIGHT_BY_LIGHT, POLARISATION, integral

graphs = st.integers(2, 4).flatmap(lambda loops: st.sampled_from(all_with_lepton_loops(loops)))
SETS = list(csv.DictReader((DATA / "sets.tsv").read_text().splitlines()[1:], delimiter="\t"))
NESTED = "2; 1-4, 3-5, 6-8, 7-9; (4 5 6 7) (8 9)"


@pytest.mark.parametrize(
    ("loops", "count", "weights"), [(2, 1, 1), (3, 12, 22), (4, 157, 373), (5, 2323, 6318)]
)
def test_counts_and_sets(loops, count, weights):
    found = all_with_lepton_loops(loops)
    assert (len(found), sum(graph.weight for graph in found)) == (count, weights)
    rows = [row for row in SETS if row["loops"] == str(loops)]
    for name in {row["set"] for row in rows}:
        own, members = (
            [r for r in rows if r["set"] == name],
            [g for g in found if set_of(g) == name],
        )
        assert len(members) == sum(int(row["canonical"]) for row in own)
        assert min(members) == min(parse_code(row["member"]) for row in own)
    sizes = Counter()
    for graph in found:
        sizes[set_of(graph), len(graph.lepton_loops)] += graph.weight
    for name, lepton_loops, weight in set_sizes(loops):
        sizes[name, lepton_loops] -= weight
    assert not any(sizes.values())


@given(graphs, st.randoms())
def test_any_numbering_and_direction_is_read(graph, random):
    labels = random.sample(range(1, graph.last_vertex + 1), graph.last_vertex)
    on_path = sorted(labels[: len(graph.path)], reverse=random.random() < 0.5)
    new = dict(enumerate(on_path + labels[len(graph.path) :], start=1))
    places = random.sample(range(len(graph.lepton_loops)), len(graph.lepton_loops))
    loops = ""
    for loop in (graph.lepton_loops[place] for place in places):
        turn, brackets = random.randrange(len(loop)), random.choice(["()", "[]"])
        vertices = (loop[turn:] + loop[:turn])[:: random.choice([1, -1])]
        loops += random.choice([" ", ", "]).join(str(new[v]) for v in vertices).join(brackets)
    photons = ",".join(f"{new[s]}-{new[f]}" for s, f in graph.photons)
    [entry] = list_graphs(graph=f"'{new[graph.external]};{photons};{loops}'")
    assert entry.code == graph.code


def test_masses_follow_their_loops_into_the_canonical_order(capsys):
    [entry] = list_graphs(graph="2; 1-6, 3-7, 4-8, 5-9; (4 5) (6 7 8 9)", masses="3, 1/2")
    assert (entry.code, entry.integral.masses) == (NESTED, (Fraction(1, 2), 3))
    assert f"of {NESTED}, which is used" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3; 1-4, 2-5; (3 4 5)", "odd number of vertices.*Furry"),
        ("2; 1-3, 4-5; (4 5)", "disconnected"),
        ("5; 1-3, 2-4; (4 5)", "reducible: cutting the line 2-4"),
        ("2; 1-4, 3-5; (4 4)", "vertex 4 is repeated in the lepton loops"),
        ("2; 1-4, 3-5; (4 9)", "vertex 9 is out of range"),
        ("2; 1-4, 3-5; (4 5", "cannot read"),
        ("2; 1-4, 3-6, 5-8, 7-10, 9-12, 11-14, 13-15; (14 15)", "limit of 1 to 6 loops"),
    ],
)
def test_bad_codes_name_their_cause(text, cause):
    with pytest.raises(AmmError, match=cause):
        parse_code(text)


@given(graphs)
def test_subgraphs_and_variables_match_a_search_by_cutting(graph):
    lines = [(*graph.ends(line), line) for line in (*graph.lines, *graph.photons)]

    def holds_together(vertices, cut):
        part = nx.MultiGraph([(a, b) for a, b, line in lines if line not in cut])
        part.add_nodes_from(vertices)
        return nx.is_connected(part.subgraph(vertices))

    expected, every = set(), range(1, graph.last_vertex + 1)
    for vertices in (v for size in every[1:] for v in combinations(every, size)):
        inner = [line for a, b, line in lines if {a, b} <= set(vertices)]
        photons = sum(isinstance(line, tuple) for line in inner)
        legs = 2 * (len(vertices) - len(inner) + photons), len(vertices) - 2 * photons
        if 1.5 * legs[0] + legs[1] <= 4 and all(holds_together(vertices, [j]) for j in [0, *inner]):
            expected.add(vertices)
    assert {sub.vertices for sub in divergent_subgraphs(graph)} == expected
    for first, second in [*combinations(graph.lines, 2), *combinations(graph.photons, 2)]:
        merged = any({first, second} <= set(group) for group in graph.variable_lines)
        assert merged == (not holds_together(every, [first, second]))


def test_only_a_vertex_on_the_open_line_takes_the_projector():
    found = integral("6; 1-4, 2-8, 3-9, 5-7; (4 5 6 7 8 9)")
    kinds = subgraph_kinds(found)
    assert (
        kinds["[5..7]"] == "vertexlike on a lepton loop, holds the external vertex but takes only U"
    )
    assert kinds["[4..9]"].startswith("light by light")
    assert all(len(terms) == 1 and "A[1..9]" in terms[0] for terms in written_terms(found))


@pytest.mark.parametrize(
    ("choice", "rows"),
    [
        ({"loops": 3}, 28),
        ({"loops": 3, "lepton_loops": "all"}, 40),
        ({"loops": 3, "lepton_loops": "all", "families": True}, 15),
        ({"loops": 3, "lepton_loops": "only", "number": "29-31"}, 3),
        ({"loops": 4, "set": ["IVa", "iv(b)", "I(a)"]}, 22),
        ({"loops": 4, "set": "V"}, 269),
        ({"loops": 3, "lepton": "mu", "with_": "e"}, 11 + 3),
        ({"loops": 3, "lepton": "muon", "with": ["e", "tau"]}, 2),
        ({"loops": 4, "set": "I(a)", "with_": "mu,tau"}, 12),
        ({"loops": 4, "set": "I(a)", "with_": "all"}, 27),
        ({"graph": NESTED, "lepton": "tau", "with_": "e"}, 3),
    ],
)
def test_choices(choice, rows):
    found = [entry.integral for entry in list_graphs(**choice)]
    assert len(set(found)) == rows
    assert [integral_with(each.identity) for each in found] == found


def test_the_masses_are_codatas():
    [entry] = list_graphs(graph=POLARISATION, lepton="mu", with_="e")
    ratio = physical_constants["muon-electron mass ratio"][0]
    assert entry.to_dict()["masses"] == [pytest.approx(1 / ratio, rel=1e-15)]
    assert entry.to_dict()["in_loops"] == ["e"]


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"graph": POLARISATION, "masses": "1e-7"}, "limits of 1e-6 to 1e6"),
        ({"graph": POLARISATION, "masses": 1_000_001}, "limits of 1e-6 to 1e6"),
        ({"graph": POLARISATION, "masses": "-1"}, "not a positive number"),
        ({"graph": POLARISATION, "masses": "1/0"}, "divides by zero"),
        ({"graph": LIGHT_BY_LIGHT, "masses": "1, 2"}, "one mass for each lepton loop"),
        ({"graph": "2; 1-3", "masses": 2}, "with lepton loops"),
        ({"graph": POLARISATION, "with_": "mu,tau"}, "too few lepton loops"),
        ({"loops": 2, "lepton": "mu", "with_": "mu"}, "the muon is the outer one"),
        ({"loops": 2, "lepton": "pion"}, "not one of e, mu, tau"),
        ({"loops": 4, "set": "VI(a)"}, r"no 'VI\(a\)' at 4 loops, only I\(a\)"),
        ({"loops": 4, "set": "III", "lepton_loops": "none"}, "leaves out"),
        ({"loops": 1, "lepton_loops": "only"}, "no graph of 1 loop"),
        ({"set": "III"}, "--loops, which is missing"),
    ],
)
def test_what_means_nothing_is_refused(choice, cause):
    with pytest.raises(AmmError, match=cause):
        list_graphs(**choice)


@given(graphs)
def test_pictures_show_every_vertex_and_loop(graph):
    picture = integral(graph.code).picture
    assert picture.text().count("●") == picture.svg().count("<circle") == graph.last_vertex
    assert picture.text().count("╰") == len(graph.lepton_loops)
