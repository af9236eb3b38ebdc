import subprocess
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import qmc

from amm_codegen import list_graphs
from amm_runtime.native.library import Batch
from amm_runtime.rules.race import native
from amm_runtime.rules.race.descent import Descent
from amm_runtime.statistics.tally import SINGLE_PRECISION_ROUNDOFF
from support import CROSSED, CROSSED_VALUE, LADDER, ROOT, drawn, fit_to, fitted, random_descent


def rows_of(log_x):
    return np.pad(log_x, ((0, 0), (0, 1))).astype(np.float32)


def log_shares(f, tuned, log_x):
    shares, rows = np.empty(len(log_x)), rows_of(log_x)
    native.call(f, "log_shares", tuned, native.shears_in(tuned, f.dim), len(rows), rows, shares)
    return shares


def output_of_cpp(header, body, tmp_path):
    source = f'#include <stdio.h>\n#include "{header}"\nint main() {{ {body} }}'
    flags = ["-std=c++17", f"-I{ROOT}/runtime/include", "-x", "c++", "-"]
    subprocess.run(["c++", *flags, "-o", tmp_path / "program"], input=source, text=True, check=True)
    return subprocess.check_output([tmp_path / "program"], text=True)


def test_philox_matches_its_published_test_vector(tmp_path):
    body = """const uint64_t key = 0x299f31d0a4093822, index = 0x85a308d3243f6a88;
        const auto r = amm::philox(key, index, 0x13198a2e, 0x03707344);
        printf("%016lx %016lx", r.first, r.second);"""
    assert output_of_cpp("sampling/random.h", body, tmp_path) == "94fdccebd16cfe09 24126ea15001e420"


def test_direction_numbers_give_scipys_points(tmp_path):
    body = """for (int axis = 0; axis < amm::most_variables; ++axis) {
            uint64_t directions[amm::sobol_bits];
            amm::sobol_directions(axis, directions);
            for (const uint64_t each : directions) printf("%lu ", each);
        }"""
    directions = np.array(output_of_cpp("sampling/sobol.h", body, tmp_path).split(), np.uint64)
    directions = directions.reshape(-1, 40)
    points = qmc.Sobol(len(directions), scramble=False).random_base2(14)
    for k in range(14):  # in Gray-code order, point 2^(k+1) − 1 is direction k
        assert (points[2 ** (k + 1) - 1] == directions[:, k] / 2 ** (k + 1)).all()


@settings(max_examples=30)
@given(
    st.integers(0, 2**36), st.integers(1, 300), st.integers(1, 300), st.booleans(), st.booleans()
)
def test_samples_do_not_depend_on_the_batches(libraries, first, left, right, is_tuned, single):
    f = libraries[CROSSED]
    whole = Batch(9, first, left + right, single=single)
    whole = replace(whole, scrambles=3, rule="race", parameters=fitted(f, 0)) if is_tuned else whole
    parts = replace(whole, count=left), replace(whole, first=first + left, count=right)
    sums, _, weights = drawn(f, whole)
    assert (np.hstack([drawn(f, part)[2] for part in parts]) == weights).all()
    assert sums.sum[: whole.scrambles] == pytest.approx(weights.sum(axis=1))
    bins = np.floor(np.log2(np.abs(weights.ravel()).clip(2.0**-128)) + 0.5).astype(int) + 128
    assert list(sums.histogram) == np.bincount(bins, minlength=256).tolist()


def test_seeds_and_streams_are_apart(libraries):
    batches = Batch(1, 0, 8), Batch(2, 0, 8), Batch(1, 0, 8, stream=1)
    assert len({libraries[CROSSED].sample(batch).sum[0] for batch in batches}) == 3


def test_integrals_have_separate_streams(libraries):
    """Under one density, two integrals of one dimension would otherwise draw the same points."""
    first, second = libraries[CROSSED], libraries["2; 1-4, 3-5"]
    batch = Batch(1, 0, 1, 64, rule="race", parameters=fitted(first, 0))
    points = [drawn(f, batch)[1] for f in (first, second)]
    assert (np.abs(points[0] - points[1]).max(axis=2) > 1e-3).all()
    entries = list_graphs(loops=[1, 2, 3, 4, 5])
    assert len({entry.integral.stream_key for entry in entries}) == len(entries)


