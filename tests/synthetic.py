"""Integrals whose sums are drawn in place of sampled, so that the real planner runs in no time.

Every one has the value 0.
"""

from dataclasses import dataclass, replace
from math import log2

import numpy as np

import amm_codegen as amm
from amm_runtime.integrals.integral import Compiled
from amm_runtime.native import abi
from amm_runtime.planning import rounds
from amm_runtime.planning.state import IntegralState, RunState
from amm_runtime.rules.race.fit_table import Table
from amm_runtime.rules.race.rule import Race
from amm_runtime.rules.smooth.flow import Flow
from amm_runtime.rules.smooth.rule import Smooth, SmoothRecord
from amm_runtime.rules.smooth.trials import Trial
from amm_runtime.statistics.tally import Tally

AXES = 7
INTEGRALS = [entry.integral for entry in amm.list_graphs(loops=4)]
FLOW = Flow.straight(np.random.default_rng(0).normal(size=(99, AXES)), np.ones(99)).packed()


def sums_of(by_replica, squares, absolute, histogram):
    sums = abi.ffi.new("amm_sums *", {"sum_squares": squares, "sum_absolute": absolute})
    sums.sum[0 : len(by_replica)] = by_replica.tolist()
    for octave, number in histogram.items():
        sums.histogram[abi.BINS // 2 + octave] = number
    return abi.Sums.of(sums)


@dataclass
class LatticeRow:
    """A replica's error is a sum of independent parts. Each doubling removes one of them."""

    size: float
    power: float
    random: np.random.Generator
    is_skewed: bool = False

    def state(self, integral):
        misjudged = 10 ** self.random.uniform(-2, 2)  # as a trial's forecast may be
        trial = Trial(1024, misjudged * 8 * self.size**2, 3.0)
        record = SmoothRecord(4, AXES, FLOW, (-9.0,) * 12, self.size, 0, 1000, trial, 1 << 24)
        shape = 40, 8
        noise = self.random.normal(size=shape)
        if self.is_skewed:
            noise = (self.random.gamma(4, size=shape) - 4) / 2
        falls = (2.0**self.power - 1) * 2.0 ** (-self.power * np.arange(1, 41))
        parts = self.size * np.sqrt(8 * falls)[:, None] * noise
        self.errors = np.cumsum(parts[::-1], axis=0)[::-1]
        return IntegralState(Compiled(integral, 1000), Smooth(record), tally=Tally.empty(8))

    def sample(self, state, count):
        tally, piece = state.tally, state.rule.first_count(1)
        end = tally.count + count
        whole = end * self.errors[round(log2(end / piece))]
        weights = 8 * count
        more = sums_of(whole - tally.sums[:8], weights, weights * self.size, {0: weights})
        state.rule.add(tally, count, more, False)


@dataclass
class PeakedRow:
    """Independent weights. Above a normal bulk, each octave has 2^-index of those below it, and
    all these peaks are positive."""

    size: int  # in octaves
    index: float
    random: np.random.Generator
    scrambles: int = 8

    def state(self, integral):
        rule = Race(Table(np.zeros(1)), level=9)
        return IntegralState(Compiled(integral, 1000), rule, tally=Tally.empty(self.scrambles))

    def sample(self, state, count):
        octaves = np.arange(1, 30)
        chances, heights = 0.25 * 2.0 ** (-self.index * octaves), 2.0 ** (octaves + self.size)
        peaks = self.random.poisson(count * chances, (self.scrambles, len(octaves)))
        bulk = 2.0**self.size * np.sqrt(count) * self.random.normal(size=self.scrambles)
        numbers, weights = peaks.sum(axis=0), count * self.scrambles
        histogram = dict(zip((octaves + self.size).tolist(), numbers.tolist(), strict=True))
        more = sums_of(
            bulk + (peaks - count * chances) @ heights,
            weights * 4.0**self.size + numbers @ heights**2,
            weights * 2.0**self.size,
            histogram | {self.size: weights},
        )
        state.rule.add(state.tally, count, more, False)


def _new_states(rows):
    return [row.state(integral) for row, integral in zip(rows, INTEGRALS, strict=False)]


def _sample(rows, run):
    for row, state in zip(rows, run.states, strict=True):
        for _, count in state.rule.pieces(state.tally.count, state.round.target, 1 << 50):
            row.sample(state, count)


def planned(rows, limits):
    """Samples the rows as the planner says. They are all of one total."""
    run = RunState(0, "tuned", _new_states(rows))
    while rounds.plan_round(run, limits):
        _sample(rows, run)
    return run


def repeated(rows, run):
    """With that run's counts, on new numbers."""
    again = replace(run, states=_new_states(rows))
    for state, before in zip(again.states, run.states, strict=True):
        state.rule, state.round.target = before.rule, before.tally.count
    _sample(rows, again)
    return again
