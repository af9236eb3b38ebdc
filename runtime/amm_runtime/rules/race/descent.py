"""Adam on the free parameters of a tuned density. race_fit.cpp says what they mean."""

import numpy as np

from amm_runtime.native.abi import ffi, pointer
from amm_runtime.native.library import Integrand, Reals
from amm_runtime.rules.race import native
from amm_runtime.rules.race.pilots import Rows

# How fast each kind of parameter moves, beside the shifts.
_SHARED_PACE, _OWN_SLOPE_PACE, _PROBE_PACE, _PUSH_PACE = 0.3, 0.2, 0.3, 0.45


class Descent:
    """Starts at the density `tuned`, with shears added that do not push yet."""

    def __init__(
        self, integrand: Integrand, tuned: Reals, shears: int, random: np.random.Generator
    ) -> None:
        self._integrand, variables = integrand, integrand.dim
        known, self._shared = native.shears_in(tuned, variables), 2 * (2 * variables + 1)
        added = np.zeros(max(0, shears - known) * (2 * variables + 1))
        self.parameters = np.concatenate([np.zeros(self._shared), tuned, added])
        slopes, _, probes, _, offsets = native.parts_of(self.parameters[self._shared :], variables)
        np.log(slopes, out=slopes)
        probes[known:] = 0.3 * _PROBE_PACE * random.standard_normal(probes[known:].shape)
        offsets[known:] = _PROBE_PACE * random.standard_normal(offsets[known:].shape)

        self.paces = np.full(len(self.parameters), _SHARED_PACE)
        own_paces = _OWN_SLOPE_PACE, 1.0, _PROBE_PACE, _PUSH_PACE, _PROBE_PACE
        for view, pace in zip(
            native.parts_of(self.paces[self._shared :], variables), own_paces, strict=True
        ):
            view[:] = pace
        self.mean_gradient, self._mean_square = np.zeros((2, len(self.parameters)))
        arrays = self.parameters, self.paces, self.mean_gradient, self._mean_square
        self._native = ffi.new("amm_descent *", (*map(pointer, arrays), max(known, shears)))

    def step(self, rows: Rows, cap: float, rate: float) -> float:
        """Returns the mean of the rows' shares in the second moment, each at most `cap`."""
        total: float = native.call(
            self._integrand, "descend", self._native, len(rows), rows, cap, rate
        )
        return total / len(rows)

    def tuned(self) -> Reals:
        tuned = np.empty(len(self.parameters) - self._shared)
        native.call(self._integrand, "tuned_density", self.parameters, self._native.shears, tuned)
        return tuned
