"""One sitting of a run: opens its directory, samples until a limit or a signal, and saves."""

import platform
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from amm_codegen.graphs.integrals import integral_named
from amm_codegen.machines import Machines
from amm_codegen.progress import Progress
from amm_runtime.integral import Integral
from amm_runtime.results.result import Result
from amm_runtime.results.rows import with_error
from amm_runtime.results.summary import summarise
from amm_runtime.runs.directory import RunDirectory
from amm_runtime.runs.resuming import adopt_kernels, check_same_job
from amm_runtime.sampling.integration import Integration
from amm_runtime.sampling.state import Limits, RunState, Sampler


class Interrupted(KeyboardInterrupt):
    """Ends a run that was interrupted while it sampled. `result` is what it had by then."""

    def __init__(self, result: Result) -> None:
        super().__init__(f"so far {result!r}")
        self.result = result


@dataclass(frozen=True)
class Job:
    integrals: Sequence[Integral]
    limits: Limits
    # Where these two are None, a stored run's own apply.
    sampler: Sampler | None
    seed: int | None
    directory: Path | None


@contextmanager
def _stop_on_signals() -> Iterator[threading.Event]:
    """Ctrl-C, or a batch system's SIGTERM, asks the run to stop at a consistent state."""
    interrupt = threading.Event()
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                previous = signal.signal(number, lambda *_: interrupt.set())
                stack.callback(signal.signal, number, previous or signal.SIG_DFL)
        yield interrupt


def _provenance(machines: Machines) -> dict[str, Any]:
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "backend": machines.backend.name.value,
        "machine": platform.machine(),
        "python": platform.python_version(),
        "versions": {name: version(name) for name in ("amm-codegen", "numpy")},
    }


def _status(run: RunState, activity: str) -> str:
    text = f"{activity}, {run.seconds:.0f} s"
    if run.history:
        _, value, error = run.history[-1]
        total = f"largest error {error:.2g}" if value is None else with_error(value, error)
        text += f", {run.samples:.3g} samples: {total}"
    return text


def carry_out(job: Job, machines: Machines, progress: Progress) -> Result:
    with ExitStack() as stack:
        directory = stack.enter_context(RunDirectory.open(job.directory)) if job.directory else None
        stored = directory.stored(integral_named) if directory else None
        if stored:
            check_same_job(stored, job.integrals, job.sampler, job.seed)
        compiled, workers = stack.enter_context(machines.prepared(job.integrals, progress))
        run = stored or RunState.start(compiled, job.sampler or Sampler.TUNED, job.seed or 0)
        adopt_kernels(run, compiled)
        run.provenance.append(_provenance(machines))

        def observe(activity: str) -> None:
            progress.show(_status(run, activity))
            if directory:
                directory.save_if_due(run)

        interrupt = stack.enter_context(_stop_on_signals())
        integration = Integration(run, job.limits, workers, machines.tree.fits, observe, interrupt)
        if directory:
            integration.keep_fit = directory.store_fit
        stopped_by = integration.execute()
        if directory:
            directory.save(run)
        result = summarise([run], stopped_by)
    if interrupt.is_set():
        raise Interrupted(result)
    return result
