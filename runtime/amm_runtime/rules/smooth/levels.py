"""The levels of the smooth rule's fit. Each bends the flow further, and then tries it on lattices.

They take their pilots from a fitted race.
"""

from math import inf, log2, sqrt
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from amm_runtime.native.library import Batch, Integrand, Reals
from amm_runtime.rules.base import PILOT_STREAM
from amm_runtime.rules.race import fitting, pilots
from amm_runtime.rules.race.pilots import Rows
from amm_runtime.rules.smooth import bending, roulette
from amm_runtime.rules.smooth.flow import Flow, at_radii, ball_volume
from amm_runtime.rules.smooth.lattices import Lattices
from amm_runtime.rules.smooth.passage import Passage
from amm_runtime.rules.smooth.roughness import Centres, difference_order
from amm_runtime.rules.smooth.roulette import Roulettes, Setting
from amm_runtime.rules.smooth.trials import COSETS
from amm_runtime.support.cancellation import leave_if_abandoned

TRIAL_REPLICAS = 8
GROWTH = 4  # of the trial, from level to level
_FIRST_RESOLUTION, _LARGEST_FIRST_TRIAL = 3.5, 1 << 14
_LARGEST_PILOT, _USUAL_PILOT_LEVEL = 1 << 18, 4
_PILOT_OVER_BALLS = 4
_REACH = 0.95  # the share of the ball that has centres. Beyond it the weights are nothing
AHEAD = 64  # a run is about so many times its last trial, and the flow is fitted for that
_BENDING_OVER_TRIAL = 8  # in work
_FEWEST_STEPS, _MOST_STEPS = 40, 8000
_FEWEST_AXES = 5  # with fewer, a straight map does as well as a bent one
# In operations: for each axis of a point, and for numpy's part in one step of the descent.
_PLACING_COST, _BEND_COST, _STEP_COST = 40, 3, 3e7


def placing_cost(axes: int, bends: int) -> float:
    return (_PLACING_COST + _BEND_COST * bends) * axes


