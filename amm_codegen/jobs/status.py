"""The line that tells how a run is going: its total, its target, the share done, the time left."""

from contextlib import suppress
from math import inf
from statistics import fmean

from amm_codegen.support.progress import NOTABLE_SECONDS, duration, note
from amm_runtime.planning.dispatch import Activity
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.rates import CORE_SPEED, growths_for, priceable, rates_of
from amm_runtime.planning.state import Milestone, RunState
from amm_runtime.support.wording import counted, with_error


def _target(limits: Limits) -> str:
    parts = [f"error {limits.error:g}"] if limits.error else []
    parts += [f"relative error {limits.relative_error:g}"] if limits.relative_error else []
    parts += [duration(limits.seconds)] if limits.seconds else []
    parts += [f"{limits.samples:.3g} samples"] if limits.samples else []
    return " or ".join(parts)


def announce_sampling(run: RunState, limits: Limits) -> None:
    """What an error will cost is known only after the first round, from the status line."""
    if limits.samples and not (limits.error or limits.relative_error or limits.seconds):
        left = limits.samples - run.samples
        seconds = left * fmean(state.compiled.cost for state in run.states) / CORE_SPEED
        if seconds > NOTABLE_SECONDS:
            graphs = counted(len(run.states), "graph")
            note(f"{left:.2g} samples of {graphs} take roughly {duration(seconds)} on one core")


class Status:
    def __init__(self, run: RunState, limits: Limits, by_slices: bool = False) -> None:
        self.limits, self._run, self._by_slices = limits, run, by_slices
        # When this sitting first saw the pass over the slices: the clock, and how many were to go.
        self._pass_start, self._waiting = (run.seconds, 0), 0
        self._seen: Milestone | None = None
        self._costs: list[float] = []  # of one count of each integral
        self._needed = inf  # the work that the error will have taken
        self._compiling: list[float] = []  # seconds an integral, slice by slice

    def count_compiling(self, seconds: float, integrals: int) -> None:
        self._compiling.append(seconds / integrals)

    def _compiling_left(self) -> float:
        """For the slices to come. A run's own seconds leave compiling out."""
        to_come = sum(
            state.slice.waiting and state.slice.price is None for state in self._run.states
        )
        return to_come * fmean(self._compiling or [0.0])

    def _work_for_the_error(self) -> float:
        run, limits, work = self._run, self.limits, 0.0
        members = run.members(limits)
        for key, total in run.totals(limits).items():
            if total.wanted != priceable(total.wanted):
                return inf
            rates = dict.fromkeys(rates_of(members[key], limits), 1.0)
            for rate, growth in zip(rates, growths_for(rates, total.wanted), strict=True):
                work += max(1.0, growth) * rate.state.tally.count * rate.cost
        return work

    def _share_sampled(self) -> float:
        """The forecast is made once a round, since a run may have thousands of integrals."""
        run, limits = self._run, self.limits
        if run.history[-1] is not self._seen:
            self._seen, self._needed = run.history[-1], inf
            self._costs = [state.cost * state.tally.width for state in run.states]
            with suppress(ArithmeticError):  # a forecast must never end a run
                self._needed = self._work_for_the_error()
        pairs = list(zip(run.states, self._costs, strict=True))
        work = sum(state.tally.count * cost for state, cost in pairs)
        # A round is always finished, even if the forecast has it that less would do.
        this_round = sum(state.round.target * cost for state, cost in pairs)
        return max(work / max(self._needed, this_round), run.samples / (limits.samples or inf))

    def _outlook(self, spent: float, left: float, compiling: float = 0.0) -> str:
        """In seconds of the run's own clock, and of the compiling that is still to come."""
        if self.limits.seconds:
            allowed = max(0, self.limits.seconds - self._run.seconds)
            if allowed < left:
                spent, left, compiling = self._run.seconds, allowed, compiling * allowed / left
        if left == inf:
            return ""
        done = min(0.99, spent / max(spent + left, 1e-9))
        return f"; {done:.0%} done, about {duration(left + compiling)} left"

    def _outlook_of_slices(self, waiting: int) -> str:
        """From the slices that this pass has finished in this sitting, at their pace."""
        run = self._run
        if waiting > self._waiting:
            self._pass_start = run.seconds, waiting
        self._waiting, (began, at_first) = waiting, self._pass_start
        spent, finished, compiling = run.seconds - began, at_first - waiting, self._compiling_left()
        left = spent * waiting / finished if finished else inf
        if self.limits.samples and run.samples:
            by_samples = run.seconds * max(0, self.limits.samples / run.samples - 1)
            if by_samples < left:
                return self._outlook(run.seconds, by_samples, compiling * by_samples / left)
        return self._outlook(spent, left, compiling)

    def line(self, activity: Activity, detail: str = "") -> str:
        run = self._run
        text = ", ".join(filter(None, [activity, detail, duration(run.seconds)]))
        has_a_total = run.history and all(state.tally.count for state in run.states)
        if self._by_slices:
            waiting = sum(state.slice.waiting for state in run.states)
            text += f", {waiting} of {counted(len(run.states), 'graph')} to go"
            outlook = self._outlook_of_slices(waiting)
        elif activity == Activity.SAMPLING and has_a_total:
            _, value, error = run.history[-1]
            total = f"largest error {error:.2g}" if value is None else with_error(value, error)
            text += f", {run.samples:.3g} samples: {total}"
            share, sampling = self._share_sampled(), run.seconds - run.training_seconds
            outlook = self._outlook(run.seconds, sampling * max(0, 1 / share - 1) if share else inf)
        else:
            outlook = self._outlook(run.seconds, inf)
        return f"{text}; target {_target(self.limits)}{outlook}"
