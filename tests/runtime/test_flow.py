"""The smooth rule's map, and the fit that bends it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace as changed

from amm_runtime.native.library import Batch
from amm_runtime.rules.smooth import bending, levels
from amm_runtime.rules.smooth.flow import Flow, at_radii
from amm_runtime.rules.smooth.passage import Passage
from amm_runtime.rules.smooth.roughness import Centres, Lines
from amm_runtime.rules.smooth.rule import Smooth
from amm_runtime.rules.smooth.trials import Trial
from support import CROSSED, CROSSED_VALUE, fit_to, smooth_rule

SEEDS = st.integers(0, 2**30)


def bent_at_random(flow, random):
    flow = bending.with_bends(flow, 6, random)
    return flow._replace(pushes=random.uniform(-0.2, 0.2, flow.pushes.shape))


def random_flow(axes, random):
    log_x = random.normal(0, 2, (50, axes))
    return bent_at_random(Flow.straight(log_x, np.ones(50)), random)


@given(SEEDS, st.integers(1, 14))
def test_a_flow_can_be_undone_and_has_the_volume_that_it_claims(seed, axes):
    random = np.random.default_rng(seed)
    flow, point = random_flow(axes, random), at_radii(random.uniform(0.1, 0.9, 1), axes, random)
    passage = Passage(flow, 3.0, point)
    assert flow.in_ball(passage.log_x, 3.0) == pytest.approx(point, abs=1e-9)
    ahead, behind = (Passage(flow, 3.0, point + step * np.eye(axes)) for step in (1e-6, -1e-6))
    jacobian = np.linalg.slogdet((ahead.log_x - behind.log_x) / 2e-6)[1]
    assert passage.log_volume[0] == pytest.approx(jacobian, abs=1e-6)


@settings(max_examples=5)
@given(SEEDS)
def test_the_gradient_is_that_of_the_roughness(libraries, seed):
    f, random = libraries[CROSSED], np.random.default_rng(seed)
    flow = bent_at_random(smooth_rule(f).flow, random)
    log_x = Passage(flow, 2.0, at_radii(random.uniform(0.1, 0.6, 40), 4, random)).log_x
    lines = Centres(log_x, np.full(40, -8.0)), at_radii(np.ones(40), 4, random), 1e-12
    shares = random.random(40)
    way = [random.standard_normal(part.shape) for part in flow]

    def at(step):
        moved = Flow(*(part + step * along for part, along in zip(flow, way, strict=True)))
        return Lines(moved, 300, *lines)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("amm_runtime.rules.smooth.roughness._NUDGE", 1e-6)
        patch.setattr("amm_runtime.rules.smooth.roughness._SHARE_CAP", 1e12)
        patch.setattr("amm_runtime.rules.smooth.roughness._TOLERANCE", 1e-9)
        slope = sum(map(np.vdot, at(0).gradient(f, shares), way))
        change = shares @ (at(1e-5).roughness(f) - at(-1e-5).roughness(f))
        assert change / 2e-5 == pytest.approx(slope, rel=0.02, abs=0)


@settings(max_examples=3)
@given(SEEDS)
def test_no_bend_changes_the_integral(libraries, seed):
    f, straight = libraries[CROSSED], smooth_rule(libraries[CROSSED])
    flow = bent_at_random(straight.flow, np.random.default_rng(seed))
    rule = Smooth(changed(straight.fitted, flow=flow.packed())).planned_for(2**21, rows=8)
    sums = f.sample(rule.batch(Batch(seed, 0, 2**18, 1)))
    assert sums.sum[0] / 2**18 == pytest.approx(CROSSED_VALUE, abs=1e-5)


@pytest.mark.slow
def test_bending_cuts_the_variance_at_three_loops(libraries, monkeypatch):
    f = libraries["1-3, 2-5, 4-6"]
    guide = fit_to(f, 4)

    def variance():
        fit = None
        for _ in range(3):
            fit = Smooth.tried(f, guide, fit, 0)
        return fit.rule.fitted.trial.variance

    bent = variance()
    monkeypatch.setattr(levels, "_FEWEST_AXES", 99)
    assert bent < variance() / 5


def test_a_trial_sees_when_the_error_falls_slowly():
    cosets = np.random.default_rng(0).normal(0, 1, (200, 8))
    trial = Trial.of(cosets, 1 << 16, 2, 0.0)
    assert trial.variance == pytest.approx(1 / 8, rel=0.2)
    assert trial.variance_at(2, 1 << 17) == pytest.approx(1 / 16, rel=0.5)


def test_a_kink_is_not_forecast_to_fade_exponentially():
    trial = Trial(1 << 18, 1.0, 0.1)
    assert 16.0**-3 < trial.variance_at(2, 1 << 22) < 16.0**-2
