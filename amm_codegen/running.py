"""One sitting of a run: opens its directory, samples until a limit or a signal, and saves."""

import platform
import resource
import time
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from amm_codegen import signals
from amm_codegen.graphs.integrals import integral_named
from amm_codegen.jobs import Job, Slices
from amm_codegen.machines import Machines
from amm_codegen.progress import Progress, note
from amm_codegen.status import Status, announce_sampling
from amm_runtime.results.result import Result
from amm_runtime.results.summary import summarise
from amm_runtime.runs.directory import RunDirectory
from amm_runtime.runs.resuming import adopt_kernels, check_same_job
from amm_runtime.sampling import slicing
from amm_runtime.sampling.integration import Integration
from amm_runtime.sampling.state import Compiled, IntegralState, Limits, RunState, Sampler

_STAGES = {
    "compiling": "compiling",
    "training": "fitting",
    "refitting": "fitting",
    "sampling": "sampling",
}


class Interrupted(KeyboardInterrupt):
    """Ends a run that was interrupted while it sampled. `result` is what it had by then."""

    def __init__(self, result: Any) -> None:
        super().__init__(f"so far {result!r}")
        self.result = result


def _provenance(job: Job, machines: Machines) -> dict[str, Any]:
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "backend": machines.backend.name.value,
        "machine": platform.machine(),
        "python": platform.python_version(),
        "versions": {name: version(name) for name in ("amm-codegen", "numpy")},
        "core_seconds": dict.fromkeys(_STAGES.values(), 0.0),
        "options": job.options,
    }


def _core_seconds() -> float:
    """Of this process and of the children that have ended."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


@dataclass
class _Sitting:
    run: RunState
    directory: RunDirectory | None
    machines: Machines
    progress: Progress
    status: Status
    charged: float = field(default_factory=_core_seconds)

    def _charge(self, activity: str) -> None:
        before, self.charged = self.charged, _core_seconds()
        stage = _STAGES[activity.partition(",")[0]]
        self.run.provenance[-1]["core_seconds"][stage] += self.charged - before

    def _save(self) -> None:
        if self.directory:
            self.directory.save(self.run)

    def sample(self, part: RunState, limits: Limits) -> str:
        """Compiles, fits and samples the run, or a slice of it. Returns what stopped that."""
        run, machines, directory = self.run, self.machines, self.directory

        def observe(activity: str) -> None:
            run.seconds, run.training_seconds = part.seconds, part.training_seconds
            self._charge(activity)
            self.progress.show(self.status.line(activity))
            if directory:
                directory.save_if_due(run)

        integrals, started = [state.integral for state in part.states], time.monotonic()
        with machines.prepared(integrals, self.progress) as (compiled, workers):
            adopt_kernels(part, compiled)
            self._charge("compiling")
            self.status.count_compiling(time.monotonic() - started, len(integrals))
            announce_sampling(part, limits)
            with signals.deferred() as interrupt:
                integration = Integration(
                    part, limits, workers, machines.tree.fits, observe, interrupt
                )
                if directory:
                    integration.keep_fit = directory.store_fit
                stopped_by = integration.execute()
                run.seconds, run.training_seconds = part.seconds, part.training_seconds
                self._save()
                if interrupt.is_set():
                    raise Interrupted(summarise([run], stopped_by, self.status.limits))
            if part is not run:
                workers.unload()
        return stopped_by

    def sample_by_slices(self, limits: Limits, slices: Slices) -> str:
        """The limits other than the error are looked at between slices."""
        assert limits.error
        run = self.run
        waiting = (state.integral for state in run.states if not state.tally.count)
        self.machines.announce(waiting, slices.size if slices.drop_builds else None)
        while part := slicing.next_slice(run, slices.size, limits.error):
            if limits.seconds and run.seconds >= limits.seconds:
                return "time"
            if limits.samples and run.samples >= limits.samples:
                return "samples"
            self.sample(part.part, part.limits)
            slicing.finish_slice(run, part)
            if slices.drop_builds:
                self._drop_builds(part.part.states)
            self._save()
        return "error"

    def _drop_builds(self, states: Sequence[IntegralState]) -> None:
        for state in states:
            state.tuned = None
        if self.directory:
            self.directory.drop_fits(self.run, [state.integral for state in states])
        with (tree := self.machines.tree.writable).locked():
            tree.drop([state.integral for state in states])


def carry_out(job: Job, machines: Machines, progress: Progress) -> Result:
    with RunDirectory.open(job.directory, note) if job.directory else nullcontext() as directory:
        run = directory.stored(integral_named) if directory else None
        if run:
            check_same_job(run, job.integrals, job.sampler, job.seed)
        else:
            unbuilt = list(map(Compiled, job.integrals))
            run = RunState.start(unbuilt, job.sampler or Sampler.TUNED, job.seed or 0)
        run.provenance.append(_provenance(job, machines))
        sitting = _Sitting(run, directory, machines, progress, Status(run, job.limits))
        if not job.slices:
            return summarise([run], sitting.sample(run, job.limits), job.limits)
        try:
            return summarise([run], sitting.sample_by_slices(job.limits, job.slices), job.limits)
        except KeyboardInterrupt:  # also while a slice compiles
            raise Interrupted(summarise([run], "interrupt", job.limits)) from None
