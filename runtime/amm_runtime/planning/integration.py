"""Drives a run: fits its rules, then samples in rounds until a limit is met."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from enum import StrEnum
from threading import Event

from threadpoolctl import threadpool_limits

from amm_runtime.integrals.integral import Compiled
from amm_runtime.native.abi import Sums
from amm_runtime.native.library import Batch, Integrand, Reals
from amm_runtime.planning import head_start, rounds
from amm_runtime.planning.dispatch import Activity, Dispatcher, Observer, Stopped
from amm_runtime.planning.fit_cache import FitCache
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import IntegralState, Milestone, RunState
from amm_runtime.planning.training import Training
from amm_runtime.planning.workers import Workers
from amm_runtime.rules.base import Rule
from amm_runtime.rules.fitted import Fit
from amm_runtime.statistics import spectra
from amm_runtime.statistics.spectra import Fold

# Workers idle at the end of a round for about one batch. So a run has at least this many, as far
# as batches can shrink by this factor and keep this many counts.
_BATCHES_IN_A_RUN, _MOST_SHRINKING, _SHORTEST_BATCH = 256, 16, 256


class Stop(StrEnum):
    """What stopped a run."""

    ERROR = "error"
    SAMPLES = "samples"
    TIME = "time"
    INTERRUPT = "interrupt"


_Sampled = tuple[Sums, Reals | None]  # with any spectrum


def _sample(integrand: Integrand, batch: Batch, fold: Fold | None) -> _Sampled:
    return fold.sample(integrand, batch) if fold else (integrand.sample(batch), None)


def _first_tolerance(integrand: Integrand, rule: Rule, batch: Batch) -> float:
    return rule.first_tolerance(integrand, batch)


class Integration:
    def __init__(
        self,
        run: RunState,
        limits: Limits,
        workers: Workers,
        fits: FitCache | None = None,
        observe: Observer = lambda activity, detail: None,
        interrupt: Event | None = None,
    ) -> None:
        self._run, self._limits, self._workers, self._fits = run, limits, workers, fits
        self._interrupt = interrupt or Event()
        self._dispatcher = Dispatcher(run, workers, limits.seconds, observe, self._interrupt)
        self.training = Training(run, limits, self._dispatcher, fits)

    def execute(self) -> Stop:
        run, limits = self._run, self._limits
        limits.check_enough_for(len(run.states))
        try:
            if self._workers.is_idle_in_fits and (parts := head_start.parts_of(run, limits)):
                self._sample_while_fitting(parts)
            self.training.train()
            _Sampling(self.training).until_a_limit()
        except Stopped:
            return Stop.INTERRUPT if self._interrupt.is_set() else Stop.TIME
        finally:
            self._dispatcher.update_clock()
        return Stop.ERROR if rounds.has_reached_its_error(run, limits) else Stop.SAMPLES

    def _sample_while_fitting(self, parts: list[head_start.Part]) -> None:
        """Another thread has the parts fitted, one after another."""
        has_ended = Event()

        def fits_of(part: head_start.Part) -> dict[Compiled, Fit]:
            silent = Dispatcher(part.run, self._workers, None, lambda *_: None, has_ended)
            return Training(part.run, part.to_fit_for, silent, self._fits).fits_if_due()

        with threadpool_limits(1), ThreadPoolExecutor(1) as fitter:
            try:
                for part, fitting in [(part, fitter.submit(fits_of, part)) for part in parts]:
                    waiting = self._dispatcher.completed(iter([(part, fitting)]), Activity.TRAINING)
                    with self._dispatcher.training():
                        [(_, found)] = waiting
                    training = Training(part.run, part.to_sample_to, self._dispatcher, self._fits)
                    training.adopt(found)
                    _Sampling(training).until_a_limit()
            finally:
                has_ended.set()
        self._run.history.append(self._run.milestone(self._limits))


class _Sampling:
    """Of a run that has been trained."""

    def __init__(self, training: Training) -> None:
        self._run, self._limits, self._training = training.run, training.limits, training
        self._dispatcher, self._workers = training.dispatcher, training.dispatcher.workers

    def until_a_limit(self) -> None:
        self._set_first_tolerances()
        while self._round_is_open() or rounds.plan_round(self._run, self._limits):
            self._training.refit_for_peaks()
            self._sample_round()

    def _set_first_tolerances(self) -> None:
        new = (state for state in self._run.states if not state.tally.count)
        submit = self._workers.submit
        tasks = ((s, submit(s.integral, _first_tolerance, s.rule, s.batch(0, 0, 0))) for s in new)
        for state, tolerance in self._dispatcher.completed(tasks, Activity.SAMPLING):
            state.round.tolerance = tolerance

    def _round_is_open(self) -> bool:
        """Whether an earlier sitting left a round that today's limits still call for."""
        run = self._run
        if not all(state.round.target for state in run.states):
            return False  # one has started afresh since, and that round would leave it out
        missing = sum((s.round.target - s.tally.count) * s.tally.width for s in run.states)
        return missing > 0 and run.samples + missing <= self._limits.most_samples

    def _batches(self) -> Iterator[tuple[tuple[IntegralState, int], Future[_Sampled]]]:
        states, most = self._run.states, self._workers.batch_work
        costs = [state.rule.cost(state.compiled) * state.tally.width for state in states]
        planned = sum(s.round.target * cost for s, cost in zip(states, costs, strict=True))
        work = min(most, max(most / _MOST_SHRINKING, planned / _BATCHES_IN_A_RUN))
        for state, cost in zip(states, costs, strict=True):
            size = max(_SHORTEST_BATCH, 1 << int(work / cost).bit_length())
            if fold := self._limits.folds.get(state.integral):
                size = min(size, spectra.MOST_SAMPLES // state.tally.width)
            for first, count in state.rule.pieces(state.tally.count, state.round.target, size):
                batch = state.batch(self._run.seed, first, count)
                yield (state, count), self._workers.submit(state.integral, _sample, batch, fold)

    def _sample_round(self) -> None:
        run = self._run
        # There is no total until every integral has samples, so the first round ignores the clock.
        may_time_out = all(state.tally.count for state in run.states)
        batches = self._dispatcher.completed(self._batches(), Activity.SAMPLING, may_time_out)
        for (state, count), (sums, spectrum) in batches:
            tally = state.tally
            first, top = tally.count, max(tally.histogram, default=None)
            state.rule.add(tally, count, sums, state.round.single)
            if spectrum is not None:
                tally.add_spectrum(spectrum)
            if top is None or tally.maxlog > top:
                state.sequence.peak_batch = first, count
            if tally.count == state.round.target:
                estimate = state.estimate
                state.history.append(Milestone(tally.samples, estimate.value, estimate.error))
                if all(s.tally.count >= s.round.target for s in reversed(run.states)):
                    run.history.append(run.milestone(self._limits))
