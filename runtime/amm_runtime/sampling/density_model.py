"""The free parameters of a tuned density, and how amm_batch.tuned follows from them."""

from functools import cache
from math import log

import numpy as np
from numpy.typing import NDArray

from amm_runtime.native.library import Integrand, Reals

_SHORTEST_TAIL = 0.2  # as a share of the paper's 1/Deg(s)
# How fast each kind of parameter moves, beside the shifts.
_OWN_SLOPE_RATE, _SHARED_SCALE, _PROBE_SCALE, _PUSH_SCALE = 0.2, 0.3, 0.3, 0.45


@cache
def _set_features(variables: int) -> NDArray[np.float32]:
    """Each set's members and size. Sets that pilots rarely visit learn through these.

    Every step of a fit reads this table twice, and singles keep it in the cache.
    """
    members = np.arange(1 << variables)[:, None] >> np.arange(variables) & 1
    sizes = members.sum(axis=1)[:, None] == np.arange(1, variables)
    return np.ascontiguousarray(np.hstack([members - 0.5, sizes]).T * _SHARED_SCALE, np.float32)


def _times(rows: Reals, table: NDArray[np.float32]) -> NDArray[np.float32]:
    """Row by row, since a product of matrices would first copy the table."""
    return np.array([row @ table for row in rows.astype(np.float32)])


def _overlap(rows: Reals, axes: Reals) -> Reals:
    overlaps: Reals = np.einsum("ij,ij->i", rows, axes) / np.einsum("ij,ij->i", axes, axes)
    return overlaps[:, None]


class DensityModel:
    """The parameters are the slopes' shared terms, followed by the layout of `tuned`."""

    def __init__(self, integrand: Integrand) -> None:
        self.layout = integrand.tuning_layout
        self.features = _set_features(integrand.dim)
        self.paper = -np.log(integrand.degrees)
        self.shared = 2 * len(self.features)

    def parameters(self, tuned: Reals, shears: int, random: np.random.Generator) -> Reals:
        """Those of this density, with shears added that do not push yet."""
        known = self.layout.shear_count(tuned)
        added = np.zeros(max(0, shears - known) * self.layout.shear_size)
        parameters = np.concatenate([np.zeros(self.shared), tuned, added])
        slopes, _, probes, pushes, offsets = self.layout.views(parameters[self.shared :])
        slopes[:] = (np.log(slopes) - self.paper) / _OWN_SLOPE_RATE
        probes /= _PROBE_SCALE
        offsets /= _PROBE_SCALE
        pushes /= _PUSH_SCALE
        probes[known:] = 0.3 * random.standard_normal(probes[known:].shape)
        offsets[known:] = random.standard_normal(offsets[known:].shape)
        return parameters

    def with_tails(self, tuned: Reals, factor: float) -> Reals:
        stretched = tuned.copy()
        self.layout.views(stretched)[0][1] *= factor
        return stretched

    def tuned(self, parameters: Reals) -> Reals:
        tuned = parameters[self.shared :].copy()
        slopes, _, probes, pushes, offsets = self.layout.views(tuned)
        slopes *= _OWN_SLOPE_RATE
        slopes += _times(parameters[: self.shared].reshape(2, -1), self.features)
        np.maximum(slopes[1], log(_SHORTEST_TAIL), out=slopes[1])
        np.exp(np.clip(slopes + self.paper, -5, 4), out=slopes)
        probes -= probes.mean(axis=1, keepdims=True)
        pushes -= probes * _overlap(pushes, probes)
        probes *= _PROBE_SCALE
        offsets *= _PROBE_SCALE
        pushes *= _PUSH_SCALE
        return tuned

    def pull_back(self, parameters: Reals, gradient: Reals) -> None:
        """Turns the gradient in `tuned`, which fills the back of `gradient`, into ours."""
        slopes, _, by_probe, by_push, _ = self.layout.views(gradient[self.shared :])
        gradient[: self.shared] = _times(slopes, self.features.T).ravel()
        _, _, probes, pushes, _ = self.layout.views(parameters[self.shared :])
        probes = probes - probes.mean(axis=1, keepdims=True)
        along, by_along = _overlap(pushes, probes), _overlap(by_push, probes)
        by_push -= probes * by_along
        ratio = _PUSH_SCALE / _PROBE_SCALE
        by_probe -= ratio * (along * by_push + by_along * (pushes - probes * along))
        by_probe -= by_probe.mean(axis=1, keepdims=True)
