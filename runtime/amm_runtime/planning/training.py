"""Fits the rules of a run: before it samples, and again when it meets a lone peak."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from itertools import count

from amm_runtime.integrals.integral import Integral
from amm_runtime.native.library import Batch, Integrand
from amm_runtime.planning import fits
from amm_runtime.planning.dispatch import Activity, Dispatcher
from amm_runtime.planning.fit_cache import FitCache
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.rates import CORE_SPEED
from amm_runtime.planning.state import IntegralState, RunState
from amm_runtime.rules.base import Fit, Rivals, Rule
from amm_runtime.rules.registry import SAMPLERS

_SHARE_OF_TIME = 0.4  # of a time limit. The levels that an honest error needs may take all of it


def _first_fit(integrand: Integrand, rule: Rule) -> Fit:
    return rule.first_fit(integrand)


def _improve(integrand: Integrand, fit: Fit, rivals: Rivals, variant: int) -> Fit:
    return fit.rule.improved(integrand, fit, rivals, variant)


def _refit(integrand: Integrand, rule: Rule, peak: Batch, variant: int) -> Rule:
    return rule.refitted(integrand, peak, variant)


@dataclass
class Training:
    run: RunState
    limits: Limits
    dispatcher: Dispatcher
    cache: FitCache | None
    keep_fit: Callable[[IntegralState], None]
    variant: int

    def train(self, top_level: int | None = None) -> None:
        """Fits the rules as far as the limits make worthwhile, unless that is done."""
        states = self.run.states
        if not any(state.rule.can_improve for state in states):
            return
        is_long = fits.is_long_extension(self.run, self.limits)
        can_mend = not self.limits.samples and any(state.is_underfitted for state in states)
        if is_long or can_mend or not all(state.rule.is_ready for state in states):
            with self.dispatcher.training():
                found = self._fitted(top_level)
                for state in (state for state in states if state.rule.can_improve):
                    self._adopt(state, found[state.integral], is_long)

    def refit_for_peaks(self) -> None:
        """The peak stays in the sums at its full weight, so the estimate is not biased."""

        def task(state: IntegralState) -> Future[Rule]:
            assert state.sequence.peak_batch is not None
            batch = state.batch(self.run.seed, *state.sequence.peak_batch)
            workers = self.dispatcher.workers
            return workers.submit(state.integral, _refit, state.rule, batch, self.variant)

        if chosen := [state for state in self.run.states if state.round.refit]:
            with self.dispatcher.training():
                tasks = ((state, task(state)) for state in chosen)
                for state, rule in self.dispatcher.completed(tasks, Activity.REFITTING, True):
                    state.adopt(rule, state.rule.refit_samples)
                    self.keep_fit(state)

    def _fitted(self, top_level: int | None) -> dict[Integral, Fit]:
        """They depend on pilots and limits alone, never on the run's own samples."""
        states, workers = self.run.states, self.dispatcher.workers
        first, rivals = SAMPLERS[self.run.sampler]
        starts = ((s, workers.submit(s.integral, _first_fit, first)) for s in states)
        found = {s.integral: fit for s, fit in self.dispatcher.completed(starts, Activity.TRAINING)}
        speed = workers.count * workers.relative_speed * CORE_SPEED
        compiled = [state.compiled for state in states]
        for level in range(1, top_level + 1) if top_level else count(1):
            expected = fits.expected_samples(compiled, found.values(), self.limits, speed)
            chosen = [
                state
                for state, fit, samples in zip(states, found.values(), expected, strict=True)
                if fit.rule.level == level - 1
                and fit.rule.worth_improving(fit, state.compiled, samples, rivals)
            ]
            if not chosen:
                break
            tasks, detail = self._improvements(chosen, found, rivals), f"level {level}"
            for state, fit in self.dispatcher.completed(tasks, Activity.TRAINING, detail=detail):
                found[state.integral] = fit
                if self.cache:
                    self.cache.put(state.compiled, self.run.sampler, fit)
        return found

    def _improvements(
        self, states: list[IntegralState], found: dict[Integral, Fit], rivals: Rivals
    ) -> Iterator[tuple[IntegralState, Future[Fit]]]:
        seconds, workers = self.limits.seconds, self.dispatcher.workers
        for state in states:
            fit = found[state.integral]
            level = fit.rule.level + 1
            share = 1.0 if level <= fit.rule.least_level(state.integral) else _SHARE_OF_TIME
            if self.cache and (cached := self.cache.get(state.compiled, self.run.sampler, level)):
                found[state.integral] = cached
                self.dispatcher.tick(Activity.TRAINING, detail=f"level {level}")
            elif not seconds or self.run.seconds < share * seconds:
                yield state, workers.submit(state.integral, _improve, fit, rivals, self.variant)

    def _adopt(self, state: IntegralState, fit: Fit, is_long: bool) -> None:
        gain = fit.rule.level - state.sequence.planned_level
        if gain > 0:
            # The poorer fit's samples would otherwise dominate the error for a long time. Refits
            # do not count here: samples would then be discounted less for holding a peak.
            if is_long or state.is_underfitted:
                state.tally.discount(gain)
            state.sequence.planned_level = fit.rule.level
        is_better = fit.rule.level > state.rule.level or fit.rule.name != state.rule.name
        if not state.rule.is_ready or (is_better and state.can_restart):
            state.round.target = state.tally.count
            state.adopt(fit.rule, max(0, fit.samples - state.pilot_samples))
            self.keep_fit(state)
            self.dispatcher.tick(Activity.TRAINING)
