"""The numbers that answer a question, from pooled spectra."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from math import hypot
from operator import add
from typing import NamedTuple

import numpy as np

from amm_codegen.observables.hadrons.data import Polarisation
from amm_codegen.observables.hadrons.folding import Folded, Folding, Key, Polarisations
from amm_codegen.observables.hadrons.pools import Part, Pool, pools_of
from amm_codegen.observables.hadrons.question import Question
from amm_runtime.integrals.hadrons import Window
from amm_runtime.native.library import Reals
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import IntegralState
from amm_runtime.statistics.estimates import added

# A kernel may pass through 0. So a relative error is of at least this share of (1 + s) K nearby.
_LEAST_SHARE, _NEARBY = 0.1, 2.0


@dataclass(frozen=True)
class Amount:
    """In units of a."""

    folded: Folded
    assumed: float  # the part of it that lies beyond the data
    by_modes: Reals  # what each of the data's errors does to it
    by_doubts: Reals  # and each doubt about the assumptions

    @property
    def value(self) -> float:
        return self.folded.value

    @property
    def assumed_error(self) -> float:
        return float(np.linalg.norm(self.by_doubts))

    @property
    def error(self) -> float:
        return hypot(self.folded.error, self.assumed_error)

    @property
    def data_error(self) -> float:
        return float(np.linalg.norm(self.by_modes))

    def __add__(self, other: "Amount") -> "Amount":
        """For another order."""
        return Amount(
            _added([self.folded, other.folded]),
            self.assumed + other.assumed,
            self.by_modes + other.by_modes,
            self.by_doubts + other.by_doubts,
        )


def _added(parts: Sequence[Folded]) -> Folded:
    return Folded(added(each.estimate for each in parts), hypot(*(each.doubt for each in parts)))


def _times(found: Folded, factor: float) -> Folded:
    return Folded(found.estimate.times(factor), found.doubt * factor)


class Kernel(NamedTuple):
    loops: int
    at: float  # √s in GeV, t in GeV⁻¹, or x
    value: float
    error: float

    @property
    def energy(self) -> float:
        return self.at


class Answers:
    def __init__(self, question: Question, pools: Sequence[Pool]) -> None:
        own = [p for p in pools if p.kind.order <= question.loops]
        self.question, self.pools, self._folding = question, own, Folding(own, question.chains)

    def _in_a(self, given: Polarisations) -> dict[Key, list[Folded]]:
        coupling = self.question.coupling
        found = self._folding.folded(given)
        return {
            key: [_times(each, coupling ** key[0]) for each in own] for key, own in found.items()
        }

    @cached_property
    def _limited(self) -> dict[Key, list[Folded]]:
        return self._in_a(self.question.to_sample_for.polarisations)

    def limited(self, limits: Limits) -> list[tuple[Folded, float]]:
        """Each number that the limits apply to, with the error that it should have."""
        by_order = [own for (_, part), own in self._limited.items() if part is None]
        if limits.coupling:
            by_order = [[_added([own for [own] in by_order])]]
        if not self.question.is_for_kernels:
            return [(own, limits.wanted_error(own.value)) for [own] in by_order]
        log_s, found = self.question.log_s, list[tuple[Folded, float]]()
        scales, is_near = 1 + np.exp(log_s), abs(log_s - log_s[:, None]) <= _NEARBY
        for own in by_order:
            sizes = np.abs([each.value for each in own])
            least = _LEAST_SHARE * (is_near * sizes * scales).max(axis=1) / scales
            found += zip(
                own, map(limits.wanted_error, np.maximum(sizes, least).tolist()), strict=True
            )
        return found

    @cached_property
    def kernels(self) -> list[Kernel]:
        found, places = self._in_a(self.question.polarisations), self.question.hadrons.energies
        return [
            Kernel(loops, place, each.value, each.error)
            for loops in self.question.orders
            for place, each in zip(places, found[loops, None], strict=True)
        ]

    def _amounts(self, own: Polarisation) -> dict[Key, Amount]:
        """An error's effect is half of what lies between adding it and taking it away."""
        whole, found = self.question.whole, {}
        values = self._folding.values(Polarisations(own.variations(), whole.variations()))
        for key, [folded] in self._in_a(Polarisations(own.value[None], whole.value[None])).items():
            value, measured, *shifted = self.question.coupling ** key[0] * values[key]
            above, below = np.reshape(shifted, (2, -1))
            shifts = np.split((above - below) / 2, [len(own.modes)])
            found[key] = Amount(folded, float(value - measured), *shifts)
        return found

    @cached_property
    def _in_windows(self) -> dict[Window, Polarisation]:
        return {each: self.question.polarisation(each) for each in self.question.hadrons.windows}

    @cached_property
    def amounts(self) -> dict[Key, Amount]:
        """Of all the chosen windows together."""
        chosen = list(self._in_windows.values())
        return self._amounts(reduce(add, chosen) if chosen else self.question.whole)

    @cached_property
    def by_window(self) -> dict[Window, dict[Key, Amount]]:
        return {window: self._amounts(own) for window, own in self._in_windows.items()}


def total_of(amounts: Mapping[Key, Amount]) -> Amount:
    return reduce(add, (own for (_, part), own in amounts.items() if part is None))


def parts_of_order(amounts: Mapping[Key, Amount], order: int) -> dict[Part, Amount]:
    return {part: amounts[order, part] for part in Part if (order, part) in amounts}


def shortfall(question: Question, limits: Limits, states: Sequence[IntegralState]) -> float:
    """Of one total: how many times too large the worst of its errors is."""
    parts = defaultdict(list)
    for state in states:
        parts[state.integral].append(state)
    limited = Answers(question, pools_of(parts, {})).limited(limits)
    return max(each.error / wanted for each, wanted in limited)
