"""Fits a run's rules before it samples, and again when it meets a lone peak."""

from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from math import inf

from amm_runtime.integrals.integral import Compiled
from amm_runtime.native.library import Batch, Integrand
from amm_runtime.planning import fits, forecasts, scans
from amm_runtime.planning.dispatch import Activity, Dispatcher
from amm_runtime.planning.fit_cache import FitCache
from amm_runtime.planning.forecasts import Choice
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.rates import CORE_SPEED
from amm_runtime.planning.state import IntegralState, RunState
from amm_runtime.rules.base import Rule
from amm_runtime.rules.fitted import Fit, Fitted, least_level
from amm_runtime.rules.kept import Kept
from amm_runtime.rules.race.rule import Race
from amm_runtime.rules.registry import SAMPLERS, Sampler
from amm_runtime.rules.smooth.rule import Smooth

_SHARE_OF_TIME = 0.4  # of a time limit. The levels that an honest error needs may take all of it
_WORK_PER_TRIAL = 8  # an integral must expect so many times the work of a rival's first trial
_GROWTH_WORTH_A_NEW_START, _LEAST_GROWTH = 4, 1.01


def _improve(integrand: Integrand, own: Fit, rival: Fit | None, rule: type[Rule], seed: int) -> Fit:
    """The race's next level, or the smooth rule's next trial."""
    assert isinstance(own.rule, Race)
    if rule is Race:
        return own.rule.improved(integrand, own, seed)
    return Smooth.tried(integrand, own, rival, seed)


def _borrow(integrand: Integrand, own: Fit, rival: Fit | None, seed: int) -> tuple[Fit, Fit | None]:
    assert isinstance(own.rule, Race)
    guide = own.rule.lent(integrand, own, seed)
    if rival and isinstance(rival.rule, Smooth):
        return guide, rival.rule.lent(integrand, seed, guide)
    return guide, None


def _refit(integrand: Integrand, rule: Race, peak: Batch, seed: int) -> Race:
    return rule.refitted(integrand, peak, seed)


def _planned(rule: Fitted, samples: float, rows: int) -> Fitted:
    return rule.planned_for(samples, rows) if isinstance(rule, Smooth) else rule


def _is_reopened(state: IntegralState, growth: float) -> bool:
    """A row that has only its estimate needs a rule again as soon as the run is to grow."""
    return isinstance(state.rule, Kept) and growth > _LEAST_GROWTH


@dataclass
class _Candidates:
    """One integral's fits so far."""

    own: Fit  # the race's
    rival: Fit | None = None  # the smooth rule's
    samples: int = 0  # of all their pilots
    steps: list[str] = field(default_factory=list)  # the rule of each. They name it in the cache

    def add(self, fit: Fit) -> None:
        self.steps.append(fit.rule.name)
        if fit.rule.name == self.own.rule.name:
            self.samples += fit.samples - self.own.samples
            self.own = fit
        else:
            self.samples += fit.samples - (self.rival or self.own).samples
            self.rival = fit


