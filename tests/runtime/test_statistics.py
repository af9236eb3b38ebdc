from math import sqrt
from statistics import fmean

import pytest

from amm_codegen.jobs.machines import Machines
from amm_runtime.planning.fit_cache import FitCache
from amm_runtime.planning.integration import Integration
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.results.summary import summarise
from amm_runtime.statistics import peaks
from support import CROSSED, LADDER, integral

FIVE_LOOP_LADDER = """11 64 393 2300 11891 51840 204817 688060 1885211 4300121 8615210 15701395
26582404 42456874 64590501 94011212 131314678 176228467 228021742 285614048"""
SIX_LOOP_LADDER = """2 8 45 174 785 2898 9374 25759 62363 135343 267630 490720 849862 1394740
2198221 3331999 4892615 6965326 9626392 12965533"""


@pytest.mark.parametrize(
    ("histogram", "maxlog", "samples", "sigma_down", "sigma_up"),
    [(FIVE_LOOP_LADDER, 23, 29e9, 0.0050, 0.0058), (SIX_LOOP_LADDER, 28, 1e10, 0.1137, 0.205)],
    ids=["5 loops", "6 loops"],
)
def test_sigma_up_of_the_papers_ladder_histograms(histogram, maxlog, samples, sigma_down, sigma_up):
    counts = list(map(int, histogram.split()))
    allowance = peaks.count_uncertainty(counts) + peaks.unseen_peaks(counts)
    found = sqrt(sigma_down**2 + allowance * 4**maxlog / samples**2)
    assert found == pytest.approx(sigma_up, rel=0.009)


@pytest.fixture
def over_seeds(tree, tmp_path):
    def results(code, sampler, limits):
        with Machines(tree, 2).prepared([integral(code)]) as (compiled, workers):
            for seed in range(100):
                run = RunState.start(compiled, sampler, seed)
                Integration(run, limits, workers, FitCache(tmp_path)).execute()
                yield summarise([run]).to_dict()

    return results


def assert_honest(pulls):
    assert 0.7 < sqrt(fmean(pull**2 for pull in pulls)) < 1.15
    assert abs(fmean(pulls)) < 0.3


@pytest.mark.parametrize(
    ("code", "sampler", "limits"),
    [
        (LADDER, "tuned", Limits(samples=4000)),
        (CROSSED, "tuned", Limits(samples=100_000)),
        ("4; 1-7, 2-6, 3-5", "tuned", Limits(samples=100_000)),
        (LADDER, "tuned", Limits(error=4e-4)),
        ("1-2", "race", Limits(samples=100_000)),  # the smooth rule would leave only rounding
    ],
)
@pytest.mark.full
def test_pulls_are_honest(over_seeds, code, sampler, limits):
    assert_honest([result["pull"] for result in over_seeds(code, sampler, limits)])


@pytest.mark.full
def test_the_papers_sigma_down_is_honest_and_its_sigma_up_is_cautious(over_seeds):
    results = list(over_seeds(CROSSED, "paper", Limits(error=6e-3)))
    sigma_up = sqrt(fmean(result["pull"] ** 2 for result in results))
    assert 0.45 < sigma_up < 0.9  # the allowance for peaks is neither idle nor overwhelming
    assert_honest([result["pull"] * result["error"] / result["sigma_down"] for result in results])
