"""Fits a sampling density to one integral, by minimising the second moment of its weights.

A fit has levels. Each draws twice the pilot samples of the one before, from that one's density,
and improves on it. Pilots have their own random stream and a fixed seed, so a fit depends on the
integral and the level alone, and is independent of every estimate that uses it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from math import ceil, cos, log, pi, sqrt

import numpy as np

from amm_runtime.native.library import Batch, Integrand, Reals, address
from amm_runtime.sampling.workers import leave_if_abandoned

TOP_LEVEL = 8
_PILOT_STREAM = 255
_PILOT_SCRAMBLES = 8
_PIECE_OPERATIONS = 1 << 29
_MINIBATCH = 512
# One point may count for this many average ones in a step: rare peaks would derail the descent.
_SHARE_CAP = 100.0
# Pilots say little of the far tails, so these are stretched beyond their fitted length.
_TAIL_MARGIN = 1.3
_SHORTEST_TAIL = 0.2  # as a share of the paper's 1/Deg(s)
_LEARNING_RATE = 0.04
# How fast each kind of parameter moves, beside the shifts.
_OWN_SLOPE_RATE, _SHARED_SCALE, _PROBE_SCALE, _PUSH_SCALE = 0.2, 0.3, 0.3, 0.45


def pilot_size(level: int) -> int:
    return 1 << (12 + level)


def pilot_total(level: int) -> int:
    """All the samples behind a fit of this level. Level 0 is the paper's g1, which needs none."""
    return sum(pilot_size(earlier) for earlier in range(1, level + 1))


@dataclass(frozen=True)
class Fit:
    level: int
    parameters: Reals  # what the next level starts from
    tuned: Reals  # amm_batch.tuned
    deviation: float  # σ√N, as measured on this level's pilot


@cache
def _set_features(variables: int) -> Reals:
    """Each set's members and size. Sets that pilots rarely visit learn through these."""
    members = np.arange(1 << variables)[:, None] >> np.arange(variables) & 1
    sizes = members.sum(axis=1)[:, None] == np.arange(1, variables)
    return np.ascontiguousarray(np.hstack([members - 0.5, sizes]).T * _SHARED_SCALE)


class _Model:
    """The free parameters, and their relation to amm_batch.tuned."""

    def __init__(self, integrand: Integrand) -> None:
        self.layout = integrand.tuning_layout
        self.features = _set_features(integrand.dim)
        self.paper = -np.log(integrand.degrees)
        self.size = self.layout.size + 2 * len(self.features)

    def views(self, flat: Reals) -> tuple[Reals, Reals, Reals, Reals, Reals]:
        """Slopes, probes, pushes, offsets, and (for parameters only) the shared slope terms."""
        slopes, _, probes, pushes, offsets = self.layout.views(flat)
        return slopes, probes, pushes, offsets, flat[self.layout.size :].reshape(2, -1)

    def start(self) -> Reals:
        parameters = np.zeros(self.size)
        _, probes, _, offsets, _ = self.views(parameters)
        random = np.random.default_rng(0)
        probes[:] = 0.3 * random.standard_normal(probes.shape)
        offsets[:] = random.standard_normal(offsets.shape)
        return parameters

    def tuned(self, parameters: Reals) -> Reals:
        tuned = parameters[: self.layout.size].copy()
        slopes, probes, pushes, offsets, _ = self.views(tuned)
        slopes *= _OWN_SLOPE_RATE
        slopes += self.views(parameters)[-1] @ self.features
        np.maximum(slopes[1], log(_SHORTEST_TAIL), out=slopes[1])
        np.exp(np.clip(slopes + self.paper, -5, 4), out=slopes)
        probes -= probes.mean(axis=1, keepdims=True)
        pushes -= probes * _overlap(pushes, probes)
        probes *= _PROBE_SCALE
        offsets *= _PROBE_SCALE
        pushes *= _PUSH_SCALE
        return tuned

    def pull_back(self, parameters: Reals, gradient: Reals) -> None:
        """Turns the gradient in `tuned`, which fills the front of `gradient`, into ours."""
        slopes, by_probe, by_push, _, shared = self.views(gradient)
        shared[:] = slopes @ self.features.T
        _, probes, pushes, _, _ = self.views(parameters)
        probes = probes - probes.mean(axis=1, keepdims=True)
        along, by_along = _overlap(pushes, probes), _overlap(by_push, probes)
        by_push -= probes * by_along
        ratio = _PUSH_SCALE / _PROBE_SCALE
        by_probe -= ratio * (along * by_push + by_along * (pushes - probes * along))
        by_probe -= by_probe.mean(axis=1, keepdims=True)


