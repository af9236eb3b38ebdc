"""Graphs in other people's notations: the literature's letters, and lists of lines."""

import random
from collections import Counter

import feyngraph
import pytest
from hypothesis import given
from hypothesis import strategies as st

import amm_codegen as amm
from amm_codegen.catalogue.numbering import all_with_lepton_loops
from amm_codegen.graphs.enumeration import all_families, all_graphs
from amm_codegen.inputs.codes import parse_family
from amm_codegen.inputs.line_lists import graph_from_lines
from support import CROSSED, amm_error, amm_json


def test_families_are_read_and_shown_in_letters():
    assert [each.code for each in amm.list_graphs(family=["abab", "XYYX"])] == [
        "1-3, 2-4",
        "1-4, 2-3",
    ]
    assert amm_json("graphs", "--family", "1-3, 2-5, 4-6")[0]["letters"] == "abacbc"
    assert "abcabc" in str(amm.list_graphs(loops=3, families=True))
    assert all(parse_family(family.letters) == family for family in all_families(5))


def test_a_result_shows_the_letters_beside_the_codes(tree):
    result = amm.integrate(family="abab", samples=1e4, dir=tree.root, progress=False)
    assert result.to_dict()["graphs"][0]["letters"] == "abab"
    assert all("abab" in text for text in (str(result), result.to_csv(), result.to_html()))


def test_a_file_may_list_letters(tmp_path):
    (tmp_path / "list.txt").write_text("Set V\nabab\nX003  abacbc\n1-4, 2-3\n")
    assert len(amm.list_graphs(graphs_file=tmp_path / "list.txt")) == 3


@pytest.mark.parametrize(("letters", "cause"), [("aba", "b stands 1 time,"), ("aabb", "reducible")])
def test_bad_letters(letters, cause):
    assert cause in amm_error("graphs", "--family", letters)


@pytest.mark.parametrize(
    ("leptons", "photons"),
    [
        ("in-a, a-b, b-c, c-d, d-e, e-out", "a-d, b-e, c-field"),
        ("a>b b>c c>d d>e", "a~d b~e"),
        ("[(-1, 7), (7, 2), (2, 3), (3, 9), (9, 5), (5, -2)]", "{{7,9}, {2,5}, {-3,3}}"),
        ("-1-7 7-2 2-3 3-9 9-5 5--2", "7-9 2-5 3--3"),
    ],
)
def test_lines_as_they_are_typed(leptons, photons):
    [found] = amm_json("graphs", f"--lepton-lines={leptons}", "--photon-lines", photons)
    assert found["code"] == CROSSED


@given(st.integers(0, 2**30), st.booleans())
def test_labels_orders_and_directions_do_not_matter(seed, is_family):
    generator = random.Random(seed)
    without = all_families(4) if is_family else all_graphs(4)
    graph = generator.choice(without + all_with_lepton_loops(4, is_family))
    labels = dict(enumerate(generator.sample(range(-50, 50), 12)))
    leptons = [(0, graph.path[0]), *graph.successors.items(), (graph.path[-1], 11)]

    def shuffled(lines):
        named = [generator.sample([labels[a], labels[b]], 2) for a, b in lines]
        return generator.sample(named, len(named))

    assert graph_from_lines(shuffled(leptons), shuffled(graph.photons)).canonical() == graph


@pytest.mark.parametrize(
    ("leptons", "photons", "cause"),
    [
        ("a-b b-c c-d d-e", "a-c d-e", "reducible: no photon covers the electron line c-d"),
        ("a-b b-c p-q q-p", "a-c b-p q-x", "reducible: cutting the line b-p"),
        ("a-b c-d d-e", "a-d b-e", "lepton line is broken"),
        ("a-b b-c b-d", "a-c", "branches at b"),
        ("a-b b-c c-d p-q q-r r-p", "a-p b-q d-r", "odd number of vertices"),
        ("a-b b-c", "a-c a-b", "a has 2 photons"),
        ("a-b b-c c-d", "a-d", "b, c do"),
        ("a-b b-a", "a-b", "no open line"),
        ("a-b b", "a-b", "not pairs"),
        ("a-b b-c", None, "photon lines are not pairs"),
    ],
)
def test_bad_lines_are_named_by_their_labels(leptons, photons, cause):
    with pytest.raises(amm.AmmError, match=cause):
        amm.list_graphs(lepton_lines=leptons, photon_lines=photons)


QED = """[model = 'QED']
[e, ep, -]
[A, A, +]
[ep, e, A]
"""


def lines_of(diagram):
    lines = {"lepton_lines": [], "photon_lines": []}
    legs = [
        (leg, (f"leg{i}", leg.vertex().id()))
        for i, leg in enumerate(diagram.incoming() + diagram.outgoing())
    ]
    inner = [(line, [end.id() for end in line.vertices()]) for line in diagram.propagators()]
    for line, ends in legs + inner:
        lines["photon_lines" if line.particle().name() == "A" else "lepton_lines"].append(ends)
    return lines


@pytest.mark.parametrize("loops", [1, 2, 3, pytest.param(4, marks=pytest.mark.slow)])
def test_feyngraphs_diagrams_are_our_graphs_as_often_as_their_weights_say(loops, tmp_path):
    (tmp_path / "qed").write_text(QED)
    selector = feyngraph.DiagramSelector()
    selector.select_opi_components(1)
    model = feyngraph.Model.from_qgraf(str(tmp_path / "qed"))
    met = Counter()
    for diagram in feyngraph.generate_diagrams(["e", "A"], ["e"], loops, model, selector):
        try:
            [entry] = amm.list_graphs(**lines_of(diagram))
        except amm.AmmError as error:
            assert "Furry's theorem" in str(error)
        else:
            met[entry.code] += 1
    ours = amm.list_graphs(loops=loops, lepton_loops="all" if loops > 1 else "none")
    assert met == {entry.code: entry.weight for entry in ours}
    assert met.total() == [1, 7, 72, 891][loops - 1]
