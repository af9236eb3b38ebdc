import shutil
from fractions import Fraction

import pytest

from support import (
    CROSSED,
    LADDER,
    LADDER_VALUE,
    ONE_LOOP,
    TWO_LOOP_VALUE,
    agrees,
    amm_error,
    amm_json,
    run_amm,
)


@pytest.mark.slow
def test_three_loops_match_every_published_set(in_tree):
    result = amm_json("integrate", "--loops", 3, "--samples", "2e7", *in_tree)
    assert agrees(result, 0.904979) and result["roundoff"] < result["error"] < 0.02
    assert len(result["sets"]) == 11 and all(abs(row["pull"]) < 4 for row in result["sets"])
    assert sum(row["value"] for row in result["classes"]) == pytest.approx(result["value"])
    assert 0.999 * 2e7 < result["samples"] == sum(g["samples"] for g in result["graphs"]) <= 2e7
    counted = sum(tier["samples"] for tier in result["tiers"].values())
    assert counted + result["pilot_samples"] + result["skipped"] == result["samples"]
    assert 0 < result["skipped"] < result["samples"] / 2
    assert sum(t["contribution"] for t in result["tiers"].values()) == pytest.approx(
        result["value"]
    )


@pytest.mark.parametrize("sampler", ["paper", "tuned"])
@pytest.mark.slow
def test_the_result_depends_on_the_seed_but_not_on_jobs_or_the_cache(tree, in_tree, sampler):
    shutil.rmtree(tree.cache / "fits", ignore_errors=True)
    command = ("integrate", "--loops", 2, "--samples", "6e5", "--sampler", sampler, *in_tree)
    one, three = (amm_json(*command, "--jobs", jobs) for jobs in (1, 3))
    assert [one[key] for key in ("value", "error", "samples")] == [
        three[key] for key in ("value", "error", "samples")
    ]
    assert agrees(one, TWO_LOOP_VALUE)
    assert amm_json(*command, "--seed", 1)["value"] != one["value"]


def test_the_first_limit_met_stops_the_run(in_tree):
    command = ("integrate", "--graph", CROSSED, *in_tree)
    by_error = amm_json(*command, "--error", "1e-3", "--samples", "1e12")
    assert by_error["stopped_by"] == "error" and by_error["error"] <= 1e-3
    by_time = amm_json(*command, "--error", "1e-12", "--time", 0.5)
    assert by_time["stopped_by"] == "time" and agrees(by_time, by_time["published"])


@pytest.mark.slow
def test_orders_are_never_added_up(in_tree, tmp_path):
    command = ("integrate", "--graph", ONE_LOOP, "--ladder", 2, "--error", "1e-4", *in_tree)
    for result in (amm_json(*command, "--run", tmp_path), amm_json("report", tmp_path)):
        assert [result[key] for key in ("value", "error", "roundoff", "pull")] == [None] * 4
        one, two = sorted(result["graphs"], key=lambda row: row["loops"])
        totals = [(row["loops"], row["value"], row["published"]) for row in result["orders"]]
        assert totals == [(1, one["value"], 0.5), (2, two["value"], LADDER_VALUE)]
        assert all(row["error"] <= 1e-4 for row in result["orders"])
        assert {value for _, value, _ in result["runs"][0]["history"]} == {None}
        assert {tier["contribution"] for tier in result["tiers"].values()} == {None}
    for form in ("terminal", "csv", "latex", "html"):
        text = run_amm("report", tmp_path, "--format", form, check=True).stdout
        assert "0.777" in text and "1.277" not in text


@pytest.mark.slow
def test_repeated_options_accumulate(tmp_path):
    for name, code in (("a", CROSSED), ("b", ONE_LOOP)):
        (tmp_path / name).write_text(code)

    def listed(*arguments):
        return [row["number"] for row in amm_json("graphs", *arguments, cwd=tmp_path)]

    assert listed("--loops", 3, "--number", 1, "--number", 3) == [1, 3]
    assert listed("--loops", 2, "--loops", 1) == [1, 1, 2, 3, 4]
    assert listed("--loops", 2, "--class", "2,0,0", "--class", "1,1,0") == [1, 2, 3, 4]
    assert listed("--ladder", 2, "--ladder", 3) == [4, 28]
    assert listed("--graphs-file", "a", "--graphs-file", "b") == [1, 3]
    assert "'x 80'" in amm_error("build", "--loops", 1, "--arch", "x", "--arch", 80, cwd=tmp_path)


