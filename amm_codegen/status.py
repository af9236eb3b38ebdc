"""The line that tells how a run is going: its total, its target, the share done, the time left."""

from contextlib import suppress
from math import inf
from statistics import fmean

from amm_codegen.progress import NOTABLE_SECONDS, duration, note
from amm_runtime.results.rows import with_error
from amm_runtime.sampling.planning import CORE_SPEED
from amm_runtime.sampling.rates import Rate, growths_for, priceable
from amm_runtime.sampling.state import Limits, Milestone, RunState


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
            graphs = f"{len(run.states)} graph{'s' * (len(run.states) > 1)}"
            note(f"{left:.2g} samples of {graphs} take roughly {duration(seconds)} on one core")


class Status:
    def __init__(self, run: RunState, limits: Limits) -> None:
        self.limits, self._run = limits, run
        self._seen: Milestone | None = None
        self._costs: list[float] = []  # of one count of each integral
        self._needed = inf  # the work that the error will have taken
        self._compiling: list[float] = []  # seconds an integral, slice by slice

    def count_compiling(self, seconds: float, integrals: int) -> None:
        self._compiling.append(seconds / integrals)

    def _compiling_left(self) -> float:
        """For the slices to come. A run's own seconds leave compiling out."""
        to_come = sum(state.waiting and state.price is None for state in self._run.states)
        return to_come * fmean(self._compiling or [0.0])

    def _work_for_the_error(self) -> float:
        run, limits, work = self._run, self.limits, 0.0
        for key, total in run.totals(limits).items():
            if total.wanted != priceable(total.wanted):
                return inf
            own = (state for state in run.states if limits.total_of(state.integral) == key)
            rates = {Rate(state, limits.factor(state.integral)): 1.0 for state in own}
            for rate, growth in zip(rates, growths_for(rates, total.wanted), strict=True):
                work += max(1.0, growth) * rate.state.tally.count * rate.cost
        return work

    def _share_sampled(self) -> float:
        """The forecast is made once a round, since a run may have thousands of integrals."""
        run, limits = self._run, self.limits
        if run.history[-1] is not self._seen:
            self._seen, self._needed = run.history[-1], inf
            self._costs = [state.cost * state.scrambles for state in run.states]
            with suppress(ArithmeticError):  # a forecast must never end a run
                self._needed = self._work_for_the_error()
        work = sum(s.tally.count * cost for s, cost in zip(run.states, self._costs, strict=True))
        return max(work / self._needed, run.samples / (limits.samples or inf))

    def _outlook(self, share: float, seconds_so_far: float) -> str:
        """`share` is that of the work which has taken `seconds_so_far`."""
        run = self._run
        left = seconds_so_far * max(0, 1 / share - 1) if share > 0 else inf
        if self.limits.seconds:
            left = min(left, max(0, self.limits.seconds - run.seconds))
        if left == inf:
            return ""
        done = min(0.99, run.seconds / max(run.seconds + left, 1e-9))
        left += self._compiling_left()
        return f"; {done:.0%} done, about {duration(left)} left"

    def line(self, activity: str) -> str:
        run = self._run
        text = f"{activity}, {duration(run.seconds)}"
        if waiting := sum(state.waiting for state in run.states):
            text += f", {waiting} of {len(run.states)} graphs to go"
            outlook = self._outlook(1 - waiting / len(run.states), run.seconds)
        elif run.history and activity == "sampling" and all(s.tally.count for s in run.states):
            _, value, error = run.history[-1]
            total = f"largest error {error:.2g}" if value is None else with_error(value, error)
            text += f", {run.samples:.3g} samples: {total}"
            outlook = self._outlook(self._share_sampled(), run.seconds - run.training_seconds)
        else:
            outlook = self._outlook(0, 0)
        return f"{text}; target {_target(self.limits)}{outlook}"