def _overlap(rows: Reals, axes: Reals) -> Reals:
    overlaps: Reals = (rows * axes).sum(axis=1) / (axes * axes).sum(axis=1)
    return overlaps[:, None]


def _single(values: Reals) -> Reals:
    """Rounded so that a fit loses nothing when it is stored in single precision."""
    return values.astype(np.float32).astype(np.float64)


def initial_fit(integrand: Integrand) -> Fit:
    model = _Model(integrand)
    return Fit(0, model.start(), _single(model.tuned(model.start())), float("nan"))


def _pilot(
    integrand: Integrand, fit: Fit, random: np.random.Generator
) -> tuple[Reals, Reals, float]:
    """ln x of points kept in proportion to |weight|; ln of their terms in ∫F²/density, without
    that density; and σ√N."""
    size = pilot_size(fit.level + 1)
    kept_share = max(1 / 4, 4096 / size)
    # A piece cannot be interrupted, so large kernels get small ones.
    piece = min(size, 1 << 16, 1 << (_PIECE_OPERATIONS // integrand.operations).bit_length())
    each = size // _PILOT_SCRAMBLES
    batch = Batch(
        fit.level, 0, piece // _PILOT_SCRAMBLES, _PILOT_SCRAMBLES, _PILOT_STREAM, fit.tuned, 0.1
    )
    log_x, weights = np.empty((piece, integrand.dim)), np.empty(piece)
    points, terms, totals = [], [], np.zeros(_PILOT_SCRAMBLES)
    for first in range(0, each, batch.count):
        leave_if_abandoned()
        sums = integrand.sample(replace(batch, first=first), log_x, weights)
        totals += sums.sum[:_PILOT_SCRAMBLES]
        chances = np.minimum(1, np.abs(weights) * (kept_share * piece / sums.sum_absolute))
        kept = random.random(piece) < chances
        points.append(log_x[kept])
        terms.append(weights[kept] ** 2 / chances[kept])
    kept_x, shares = np.concatenate(points), np.concatenate(terms)
    inverse_density, unused = np.empty(len(shares)), np.empty(len(fit.tuned))
    zeros = np.zeros(len(shares))
    integrand.internal.second_moment(
        address(fit.tuned), len(shares), address(kept_x), address(zeros), 1.0,
        address(inverse_density), address(unused),
    )  # fmt: skip
    deviation = float(totals.std(ddof=1)) / sqrt(each)
    return kept_x, np.log(shares / np.median(shares)) - inverse_density, deviation


def improve(integrand: Integrand, fit: Fit) -> Fit:
    """The next level: Adam on minibatches of a fresh pilot."""
    model, random = _Model(integrand), np.random.default_rng(fit.level)
    log_x, log_terms, deviation = _pilot(integrand, fit, random)
    second_moment = integrand.internal.second_moment
    parameters = fit.parameters.copy()
    gradient, mean, square = np.zeros((3, model.size))
    epochs = 12 * min(1.0, sqrt(16384 / len(log_x)))
    steps = ceil(epochs * len(log_x) / _MINIBATCH)
    typical_share = 1.0
    for step in range(1, steps + 1):
        leave_if_abandoned()
        chosen = random.integers(len(log_x), size=_MINIBATCH)
        points, terms, tuned = log_x[chosen], log_terms[chosen], model.tuned(parameters)
        total = second_moment(
            address(tuned), _MINIBATCH, address(points), address(terms),
            _SHARE_CAP * typical_share, None, address(gradient),
        )  # fmt: skip
        typical_share += 0.2 * (total / _MINIBATCH - typical_share)
        model.pull_back(parameters, gradient)
        mean += 0.1 * (gradient - mean)
        square += 0.01 * (gradient * gradient - square)
        warm_up = min(1.0, 10 * step / steps) * sqrt(1 - 0.99**step) / (1 - 0.9**step)
        rate = _LEARNING_RATE * warm_up * (1 + cos(pi * step / steps)) / 2
        parameters -= rate * mean / (np.sqrt(square) + 1e-4)
    tuned = model.tuned(parameters)
    model.views(tuned)[0][1] *= _TAIL_MARGIN
    return Fit(fit.level + 1, _single(parameters), _single(tuned), deviation)