def test_a_mirror_image_says_which_graph_it_became(in_tree):
    done = run_amm("integrate", "--graph", "4; 2-5, 1-3", "--samples", 1000, *in_tree)
    assert "mirror image of 2; 1-4, 3-5" in done.stderr
    assert "Total" in done.stdout and "few samples" in done.stdout


@pytest.mark.slow
def test_a_plan_predicts_the_samples(in_tree):
    command = ("integrate", "--loops", 2, "--sampler", "paper", "--error", "2e-3", *in_tree)
    plan = amm_json(*command, "--plan")
    assert 0.6 < plan["samples"] / amm_json(*command)["samples"] < 1.6
    assert plan["core_hours"] > 0 and plan["disk_bytes"] > 0


@pytest.mark.slow
def test_a_plan_uses_the_densities_that_the_run_will_have(in_tree):
    def variance(error):
        job = ("integrate", "--graph", "4; 1-7, 2-6, 3-5", "--error", error, "--plan", *in_tree)
        return amm_json(*job)["samples"] * error**2

    assert variance(1e-4) < variance(0.1) / 2


def test_evaluate(in_tree):
    result = amm_json("evaluate", "--graph", ONE_LOOP, "--at", "1/3, 0.1", *in_tree)
    value = Fraction(1, 10) / Fraction(13, 30) ** 3
    assert abs(Fraction(result["exact"]) / value - 1) < 1e-49
    assert list(result["tiers"]) == ["eia", "ia", "mp128", "mp256"]
    assert all(Fraction(low) <= value <= Fraction(high) for low, high in result["tiers"].values())


def test_graphs_lists_a_class_in_the_papers_order():
    rows = amm_json("graphs", "--loops", 4, "--class", "1,1,2", "--number", "1-150,168")
    assert [row["number"] for row in rows] == [149, 150, 168]
    assert set(rows[0]) == {"number", "code", "class", "weight", "variables"}


def test_a_long_table_shows_every_row_in_columns():
    lines = run_amm("graphs", "--loops", 4, check=True).stdout.splitlines()
    rows = [line for line in lines if ";" in line]
    assert [int(row.split()[0]) for row in rows] == list(range(1, 270))
    assert len({row.index("(") for row in rows}) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["integrate"], "choose graphs"),
        (["graphs", "--loops", "40"], "limit of 1 to 6"),
        (["graphs", "--loops", "3", "--number", "29"], "within 1-28"),
        (["graphs", "--loops", "3", "--class", "2,2,0"], "there is no 2,2,0"),
        (["integrate", "--loops", "2", "--samples", "1.5"], "not a whole number"),
        (["integrate", "--loops", "2", "--samples", "10"], "too few"),
        (["integrate", "--loops", "2", "--error", "nan"], "not a positive number"),
        (["evaluate", "--graph", LADDER, "--at", "1,2"], "has 4 variables"),
        (["evaluate", "--graph", LADDER, "--at", "1,2,-3,4"], "negative"),
        (["evaluate", "--graph", LADDER, "--at", "1,0,1,0"], "singular"),
        (["integrate", "--loops", "1", "--error", "1e300"], "1e-100 to 1e100"),
        (["integrate", "--loops", "1", "--error", "1e-99", "--plan"], "1e-30 to 1e30"),
        (["integrate", "--loops", "1", "--relative-error", "5"], "write 5%"),
        (["integrate", "--loops", "1", "--relative-error", "1%", "--slice", "2"], "need --error"),
        (["integrate", "--run", "nowhere"], "no run to resume"),
        (["graphs", "--graph", "1-2, " * 20_000], "limit of 1000 characters"),
    ],
)
def test_bad_input_names_its_cause(in_tree, arguments, cause):
    assert cause in amm_error(*arguments, *in_tree)