def test_the_papers_weights_are_f_over_its_mixture(libraries, tape_of):
    f = libraries[LADDER]
    degrees, orders = tape_of(LADDER).degrees, list(permutations(range(4)))

    def sets_below(order):
        return [sum(1 << j for j in order[k:]) for k in range(1, 4)]

    normalisation = sum(1 / degrees[sets_below(order)].prod() for order in orders)
    _, [log_x], [weights] = drawn(f, Batch(4, 0, 200))
    for x, weight in zip(np.exp(log_x), weights, strict=True):
        x /= x.sum()
        order = np.argsort(-x)
        degree, ratios = degrees[sets_below(order)], x[order][1:] / x[order][:-1]
        g1 = (ratios**degree).prod() / normalisation
        g2, g3 = ((d * ratios**d).prod() / len(orders) for d in (degree, 0.75))
        density = (0.9 * g1 + 0.03 * g2 + 0.035 * g3) / x.prod() + 0.035 * 6
        assert weight == pytest.approx(f.simplex([x])[0] / density, rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_any_tuning_is_unbiased_and_has_the_density_that_the_fit_assumes(libraries, seed):
    f = libraries[CROSSED]
    tuned = random_descent(f, seed, shears=(12, 3, 20)[seed]).tuned()
    batch = Batch(
        seed,
        0,
        8192,
        32,
        rule="race",
        parameters=tuned,
        tolerance=1e-9,
        single=seed > 1,
    )
    _, log_x, weights = drawn(f, batch)
    means = weights.mean(axis=1)
    assert abs(means.mean() - CROSSED_VALUE) < 4 * means.std(ddof=1) / 32**0.5 < 0.05
    x = np.exp(log_x[0])
    expected = f.simplex(x) * x.prod(axis=1) * np.exp(log_shares(f, tuned, log_x[0]))
    assert weights[0] == pytest.approx(expected, rel=1e-3, abs=1e-8)


def test_the_fits_gradient_matches_finite_differences(libraries):
    f = libraries[CROSSED]
    descent, rows = random_descent(f, 5), rows_of(np.random.default_rng(0).normal(size=(500, 5)))
    descent.step(rows, 1e30, rate=0)
    start, gradient = descent.parameters.copy(), 10 * descent.mean_gradient

    def log_moment(step):
        descent.parameters[:] = start + step
        return np.log(descent.step(rows, 1e30, rate=0))

    for step in 1e-3 * descent.paces * np.random.default_rng(1).standard_normal((5, len(start))):
        slope = (log_moment(step) - log_moment(-step)) / 2
        assert slope == pytest.approx(gradient @ step, rel=0.02, abs=2e-5)


def test_a_density_keeps_its_shape_when_its_parameters_are_recovered(libraries):
    f = libraries[CROSSED]
    tuned = random_descent(f, 2).tuned()
    again = Descent(f, tuned, 20, np.random.default_rng(0)).tuned()
    assert again[: len(tuned)] == pytest.approx(tuned)
    assert not native.parts_of(again, f.dim).pushes[12:].any()


def test_single_precision_moves_the_mean_by_less_than_its_allowance(libraries):
    f = libraries[CROSSED]
    batch = Batch(1, 0, 1 << 20, rule="race", parameters=fitted(f), tolerance=1e-9)
    double, single = f.sample(batch), f.sample(replace(batch, single=True))
    assert 0 < abs(single.sum[0] - double.sum[0]) < SINGLE_PRECISION_ROUNDOFF * double.sum_absolute


def test_quasi_random_points_beat_independent_ones(libraries):
    f = libraries[LADDER]
    weights = drawn(f, Batch(1, 0, 4096, 32, rule="race", parameters=fitted(f)))[2]
    assert weights.mean(axis=1).var() * 4096 < weights.var() / 10


def test_another_seed_gives_another_fit(libraries):
    f = libraries[CROSSED]
    usual, again, other = (fit_to(f, 1, seed) for seed in (0, 0, 1))
    assert (usual.rule.tuned == again.rule.tuned).all() and usual.value != other.value


@pytest.mark.slow
def test_fitting_cuts_the_variance(libraries):
    f = libraries["4; 1-7, 2-6, 3-5"]
    batches = (Batch(1, 0, 100_000, rule="race", parameters=fitted(f, level)) for level in (0, 4))
    before, after = (drawn(f, batch)[2].var() for batch in batches)
    assert after < before / 10
