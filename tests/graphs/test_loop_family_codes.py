"""Families with lepton loops: their codes, sets, skeletons and rows."""

from collections import Counter
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from amm_codegen import AmmError, list_graphs
from amm_codegen.amplitude.structure import subgraph_kinds, written_terms
from amm_codegen.catalogue.integrals import integral_in_folder, integral_with
from amm_codegen.catalogue.numbering import all_with_lepton_loops
from amm_codegen.catalogue.sets import set_names, set_of
from amm_codegen.graphs.skeletons import skeleton_of
from amm_codegen.inputs.codes import parse_family
from support import DRESSED_CHAIN, amm_json, integral

families = st.integers(2, 6).flatmap(lambda n: st.sampled_from(all_with_lepton_loops(n, True)))


@pytest.mark.parametrize(("loops", "count"), [(2, 1), (3, 7), (4, 57), (5, 565)])
def test_the_families_cover_the_graphs_set_by_set(loops, count):
    found, weights = all_with_lepton_loops(loops, True), Counter()
    assert len(found) == count
    for graph in all_with_lepton_loops(loops):
        weights[graph.family(), set_of(graph)] += graph.weight
    assert weights == {(f, set_of(f)): f.weight * f.members for f in found}


def test_skeletons_by_order():
    def orders(loops):
        found = Counter(skeleton_of(f).graph.loops for f in all_with_lepton_loops(loops, True))
        return [found[order] for order in sorted(found)]

    assert (orders(5), orders(6)) == ([1, 6, 50, 239, 269], [1, 8, 78, 601, 2971, 3351])


def test_six_loops_add_up_to_the_known_count_in_named_sets():
    listed = [entry.integral for entry in list_graphs(loops=6, families=True, lepton_loops="all")]
    shares = Counter()
    for each in listed:
        shares[each.invariant_sum] += each.share
    assert (len(listed), shares.total()) == (4226 + 7010, 202_770)
    assert shares == {group: group.size for group in shares}
    assert {group.label for group in shares} == {"V", *set_names(6)} > {"LbL+3", "V+1", "L6P4(a)"}
    # Numbers that a release has given stay.
    assert list_graphs(loops=6, families=True, bubbles=5)[0].number == 4227


@pytest.mark.full
def test_six_loop_graphs_are_in_the_sets_of_their_families():
    weights = Counter()
    for graph in all_with_lepton_loops(6):
        weights[graph.family(), set_of(graph)] += graph.weight
    assert weights == {(f, set_of(f)): f.weight * f.members for f in all_with_lepton_loops(6, True)}


def test_families_has_two_names():
    choice = {"loops": 3, "lepton_loops": "all"}
    listed = list_graphs(**choice, families=True).to_dict()
    assert list_graphs(**choice, all_families=True).to_dict() == listed
    assert amm_json("graphs", "--loops", 3, "--lepton-loops", "all", "--all-families") == listed


@given(families, st.randoms())
def test_any_numbering_and_direction_is_read(family, random):
    labels = random.sample(range(1, family.last_vertex + 1), family.last_vertex)
    on_path = sorted(labels[: len(family.path)], reverse=random.random() < 0.5)
    new = dict(enumerate(on_path + labels[len(family.path) :], start=1))
    loops = ""
    for loop in random.sample(family.lepton_loops, len(family.lepton_loops)):
        turn = random.randrange(len(loop))
        vertices = (loop[turn:] + loop[:turn])[:: random.choice([1, -1])]
        loops += f"({' '.join(str(new[v]) for v in vertices)})"
    photons = ",".join(f"{new[s]}-{new[f]}" for s, f in family.photons)
    [entry] = list_graphs(family=f"{photons};{loops}")
    assert entry.code == family.code
    assert integral_in_folder(entry.integral.name) == entry.integral


