"""One sitting of a run: opens its directory, samples until a limit or a signal, and saves."""

import platform
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, TypeVar

from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.jobs.job import Job, Slices
from amm_codegen.jobs.machines import Machines
from amm_codegen.jobs.status import Status, announce_sampling
from amm_codegen.reports.shown import ShownResult
from amm_codegen.support import signals
from amm_codegen.support.progress import Progress, note
from amm_codegen.support.timing import core_seconds
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.integral import Compiled
from amm_runtime.planning import slicing
from amm_runtime.planning.dispatch import Activity
from amm_runtime.planning.integration import Integration, Stop
from amm_runtime.planning.limits import FEWEST_SAMPLES, Limits
from amm_runtime.planning.state import IntegralState, RunState, Sitting
from amm_runtime.results.summary import summarise
from amm_runtime.rules.registry import DEFAULT_SAMPLER
from amm_runtime.runs.directory import RunDirectory
from amm_runtime.runs.resuming import adopt_kernels, check_same_hadrons, check_same_job

_COMPILING, _FITTING, _SAMPLING = _STAGES = "compiling", "fitting", "sampling"

Made = TypeVar("Made")
Outcome = Callable[[RunState, ShownResult], Made]


class Interrupted(KeyboardInterrupt):
    """Ends a run that was interrupted while it sampled. `result` is what it had by then."""

    def __init__(self, result: Any) -> None:
        super().__init__(f"so far {result!r}")
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return Interrupted, (self.result,)


def _provenance(job: Job, machines: Machines) -> Sitting:
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "backend": machines.backend.name.value,
        "machine": platform.machine(),
        "python": platform.python_version(),
        "versions": {name: version(name) for name in ("amm-codegen", "numpy")},
        "core_seconds": dict.fromkeys(_STAGES, 0.0),
        "options": job.options,
        "command": job.command,
    }


@dataclass
class _Sitting:
    run: RunState
    directory: RunDirectory | None
    machines: Machines
    progress: Progress
    status: Status
    outcome: Outcome[Any]
    charged: float = field(default_factory=core_seconds)
    has_workers: bool = True

    def result(self, stopped_by: Stop) -> ShownResult:
        return ShownResult.of(summarise([self.run], stopped_by.value, self.status.limits))

    def _charge(self, stage: str) -> float:
        before, self.charged = self.charged, core_seconds()
        self.run.provenance[-1]["core_seconds"][stage] += self.charged - before
        return self.charged - before

    def _save(self) -> None:
        if self.directory:
            self.directory.save(self.run)

    def sample(self, part: RunState, limits: Limits) -> Stop:
        """Compiles, fits and samples the run, or a slice of it. Returns what stopped that."""
        run, machines, directory = self.run, self.machines, self.directory

        def observe(activity: Activity, detail: str) -> None:
            run.seconds, run.training_seconds = part.seconds, part.training_seconds
            stage = _SAMPLING if activity == Activity.SAMPLING else _FITTING
            self.progress.stages.add({stage: self._charge(stage)})
            self.progress.show(lambda: self.status.line(activity, detail))
            if directory:
                directory.save_if_due(run)

        integrals, started = [state.integral for state in part.states], time.monotonic()
        with machines.prepared(integrals, self.progress) as (compiled, workers):
            adopt_kernels(part, compiled)
            self._charge(_COMPILING)
            self.status.count_compiling(time.monotonic() - started, len(integrals))
            announce_sampling(part, limits)
            with signals.deferred() as interrupt:
                stopped_by = Integration(
                    part, limits, workers, machines.tree.fits, observe, interrupt
                ).execute()
                run.seconds, run.training_seconds = part.seconds, part.training_seconds
                self.has_workers = not workers.are_away
                if part is run or interrupt.is_set():
                    self._save()
                if interrupt.is_set():
                    raise self._interruption()
        return stopped_by

    def sample_by_slices(self, limits: Limits, slices: Slices) -> Stop:
        """A slice that another limit cuts short stays in hand, with its builds."""
        run = self.run
        waiting = (state.integral for state in run.states if not state.tally.count)
        self.machines.announce(waiting, slices.size if slices.drop_builds else None)
        for part in slicing.slices_of(run, slices.size, limits):
            if limits.seconds and run.seconds >= limits.seconds:
                return Stop.TIME
            fewest = FEWEST_SAMPLES * len(part.part.states)
            if limits.samples and run.samples + fewest > limits.samples:
                return Stop.SAMPLES
            if (stopped_by := self.sample(part.part, part.limits)) != Stop.ERROR:
                return stopped_by
            part.finish()
            if slices.drop_builds:
                self._drop_builds(part.part.states)
        return Stop.ERROR

    def carry_out(self, job: Job) -> Stop:
        if not job.slices:
            stopped_by = self.sample(self.run, job.limits)
        else:
            try:
                stopped_by = self.sample_by_slices(job.limits, job.slices)
            except KeyboardInterrupt:  # also while a slice compiles
                self._save()
                raise self._interruption() from None
            self._save()
        if job.finish and self.has_workers and all(state.tally.count for state in self.run.states):
            job.finish(self.run)
            self._save()
        return stopped_by

    def _interruption(self) -> Interrupted:
        return Interrupted(self.outcome(self.run, self.result(Stop.INTERRUPT)))

    def _drop_builds(self, states: Sequence[IntegralState]) -> None:
        """A library stays while another integral that shares it is waiting."""
        integrals = [state.integral for state in states]
        for state in states:
            state.rule = state.rule.restored(state.rule.record())
        needed = {state.integral.name for state in self.run.states if state.slice.waiting}
        with (tree := self.machines.tree.writable).locked():
            tree.drop([integral for integral in integrals if integral.name not in needed])
            for integral in integrals:
                tree.fits.drop(integral)


def _constants(stored: Constants | None, job: Job) -> Constants | None:
    """A run keeps its masses, but α only weighs its orders and may change."""
    if stored and job.constants and job.constants.alpha:
        return replace(stored, alpha=job.constants.alpha, alpha_source=job.constants.alpha_source)
    return stored or job.constants


def _as_it_is(run: RunState, result: ShownResult) -> Any:
    return result


def carry_out(
    job: Job, machines: Machines, progress: Progress, outcome: Outcome[Made] = _as_it_is
) -> Made:
    """`outcome` makes what is returned, or what an interrupt carries."""
    with RunDirectory.open(job.directory, note) if job.directory else nullcontext() as directory:
        run = directory.stored(integral_with) if directory else None
        if run:
            check_same_hadrons(run, job.hadrons)
            check_same_job(run, job.integrals, job.sampler, job.seed)
        else:
            unbuilt = list(map(Compiled, job.integrals))
            run = RunState.start(unbuilt, job.sampler or DEFAULT_SAMPLER, job.seed or 0)
        run.hadrons = job.hadrons
        run.constants = _constants(run.constants, job)
        run.provenance.append(_provenance(job, machines))
        status = Status(run, job.limits, by_slices=bool(job.slices))
        sitting = _Sitting(run, directory, machines, progress, status, outcome)
        return outcome(run, sitting.result(sitting.carry_out(job)))