class Level(NamedTuple):
    number: int  # it goes on from the race's
    points: int  # of one replica of its trial
    axes: int
    operations: int  # of the kernel
    may_bend: bool = True

    @classmethod
    def first(cls, number: int, axes: int, operations: int) -> "Level":
        wanted = ball_volume(axes) * _FIRST_RESOLUTION ** (1.5 * axes)
        points = min(_LARGEST_FIRST_TRIAL, 256 << 2 * number, 2 << int(log2(wanted)))
        return cls(number, max(64, points), axes, operations)

    @property
    def pilot_size(self) -> int:
        usual = fitting.pilot_size(min(self.number, _USUAL_PILOT_LEVEL) if self.may_bend else 1)
        return min(_LARGEST_PILOT, max(usual, self.points // 4))

    @property
    def roulette_pilot_size(self) -> int:
        """A peak near the sphere that it misses would be a lone one in the run."""
        return min(self.pilot_size, max(self.pilot_size // 4, self.points))

    @property
    def _step_samples(self) -> int:
        order = difference_order(self.axes, AHEAD * self.points)
        return (order + 1) * (bending.SCREENED + bending.FOLLOWED * (self.axes + 1))

    @property
    def _sample_cost(self) -> float:
        return self.operations + placing_cost(self.axes, 16)

    @property
    def steps(self) -> int:
        """Of the descent."""
        work = _BENDING_OVER_TRIAL * TRIAL_REPLICAS * self.points * self._sample_cost
        steps = int(work / (_STEP_COST + 2 * self._step_samples * self._sample_cost))
        is_worthwhile = self.may_bend and steps >= _FEWEST_STEPS and self.axes >= _FEWEST_AXES
        return min(steps, _MOST_STEPS) if is_worthwhile else 0

    @property
    def samples(self) -> int:
        drawn = self.pilot_size + self.roulette_pilot_size
        return drawn + self.steps * self._step_samples + TRIAL_REPLICAS * self.points

    @property
    def work(self) -> float:
        return self.samples * self._sample_cost + self.steps * _STEP_COST

    @property
    def bends(self) -> int:
        """As many as its steps can fit."""
        return min(6 * self.axes, round(3 * self.steps**0.5))


class FittedMap(NamedTuple):
    flow: bytes
    roulettes: Roulettes
    mean_size: float  # ∫|F|


def _centres(
    integrand: Integrand, race: Reals, drawn: Rows, flow: Flow, scale: float, random: Generator
) -> Centres:
    """The race's points lie where F is large. Those of the ball also reach the far tails, where
    the error of a fine lattice comes from."""
    squares = (_REACH * random.random(len(drawn) // _PILOT_OVER_BALLS)) ** (2 / flow.axes)
    log_x = Passage(flow, scale, at_radii(squares, flow.axes, random)).log_x
    rows = np.vstack([drawn, pilots.rows_at(integrand, race, np.pad(log_x, ((0, 0), (0, 1))))])
    log_x = _from_the_last(rows)
    in_ball = flow.in_ball(log_x, scale)
    is_reached = (in_ball**2).sum(axis=1) ** (flow.axes / 2) < _REACH * (1 + 1e-4)
    of_ball = np.log(len(squares) / _REACH / ball_volume(flow.axes))
    of_ball -= np.where(is_reached, Passage(flow, scale, in_ball).log_volume, np.inf)
    of_race = np.nan_to_num(rows[:, -1], nan=-np.inf) + np.log(len(drawn))
    return Centres(log_x, np.logaddexp(of_ball, of_race) - np.log(len(rows)))


def _from_the_last(rows: Rows) -> Reals:
    return (rows[:, :-2] - rows[:, -2:-1]).astype(float)


def fitted_map(
    integrand: Integrand, race: Reals, before: Flow | None, level: Level, seed: int
) -> FittedMap:
    """`before` is the flow to go on from."""
    pilot = pilots.draw_pilot(integrand, race, level.pilot_size, seed)
    sizes, points = np.abs(pilot.weights) + 1e-300, AHEAD * level.points
    flow = before or Flow.straight(_from_the_last(pilot.rows), sizes)
    mean_size = float(sizes.mean())
    if level.steps:
        random = np.random.default_rng(seed)
        centres = _centres(integrand, race, pilot.rows, flow, float(flow.scale(points)), random)
        flow = bending.with_bends(flow, level.bends, random)
        flow = bending.bent(integrand, flow, points, centres, level.steps, mean_size, random)
    packed = flow.packed()
    flow = Flow.unpacked(packed, level.axes)

    scale, size = float(flow.scale(points)), level.roulette_pilot_size
    roulettes = roulette.measured(integrand, flow, scale, mean_size, size, seed)
    return FittedMap(packed, roulettes, mean_size)


def roulette_for(
    flow: Flow, roulettes: Roulettes, tried: int, points: Reals | float, allowed: Reals | float
) -> Setting:
    """The one that adds so much to a replica's variance. Its noise was measured at another scale,
    and goes with the distance in ln x."""
    margin, reach = roulettes.boldest(allowed * points)
    distance = flow.distance_at(1 - margin, flow.scale(AHEAD * tried))
    return Setting(1 - flow.square_at(distance, flow.scale(points)), reach)


def coset_means(
    integrand: Integrand, fitted: FittedMap, level: Level, noise: float, seed: int
) -> Reals:
    """Of a trial, with a row for each replica. `noise` may be added to a replica's variance."""
    flow, points = Flow.unpacked(fitted.flow, level.axes), level.points
    lattices = Lattices(flow, points, roulette_for(flow, fitted.roulettes, points, points, noise))
    sums, each = np.zeros((TRIAL_REPLICAS, COSETS)), points // COSETS
    for first, count in lattices.pieces(0, points, min(each, 1 << 13)):
        leave_if_abandoned()
        batch = Batch(seed, first, count, len(sums), PILOT_STREAM, tolerance=inf, stake=inf)
        batch = lattices.batch(batch, sqrt(noise), points, level.operations)
        sums[:, first // each] += integrand.sample(batch).sum[: len(sums)]
    return sums / each
