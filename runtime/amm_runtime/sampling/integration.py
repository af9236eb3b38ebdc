"""Drives a run: trains the densities, then samples in rounds until a limit is met."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from threading import Event
from typing import Any

from threadpoolctl import threadpool_limits

from amm_runtime.integral import Integral
from amm_runtime.native.abi import Sums
from amm_runtime.native.library import Batch, Integrand
from amm_runtime.sampling import fit_planning, planning, tuning
from amm_runtime.sampling.fit_cache import FitCache
from amm_runtime.sampling.pilots import typical_weight
from amm_runtime.sampling.state import IntegralState, Limits, Milestone, RunState, Sampler
from amm_runtime.sampling.workers import Workers

_POLL_SECONDS = 0.1
_FIRST_TOLERANCE = 1e-4  # of a typical weight
_TRAINING_SHARE_OF_TIME = 0.4


class _Stopped(Exception):
    """Leaves a round from wherever it is. Only whole batches, in order, have been counted."""


def _sample(integrand: Integrand, batch: Batch) -> Sums:
    return integrand.sample(batch)


@dataclass
class Integration:
    run: RunState
    limits: Limits
    workers: Workers
    fits: FitCache | None = None
    # Called a few times a second, with what is going on, while the state is consistent.
    observe: Callable[[str], None] = lambda activity: None
    interrupt: Event = field(default_factory=Event)
    keep_fit: Callable[[IntegralState], None] = lambda state: None  # called with each new one
    fit_variant: int = 0  # another gives unrelated fits, for cross-checks. Not for use with `fits`

    def execute(self) -> str:
        """Returns what stopped the run: error, samples, time or interrupt."""
        run, limits = self.run, self.limits
        planning.check_limits(len(run.states), limits)
        try:
            self.train()
            self._set_first_tolerances()
            while self._round_is_open() or planning.plan_round(run, limits):
                self._refit_for_peaks()
                self._sample_round()
        except _Stopped:
            return "interrupt" if self.interrupt.is_set() else "time"
        finally:
            run.seconds = time.monotonic() - self._origin
        return "error" if limits.price or run.shortfall(limits) <= 1 else "samples"

    def train(self, top_level: int = tuning.TOP_LEVEL) -> None:
        """Fits the densities as far as the limits make worthwhile, unless that is done."""
        run = self.run
        self._origin = time.monotonic() - run.seconds
        if run.sampler == Sampler.TUNED and (
            run.needs_training or fit_planning.is_long_extension(run, self.limits)
        ):
            with self._training():
                self._adopt(self._fitted(top_level))

    @contextmanager
    def _training(self) -> Iterator[None]:
        started = self.run.seconds
        try:
            # BLAS's own threads would fight the workers, and make fits depend on their number.
            with threadpool_limits(1):
                yield
        finally:
            self.run.training_seconds += self.run.seconds - started

    def _set_first_tolerances(self) -> None:
        """From the weights' size, which can be anything. Later ones come from the errors."""
        new = (state for state in self.run.states if not state.tally.count)
        tasks = ((s, self.workers.submit(s.integral, typical_weight, s.tuned)) for s in new)
        for state, typical in self._completed(tasks, "sampling", False):
            state.tolerance = _FIRST_TOLERANCE * typical

    def _round_is_open(self) -> bool:
        """Whether an earlier sitting left a round that today's limits still call for."""
        states, limits = self.run.states, self.limits
        missing = sum((state.target - state.tally.count) * state.scrambles for state in states)
        return missing > 0 and self.run.samples + missing <= (limits.samples or float("inf"))

    def _tick(self, activity: str, may_time_out: bool) -> None:
        self.run.seconds = time.monotonic() - self._origin
        self.workers.attend()
        self.observe(activity)
        late = self.limits.seconds is not None and self.run.seconds >= self.limits.seconds
        if self.interrupt.is_set() or (late and may_time_out):
            raise _Stopped

    def _completed(
        self, tasks: Iterator[tuple[Any, Future[Any]]], activity: str, may_time_out: bool
    ) -> Iterator[tuple[Any, Any]]:
        """Each task's tag and result, in the order given. Tasks start as workers fall free."""
        queue: deque[tuple[Any, Future[Any]]] = deque()
        running: set[Future[Any]] = set()
        try:
            while True:
                self._tick(activity, may_time_out)
                while len(running) <= 2 * self.workers.count and (task := next(tasks, None)):
                    queue.append(task)
                    running.add(task[1])
                if not queue:
                    return
                running = wait(running, _POLL_SECONDS, FIRST_COMPLETED).not_done
                while queue and queue[0][1].done():
                    tag, future = queue.popleft()
                    yield tag, future.result()
        finally:
            for future in running:
                future.cancel()

    def _fitted(self, top_level: int) -> dict[Integral, tuning.Fit]:
        """They depend on pilots and limits alone, never on the run's own samples."""
        states = self.run.states
        starts = ((s, self.workers.submit(s.integral, tuning.initial_fit)) for s in states)
        fits = {s.integral: fit for s, fit in self._completed(starts, "training", False)}
        for level in range(1, top_level + 1):
            expected = fit_planning.expected_samples(
                [state.compiled for state in states],
                fits.values(),
                self.limits,
                self.workers.count * self.workers.relative_speed * planning.CORE_SPEED,
            )
            chosen = [
                state
                for state, fit, samples in zip(states, fits.values(), expected, strict=True)
                if fit.level == level - 1
                and fit_planning.worth_improving(state.compiled, fit, samples)
            ]
            activity = f"training, level {level}"
            for state, fit in self._completed(self._improvements(chosen, fits), activity, False):
                fits[state.integral] = fit
                if self.fits:
                    self.fits.put(state.compiled, fit)
        return fits

    def _adopt(self, fits: dict[Integral, tuning.Fit]) -> None:
        for state in self.run.states:
            fit = fits[state.integral]
            gain = fit.level - state.fit_level
            is_better = gain > 0 or fit.smooth_map is not None
            if state.tuned is None or (is_better and fit_planning.can_restart(state)):
                # The poorer fit's samples would otherwise dominate the error for a long time.
                state.tally.discount(max(0, gain))
                state.target = state.tally.count
                state.adopt_fit(fit, max(0, fit.samples - state.pilot_samples))
                self.keep_fit(state)
                self._tick("training", False)

    def _refit_for_peaks(self) -> None:
        """The peak stays in the sums at its full weight, so the estimate is not biased."""

        def task(state: IntegralState) -> Future[tuning.Fit]:
            assert state.tuned is not None and state.peak_batch is not None
            fit = tuning.Fit(state.fit_level, state.tuned)
            batch = state.batch(self.run.seed, *state.peak_batch)
            return self.workers.submit(state.integral, tuning.improve, fit, batch, self.fit_variant)

        if chosen := [state for state in self.run.states if state.refit]:
            with self._training():
                tasks = ((state, task(state)) for state in chosen)
                for state, fit in self._completed(tasks, "refitting", True):
                    state.adopt_fit(fit, fit_planning.refit_samples(state))
                    self.keep_fit(state)

    def _improvements(
        self, states: list[IntegralState], fits: dict[Integral, tuning.Fit]
    ) -> Iterator[tuple[IntegralState, Future[tuning.Fit]]]:
        seconds = self.limits.seconds
        for state in states:
            fit = fits[state.integral]
            if self.fits and (cached := self.fits.get(state.compiled, fit.level + 1)):
                fits[state.integral] = cached
                self._tick(f"training, level {cached.level}", False)
            elif not seconds or self.run.seconds < _TRAINING_SHARE_OF_TIME * seconds:
                arguments = fit, None, self.fit_variant
                yield state, self.workers.submit(state.integral, tuning.improve, *arguments)

    def _batches(self) -> Iterator[tuple[tuple[IntegralState, int], Future[Any]]]:
        # Workers idle at the end of a round for about one batch, so short rounds get small ones.
        planned = sum(s.target * s.scrambles * s.compiled.cost for s in self.run.states)
        work = min(self.workers.batch_work, max(self.workers.batch_work / 16, planned / 256))
        for state in self.run.states:
            each = work / (state.compiled.cost * state.scrambles)
            size = 1 << max(5, int(each).bit_length())
            for first in range(state.tally.count, state.target, size):
                count = min(size, state.target - first)
                batch = state.batch(self.run.seed, first, count)
                yield (state, count), self.workers.submit(state.integral, _sample, batch)

    def _sample_round(self) -> None:
        run = self.run
        # There is no total until every integral has samples, so the first round ignores the clock.
        may_time_out = all(state.tally.count for state in run.states)
        for (state, count), sums in self._completed(self._batches(), "sampling", may_time_out):
            first, top = state.tally.count, max(state.tally.histogram, default=None)
            state.tally.add(count, sums, state.single)
            if top is None or state.tally.maxlog > top:
                state.peak_batch = first, count
            if state.tally.count == state.target:
                state.history.append(Milestone(state.tally.samples, *state.tally.estimate[:2]))
                if all(s.tally.count >= s.target for s in reversed(run.states)):
                    run.history.append(run.milestone(self.limits))