@given(families)
def test_a_skeleton_has_no_bubbles_and_accounts_for_every_loop(family):
    skeleton = skeleton_of(family)
    assert not skeleton.graph.bubbles and not skeleton.graph.bridges()
    assert sorted(sum(skeleton.runs, skeleton.loops)) == list(range(len(family.lepton_loops)))
    for own, index in zip(skeleton.graph.lepton_loops, skeleton.loops, strict=True):
        assert len(own) == len(family.lepton_loops[index])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1-3, 2-6, 4-7, 5-8; (3 4 5) (6 7 8)", "Furry"),
        ("1-3, 2-4; (4)", "reducible"),
        ("1-2, 3-4; (3 4)", "disconnected"),
        ("1-3, 2-4; (1 2) (3 4)", "no open line"),
        ("2; 1-4, 3-5; (4 5)", "needs --graph"),
    ],
)
def test_bad_codes_name_their_cause(text, cause):
    with pytest.raises(AmmError, match=cause):
        parse_family(text)


@pytest.mark.parametrize(
    ("choice", "rows"),
    [
        ({"loops": 3}, 8),
        ({"loops": 3, "lepton_loops": "all"}, 15),
        ({"loops": 4, "bubbles": "2-3"}, 6),
        ({"loops": 4, "bubbles": 0, "lepton_loops": "only"}, 26),
        ({"loops": 6, "bubbles": [4, 5]}, 9),
        ({"loops": 6, "bubbles": "2-5", "set": "LbL+3"}, 6),
        ({"loops": 5, "set": "I(a)", "with_": "all"}, 4),
        ({"loops": 4, "set": "IV(a)", "lepton": "mu", "with_": "e"}, 4),
    ],
)
def test_choices(choice, rows):
    found = [entry.integral for entry in list_graphs(families=True, **choice)]
    assert len({each.key for each in found}) == len({each.title for each in found}) == rows
    assert [integral_with(each.identity) for each in found] == found


@pytest.mark.parametrize("lepton", ["e", "mu", "tau"])
def test_each_term_holds_every_assignment_of_leptons_once(lepton):
    def shares(**choice):
        found = Counter()
        for entry in list_graphs(loops=4, lepton=lepton, with_="all", **choice):
            found[entry.integral.invariant_sum] += entry.integral.share
        return found

    by_families = shares(families=True)
    assert by_families == shares() == {group: group.size for group in by_families}


def test_a_row_names_the_leptons_that_it_sums_over():
    [row] = list_graphs(family=DRESSED_CHAIN, lepton="mu", with_="tau").to_dict()
    assert (row["in_loops"], row["in_bubbles"]) == (["any", "any"], ["mu", "tau"])
    assert (row["masses"], row["bubbles"], row["set"]) == ([None, None], 2, "VP-VP")


def test_masses_follow_their_loops_into_the_canonical_order():
    [entry] = list_graphs(family="1-5, 2-6, 3-7, 4-8; (3 4) (5 6 7 8)", masses="3, 1/2")
    assert entry.code.endswith("(3 4 5 6) (7 8)") and entry.integral.masses == (Fraction(1, 2), 3)


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"loops": 4, "bubbles": 2}, "--families, which is missing"),
        ({"loops": 4, "families": True, "bubbles": 9}, "within 0-5"),
        ({"loops": 3, "families": True, "bubbles": 4}, "none of the graphs"),
        ({"loops": 3, "families": True, "class_": "1,1,1"}, "splits families"),
    ],
)
def test_what_means_nothing_is_refused(choice, cause):
    with pytest.raises(AmmError, match=cause):
        list_graphs(**choice)


def test_with_an_odd_loop_only_its_smallest_self_energy_takes_the_projector():
    found = integral("1-5, 2-6, 3-7, 4-8; (6 7 8)")
    assert subgraph_kinds(found)["[2..4 6..8]"].startswith("self-energy, holds the odd loop")
    assert written_terms(found) == [["+ A[1..8]"], ["- (L-U)[1..8] A[2..4 6..8]"]]


def test_the_tables_that_list_them_are_read_back(tmp_path):
    listed = list_graphs(loops=4, families=True, lepton="mu", with_="all")
    (tmp_path / "list.txt").write_text(repr(listed))
    again = list_graphs(graphs_file=tmp_path / "list.txt")
    assert [entry.code for entry in again] == list(dict.fromkeys(entry.code for entry in listed))
