"""What the race and the smooth rule share: pilots improve them, one level at a time."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from amm_runtime.integrals.integral import Compiled, Integral
from amm_runtime.native.library import Reals
from amm_runtime.rules.base import Rule


@dataclass(frozen=True)
class Fit:
    """A rule as pilots have fitted it, and what the last pilot found."""

    rule: Fitted
    samples: int = 0  # of all pilots
    pilot_size: int = 1  # of the last
    deviation: float = inf  # the σ√N to expect
    spread: float = inf  # the weights' root mean square over their mean size: 1 is perfect
    value: float = 0.0
    error: float = inf  # of that value
    mean_size: float = inf  # ∫|F|
    is_guessed: bool = False  # whether it began with a guess from the graph's structure


class Forecast(NamedTuple):
    """For each number of samples."""

    variance: Reals
    cost: Reals  # of one sample


class Fitted(Rule):
    @abstractmethod
    def forecast(self, fit: Fit, compiled: Compiled, samples: Reals) -> Forecast: ...

    @abstractmethod
    def least_samples(self, integral: Integral) -> float:
        """That an integral must expect for its error to be trusted."""

    @abstractmethod
    def worth_improving(self, fit: Fit, compiled: Compiled, expected: float) -> bool:
        """Whether the next level should save more than it costs, of `expected` samples."""

    @property
    @abstractmethod
    def promise(self) -> float:
        """The factor by which further levels may yet cut its work."""


def least_level(integral: Integral) -> int:
    """Below it, masses leave the weights too uneven for an honest error. Heavy ones need most."""
    masses = integral.identity.all_masses
    if {*masses} <= {1}:
        return 0
    heaviest = max(masses)
    return 4 if heaviest > 100 else 3 if heaviest > 10 else 2


def pilot_seed(run_seed: int, step: int) -> int:
    """For one step of a fit. Each seed has its own fits, so no two share a tail that one missed."""
    return int(np.random.SeedSequence([step, run_seed]).generate_state(1, np.uint64)[0])
