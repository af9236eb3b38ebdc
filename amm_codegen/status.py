"""The line that tells how a run is going: its total, its target, the share done, the time left."""

from amm_codegen.progress import duration
from amm_runtime.results.rows import with_error
from amm_runtime.sampling.state import Limits, Milestone, RunState


def _target(limits: Limits) -> str:
    parts = [f"error {limits.error:g}"] if limits.error else []
    parts += [f"relative error {limits.relative_error:g}"] if limits.relative_error else []
    parts += [duration(limits.seconds)] if limits.seconds else []
    parts += [f"{limits.samples:.3g} samples"] if limits.samples else []
    return " or ".join(parts)


class Status:
    def __init__(self, run: RunState, limits: Limits) -> None:
        self.limits, self._run = limits, run
        self._pilots = self._needed = 0.0  # samples
        self._seen: Milestone | None = None

    def _follow_rounds(self) -> None:
        """Errors are added up once a round, since a run may have thousands of integrals."""
        run, limits = self._run, self.limits
        if run.history[-1] is not self._seen:
            self._seen, self._pilots = run.history[-1], sum(s.pilot_samples for s in run.states)
            shortfall = run.shortfall(limits)
            for_the_error = (run.samples - self._pilots) * shortfall * shortfall
            self._needed = min(for_the_error, (limits.samples or float("inf")) - self._pilots)

    def _outlook(self, share: float, seconds_so_far: float) -> str:
        """`share` is that of the work which has taken `seconds_so_far`."""
        run = self._run
        left = seconds_so_far * max(0, 1 / share - 1) if share > 0 else float("inf")
        if self.limits.seconds:
            left = min(left, max(0, self.limits.seconds - run.seconds))
        if left == float("inf"):
            return ""
        done = min(0.99, run.seconds / max(run.seconds + left, 1e-9))
        return f"; {done:.0%} done, about {duration(left)} left"

    def line(self, activity: str) -> str:
        run = self._run
        text = f"{activity}, {duration(run.seconds)}"
        if waiting := sum(state.waiting for state in run.states):
            text += f", {waiting} of {len(run.states)} graphs to go"
            outlook = self._outlook(1 - waiting / len(run.states), run.seconds)
        elif run.history and activity == "sampling":
            self._follow_rounds()
            _, value, error = run.history[-1]
            total = f"largest error {error:.2g}" if value is None else with_error(value, error)
            text += f", {run.samples:.3g} samples: {total}"
            share = (run.samples - self._pilots) / max(1, self._needed)
            outlook = self._outlook(share, run.seconds - run.training_seconds)
        else:
            outlook = self._outlook(0, 0)
        return f"{text}; target {_target(self.limits)}{outlook}"
