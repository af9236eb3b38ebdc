"""Drives a run: trains the densities, then samples in rounds until a limit is met."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from math import hypot, isnan
from threading import Event
from typing import Any

from threadpoolctl import threadpool_limits

from amm_runtime import planning, tuning
from amm_runtime.abi import Sums
from amm_runtime.fit_cache import FitCache
from amm_runtime.library import Batch, Integrand
from amm_runtime.state import GraphState, Limits, RunState
from amm_runtime.workers import Workers

_POLL_SECONDS = 0.1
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

    def execute(self) -> str:
        """Returns what stopped the run: error, samples, time or interrupt."""
        run, limits = self.run, self.limits
        planning.check_limits(len(run.graphs), limits)
        try:
            self.train()
            while self._round_is_open() or planning.plan_round(run, limits):
                self._sample_round()
        except _Stopped:
            return "interrupt" if self.interrupt.is_set() else "time"
        finally:
            run.seconds = time.monotonic() - self._origin
        return "error" if limits.error and run.history[-1][2] <= limits.error else "samples"

    def train(self, top_level: int = tuning.TOP_LEVEL) -> None:
        """Fits the densities as far as the limits make worthwhile, unless that is done."""
        self._origin = time.monotonic() - self.run.seconds
        if self.run.needs_training:
            # BLAS's own threads would fight the workers, and make fits depend on their number.
            with threadpool_limits(1):
                self._fit(top_level)
            self.run.training_seconds = self.run.seconds

    def _round_is_open(self) -> bool:
        """Whether an earlier sitting left a round that today's limits still call for."""
        graphs, limits = self.run.graphs, self.limits
        missing = sum((graph.target - graph.tally.count) * graph.scrambles for graph in graphs)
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

    def _fit(self, top_level: int) -> None:
        graphs, limits = self.run.graphs, self.limits
        starts = ((g, self.workers.submit(g.info.code, tuning.initial_fit)) for g in graphs)
        fits = {g.info.code: fit for g, fit in self._completed(starts, "training", False)}
        for level in range(1, top_level + 1):
            deviations = [fit.deviation for fit in fits.values()]
            unmeasured = any(map(isnan, deviations))
            expected = planning.expected_samples(
                [graph.info for graph in graphs],
                [1e9] * len(graphs) if unmeasured else deviations,
                limits,
                self.workers.count * self.workers.relative_speed * planning.CORE_SPEED,
            )
            chosen = [
                graph
                for graph, samples in zip(graphs, expected, strict=True)
                if fits[graph.info.code].level == level - 1
                and planning.worth_training(level, samples)
            ]
            activity = f"training, level {level}"
            for graph, fit in self._completed(self._improvements(chosen, fits), activity, False):
                fits[graph.info.code] = fit
                if self.fits:
                    self.fits.put(graph.info, fit)
        # One at a time, so that the observer can store each. A stored fit is never replaced.
        for graph in (graph for graph in graphs if graph.tuned is None):
            graph.adopt_fit(fits[graph.info.code].level, fits[graph.info.code].tuned)
            self._tick("training", False)

    def _improvements(
        self, graphs: list[GraphState], fits: dict[str, tuning.Fit]
    ) -> Iterator[tuple[GraphState, Future[tuning.Fit]]]:
        seconds = self.limits.seconds
        for graph in graphs:
            fit = fits[graph.info.code]
            if self.fits and (cached := self.fits.get(graph.info, fit.level + 1)):
                fits[graph.info.code] = cached
                self._tick(f"training, level {cached.level}", False)
            elif not seconds or self.run.seconds < _TRAINING_SHARE_OF_TIME * seconds:
                yield graph, self.workers.submit(graph.info.code, tuning.improve, fit)

    def _batches(self) -> Iterator[tuple[tuple[GraphState, int], Future[Any]]]:
        # Workers idle at the end of a round for about one batch, so short rounds get small ones.
        planned = sum(g.target * g.scrambles * g.info.cost for g in self.run.graphs)
        work = min(self.workers.batch_work, max(self.workers.batch_work / 16, planned / 256))
        for graph in self.run.graphs:
            each = work / (graph.info.cost * graph.scrambles)
            size = 1 << max(5, int(each).bit_length())
            for first in range(graph.tally.count, graph.target, size):
                count = min(size, graph.target - first)
                batch = Batch(
                    self.run.seed, first, count, graph.scrambles, 0, graph.tuned,
                    graph.tolerance, graph.large,
                )  # fmt: skip
                yield (graph, count), self.workers.submit(graph.info.code, _sample, batch)

    def _sample_round(self) -> None:
        run = self.run
        # Without a sample of every graph there is no total, so the first round ignores the clock.
        may_time_out = all(graph.tally.count for graph in run.graphs)
        for (graph, count), sums in self._completed(self._batches(), "sampling", may_time_out):
            graph.tally.add(count, sums)
            if graph.tally.count == graph.target:
                graph.history.append((graph.tally.samples, *graph.tally.estimate()[:2]))
                if all(g.tally.count >= g.target for g in reversed(run.graphs)):
                    values, errors, *_ = zip(*(g.tally.estimate() for g in run.graphs), strict=True)
                    run.history.append((run.samples, sum(values), hypot(*errors)))
