"""Workers that would be idle during the fits, as a GPU is, sample some integrals meanwhile."""

from contextlib import closing
from threading import Event

import pytest

from amm_codegen import compiler
from amm_codegen.catalogue.selection import chosen_integrals
from amm_codegen.toolchain.backends import BackendRequest, find_backend
from amm_runtime.planning import head_start
from amm_runtime.planning.integration import Integration, Stop
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.planning.workers import Threads

pytestmark = pytest.mark.slow
LIMITS, THREE_LOOPS = Limits(error=0.01), 0.904979


class LikeAGpu(Threads):
    is_idle_in_fits = True

    def __init__(self, opener, count, on_task):
        super().__init__(opener, count)
        self._on_task = on_task

    def submit(self, integral, task, *arguments):
        self._on_task(task.__name__)
        return super().submit(integral, task, *arguments)


@pytest.fixture
def new_run(tree):
    compiled = compiler.make_tapes(tree, chosen_integrals({"loops": 3}))
    return lambda: RunState.start(compiled, "race", 0)


@pytest.fixture
def execute(tree):
    def execute(run, threads=2, on_task=lambda name: None, interrupt=None):
        with closing(
            LikeAGpu(find_backend(BackendRequest()).opener(tree), threads, on_task)
        ) as own:
            return Integration(run, LIMITS, own, interrupt=interrupt).execute()

    return execute


def test_sampling_begins_before_the_fits_end(new_run, execute):
    run, tasks = new_run(), []
    assert execute(run, on_task=tasks.append) == Stop.ERROR
    assert "_improve" in tasks[tasks.index("_sample") :]
    [total] = run.totals(LIMITS).values()
    assert 0.006 < total.error <= 0.01 and abs(total.value - THREE_LOOPS) < 4 * total.error


@pytest.mark.parametrize("batches", [1, 150])
def test_an_interrupt_or_more_threads_change_no_digit(new_run, execute, batches):
    plain, disturbed, interrupt, tasks = new_run(), new_run(), Event(), []

    def on_task(name):
        tasks.append(name)
        if tasks.count("_sample") == batches:
            interrupt.set()

    execute(plain)
    assert execute(disturbed, 5, on_task, interrupt) == Stop.INTERRUPT
    execute(disturbed, 5)
    assert disturbed.milestone(LIMITS) == plain.milestone(LIMITS)


def test_only_a_plain_error_is_shared_out(new_run):
    parts = head_start.parts_of(new_run(), LIMITS)
    assert sum(len(part.run.states) for part in parts) == 28 and len(parts) == 3
    assert sum(part.to_fit_for.share for part in parts) == pytest.approx(1)
    for limits in Limits(0.01, seconds=5), Limits(samples=10**6), Limits(0.01, share=0.5):
        assert not head_start.parts_of(new_run(), limits)