@dataclass
class Training:
    run: RunState
    limits: Limits
    dispatcher: Dispatcher
    cache: FitCache | None

    def train(self, top_level: float = inf) -> None:
        """Fits the rules as far as the limits make worthwhile, unless that is done."""
        if self._is_due():
            with self.dispatcher.training():
                self.adopt(self._fitted(top_level))

    def fits_if_due(self) -> dict[Compiled, Fit]:
        """It leaves the run as it is, so another thread may call it."""
        return self._fitted(inf) if self._is_due() else {}

    def adopt(self, found: dict[Compiled, Fit]) -> None:
        growth = fits.expected_growth(self.run, self.limits)
        for state in self.run.states if found else ():
            self._adopt(state, found[state.compiled], growth)
        # Not before, since a run that is saved half way would resume on other fits.
        self.dispatcher.tick(Activity.TRAINING)

    def _is_due(self) -> bool:
        states = self.run.states
        if not isinstance(self._sampler.first, Race):
            return False
        growth = fits.expected_growth(self.run, self.limits)
        can_mend = not self.limits.samples and any(state.is_underfitted for state in states)
        has_begun = any(state.tally.count for state in states)
        is_wanting = any(state.lacks_its_fit or _is_reopened(state, growth) for state in states)
        return growth >= fits.LONG_EXTENSION or can_mend or not has_begun or is_wanting

    def refit_for_peaks(self) -> None:
        """The peak stays in the sums at its full weight, so the estimate is not biased."""

        def task(state: IntegralState) -> Future[Race]:
            assert state.sequence.peak_batch is not None
            batch = state.batch(self.run.seed, *state.sequence.peak_batch)
            workers = self.dispatcher.workers
            return workers.submit(state.integral, _refit, state.rule, batch, self.run.seed)

        if chosen := [state for state in self.run.states if state.round.refit]:
            with self.dispatcher.training():
                tasks = ((state, task(state)) for state in chosen)
                for state, rule in self.dispatcher.completed(tasks, Activity.REFITTING, True):
                    assert isinstance(state.rule, Race)
                    state.adopt(rule, state.rule.refit_samples)

    @property
    def _sampler(self) -> Sampler:
        return SAMPLERS[self.run.sampler]

    def _fitted(self, top_level: float) -> dict[Compiled, Fit]:
        """They depend on pilots and limits alone, never on the run's own samples."""
        workers = self.dispatcher.workers
        compiled = [state.compiled for state in self.run.states]
        lenders = scans.lenders(compiled)
        own = [each for each in compiled if each not in lenders]
        starts = (
            (each, workers.submit(each.integral, Race.first_fit, each.integral.set_features))
            for each in own
        )
        started = self.dispatcher.completed(starts, Activity.TRAINING)
        found = {each: _Candidates(fit) for each, fit in started}
        if lenders:
            self._climb(found, self.limits.for_a_part(len(own) / len(compiled)), top_level)
            found |= self._borrowed(lenders, found)
        chosen = self._climb(found, self.limits, top_level)
        spent = sum(
            max(found[state.compiled].samples, state.pilot_samples) + state.tally.samples
            for state in self.run.states
        )
        spare = (self.limits.samples or inf) - spent
        best = {each: own[0] for each, own in chosen.items()}
        share = min(1.0, spare / sum(choice.samples for choice in best.values()))
        rows = self.run.rows_beside(self.limits)
        return {
            each: replace(
                fit,
                rule=_planned(fit.rule, share * samples, rows[each.integral]),
                samples=found[each].samples,
            )
            for each, (fit, samples, _) in best.items()
        }

    def _climb(
        self, found: dict[Compiled, _Candidates], limits: Limits, top_level: float
    ) -> dict[Compiled, list[Choice]]:
        """Takes one level after another, as long as any is worthwhile."""
        workers = self.dispatcher.workers
        speed = workers.count * workers.relative_speed * CORE_SPEED
        for step in range(1, 1000):
            open_to = {each: self._open_to(own) for each, own in found.items()}
            # One that has stopped may go on later: unfitted ones first claim nearly all samples.
            chosen = forecasts.choices(open_to, limits, speed)
            steps = {
                each: rule
                for each, own in chosen.items()
                if (rule := self._next_step(each, found[each], own, top_level))
            }
            if not steps:
                break
            self._take(steps, chosen, found, f"level {step}")
        return chosen

    def _borrowed(
        self, lenders: dict[Compiled, Compiled], found: dict[Compiled, _Candidates]
    ) -> dict[Compiled, _Candidates]:
        submit, seed, borrowed = self.dispatcher.workers.submit, self.run.seed, {}
        tasks = (
            (each, submit(each.integral, _borrow, found[lender].own, found[lender].rival, seed))
            for each, lender in lenders.items()
        )
        for each, (own, rival) in self.dispatcher.completed(tasks, Activity.TRAINING):
            steps = [*found[lenders[each]].steps, f"from{lenders[each].integral.salt:x}x"]
            borrowed[each] = _Candidates(own, rival, (rival or own).samples, steps)
        return borrowed

    def _open_to(self, found: _Candidates) -> list[Fit]:
        if not found.rival:
            return [found.own]
        return [found.rival] if self._sampler.insists else [found.own, found.rival]

    def _next_step(
        self, compiled: Compiled, found: _Candidates, chosen: list[Choice], top_level: float
    ) -> type[Rule] | None:
        """The rule that gets the next pilot, if any is worth one."""
        (best, expected, _), (_, tries_smooth, insists) = chosen[0], self._sampler
        seconds, least = self.limits.seconds, least_level(compiled.integral)
        share = 1.0 if best.rule.level < least else _SHARE_OF_TIME
        has_time = not seconds or self.run.seconds < share * seconds
        worthwhile = [
            type(fit.rule)
            for fit, samples, handicap in chosen
            if has_time
            and handicap <= fit.rule.promise
            and fit.rule.level < top_level
            and fit.rule.worth_improving(fit, compiled, samples / handicap)
        ]
        if tries_smooth and not found.rival and (Smooth.starts_from(best) or not worthwhile):
            trial = _WORK_PER_TRIAL * Smooth.trial_work(best, compiled)
            if insists or (has_time and expected * best.rule.cost(compiled) >= trial):
                return Smooth
        # The smooth rule goes first: if it wins, the race's further levels are wasted.
        return Smooth if Smooth in worthwhile else next(iter(worthwhile), None)

    def _take(
        self,
        steps: dict[Compiled, type[Rule]],
        chosen: dict[Compiled, list[Choice]],
        found: dict[Compiled, _Candidates],
        detail: str,
    ) -> None:
        seed = self.run.seed

        def name_of(compiled: Compiled) -> list[str]:
            return [*found[compiled].steps, steps[compiled].name]

        def tasks() -> Iterator[tuple[Compiled, Future[Fit]]]:
            for each, rule in steps.items():
                if self.cache and (cached := self.cache.get(each, seed, name_of(each))):
                    found[each].add(cached)
                    self.dispatcher.tick(Activity.TRAINING, detail=detail)
                elif self._next_step(each, found[each], chosen[each], inf):  # time may be up
                    arguments = found[each].own, found[each].rival, rule, seed
                    yield each, self.dispatcher.workers.submit(each.integral, _improve, *arguments)

        for each, fit in self.dispatcher.completed(tasks(), Activity.TRAINING, detail=detail):
            if self.cache:
                self.cache.put(each, seed, name_of(each), fit)
            found[each].add(fit)

    def _adopt(self, state: IntegralState, fit: Fit, growth: float) -> None:
        if isinstance(state.rule, Kept):
            if _is_reopened(state, growth):
                state.earlier = state.rule.found
                state.start_afresh(fit.rule, max(0, fit.samples - state.pilot_samples))
        elif isinstance(fit.rule, Race) and isinstance(state.rule, Race):
            self._join(state, fit, growth >= fits.LONG_EXTENSION)
        else:
            self._replace(state, fit, growth >= fits.LONG_EXTENSION)

    def _join(self, state: IntegralState, fit: Fit, is_long: bool) -> None:
        gain = fit.rule.level - state.sequence.planned_level
        if gain > 0:
            # The poorer fit's samples would otherwise dominate the error for a long time. Refits
            # do not count here: samples would then be discounted less for holding a peak.
            if is_long or state.is_underfitted:
                state.tally.discount(gain)
            state.sequence.planned_level = fit.rule.level
        if state.lacks_its_fit or (fit.rule.level > state.rule.level and state.can_restart):
            state.round.target = state.tally.count
            state.adopt(fit.rule, max(0, fit.samples - state.pilot_samples))

    def _replace(self, state: IntegralState, fit: Fit, is_long: bool) -> None:
        """Whether to start afresh depends on counts and limits, and never on the sums."""
        new, old, so_far = fit.rule, state.rule, state.tally.samples
        is_better = is_long and isinstance(new, Smooth)
        if isinstance(new, Smooth) and isinstance(old, Smooth):
            least = _GROWTH_WORTH_A_NEW_START * max(so_far, old.planned_samples)
            is_better &= new.planned_samples >= least or old.is_outdone_by(new, so_far)
        if not so_far or (is_better and state.can_restart):
            state.start_afresh(new, max(0, fit.samples - state.pilot_samples))
        elif state.lacks_its_fit:
            state.start_afresh(new, 0)
