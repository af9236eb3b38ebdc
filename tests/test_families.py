"""Families, from their codes to their totals."""

import csv
import io
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import amm_codegen as amm
from support import (
    CROSSED,
    ONE_LOOP,
    TWO_LOOP_VALUE,
    agrees,
    amm_error,
    amm_json,
    assert_tiers_hold,
    family_points,
    run_amm,
)

POINTS = family_points()


def test_the_families_cover_the_graphs():
    for loops, count in enumerate([1, 2, 8, 47, 389], start=1):
        families, graphs = (amm.list_graphs(loops=loops, families=f) for f in (True, False))
        assert [entry.number for entry in families] == list(range(1, count + 1))
        assert (2 * loops - 1) * sum(f.weight for f in families) == sum(g.weight for g in graphs)


@given(st.sampled_from(amm.list_graphs(loops=4, families=True)), st.randoms(), st.booleans())
def test_a_family_is_read_in_any_order_and_direction(entry, random, mirrored):
    photons = [[int(end) for end in photon.split("-")] for photon in entry.code.split(",")]
    photons = [random.sample([9 - end if mirrored else end for end in p], 2) for p in photons]
    typed = ",".join(f"{a} - {b}" for a, b in random.sample(photons, 4))
    assert amm.list_graphs(family=typed) == [entry]


@pytest.mark.parametrize(
    ("loops", "step"),
    [
        (1, 1),
        (2, 1),
        *(pytest.param(*each, marks=pytest.mark.slow) for each in ((3, 1), (4, 9), (5, 1))),
        pytest.param(4, 1, marks=pytest.mark.full),
    ],
)
def test_reference_points(loops, step, libraries, tape_of):
    codes = [code for code in POINTS if code.partition("@")[0].count("-") == loops][::step]
    libraries.add(codes)
    assert codes
    for code in codes:
        for x, expected in POINTS[code]:
            value = tape_of(code).exact_value(x)
            assert abs(value / expected - 1) < 1e-39, code
            assert_tiers_hold(libraries[code], x, value)


def test_at_one_loop_the_family_is_the_graph(tape_of):
    x = [Fraction(1, 3), Fraction(2, 7)]
    assert tape_of("1-2").exact_value(x) == tape_of(ONE_LOOP).exact_value(x)


@pytest.mark.parametrize(
    ("point", "sampler"),
    [(0, "tuned"), (0, "paper"), pytest.param("-1/2", "tuned", marks=pytest.mark.slow)],
)
def test_the_total_does_not_depend_on_the_subtraction_point(tree, point, sampler):
    options = {"subtraction_point": point, "sampler": sampler, "samples": 1e6}
    result = amm.integrate(loops=2, families=True, dir=tree.root, **options).to_dict()
    assert agrees(result, TWO_LOOP_VALUE) and result["error"] < 0.02
    assert result["published"] == TWO_LOOP_VALUE


@pytest.mark.parametrize("loops", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_on_shell_a_family_is_the_sum_of_its_graphs(tree, tmp_path, loops):
    job = {"loops": loops, "samples": 10 ** (loops + 4), "sampler": "race", "dir": tree.root}
    runs = tmp_path / "graphs", tmp_path / "families"
    graphs = amm.integrate(**job, run=runs[0])
    families = amm.integrate(**job, families=True, subtraction_point=1, run=runs[1])
    both = amm_json("report", *runs)
    checks = both["cross_checks"]
    assert [check["value"] for check in checks] == [row.value for row in families.graphs]
    assert sum(check["graphs_value"] for check in checks) == pytest.approx(graphs.value)
    chi_square = 0
    for family in families.graphs:
        members = [
            row for row in graphs.graphs if family.integral.stands_for in row.integral.groups
        ]
        difference = family.value - sum(row.value for row in members)
        chi_square += difference**2 / sum(row.error**2 for row in [family, *members])
    assert both["cross_check_chi_square"] == pytest.approx(chi_square) and chi_square > 0
    assert all(row.error < 0.05 * abs(row.value) for row in families.graphs)
    assert max(abs(check["pull"]) for check in checks) < 4 and both["value"] is None
    assert "Families against their graphs: χ²" in run_amm("report", *runs).stdout


def test_runs_of_two_subtraction_points_do_not_merge(tree, tmp_path):
    for point, family in enumerate(["1-3, 2-4", "1-4, 2-3"]):
        run = tmp_path / str(point)
        amm.integrate(family=family, subtraction_point=point, samples=1e4, dir=tree.root, run=run)
    assert "mixes them" in amm_error("report", tmp_path / "0", tmp_path / "1")
    table = run_amm("report", tmp_path / "0", "--format", "csv").stdout
    assert next(csv.DictReader(io.StringIO(table)))["label"] == "1-3, 2-4"


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"family": "1-3, 2-4", "graph": CROSSED, "subtraction_point": 1}, "count it twice"),
        ({"family": "1-4, 2-3", "graph": CROSSED}, "mixes them"),
        ({"family": "1-2, 3-4"}, "reducible"),
        ({"family": "1-2", "subtraction_point": 2}, "subtraction-point"),
        ({"loops": 2, "subtraction_point": 0}, "is for families"),
        ({"families": True}, "goes with --loops"),
    ],
)
def test_what_means_nothing_is_refused(tmp_path, choice, cause):
    with pytest.raises(amm.AmmError, match=cause):
        amm.integrate(**choice, dir=tmp_path)


@pytest.mark.slow
def test_inspect_explains_and_checks_a_family(in_tree):
    options = ("--blocks", "--integrand", "--eia", "--check")
    found = amm_json("inspect", "--family", "1-4, 2-3", *options, *in_tree)
    assert found["check"]["finite"] and found["subtraction_point"] == 0
    assert found["forests"] == [["+ A[1..4]"], ["- A[1..4] U[2..3]", "- (L-U)[1..4] A[2..3]"]]
    assert "V*R" in found["formulas"]["Blocks of h0 = [1..4]"]
