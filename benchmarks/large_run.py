"""`make bench-large`: what the driver itself costs in a run of all 3213 five-loop graphs.

No integral is computed. One graph's fit and one batch's sums are recorded, and replayed at once
for every graph, through the real planner, run directory and report.
"""

import resource
import tempfile
import time
from concurrent.futures import Future
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from threading import Event

import amm_codegen as amm
from amm_codegen.reports.shown import ShownResult
from amm_runtime.native.library import Batch
from amm_runtime.planning import integration, training
from amm_runtime.planning.integration import Integration
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.results.summary import summarise
from amm_runtime.rules.race.rule import Race
from amm_runtime.runs.directory import RunDirectory
from common import TREE, libraries_of

MODEL, ROUNDS = "6; 1-8, 2-9, 3-10, 4-11, 5-7", 12


class Replay:
    count, batch_work, relative_speed = 256, 1e13, 1.0

    def __init__(self, integrand):
        first = Race().first_fit(integrand)
        self.fit = first.rule.improved(integrand, first, 0)
        self.sums = integrand.sample(self.fit.rule.batch(Batch(0, 0, 1 << 14, 8)))
        self.batches = 0

    def submit(self, integral, task, *arguments):
        future = Future()
        if task in (training._first_fit, training._improve):
            level = arguments[0].rule.level + 1 if task is training._improve else 0
            rule = replace(self.fit.rule, level=level, tuned=self.fit.rule.tuned.copy())
            future.set_result(replace(self.fit, rule=rule))
        elif task is integration._first_tolerance:
            future.set_result(1.0)
        else:
            self.batches += 1
            future.set_result(self.sums)
        return future

    def attend(self):
        pass


def main():
    [(model, library)] = libraries_of(graph=MODEL).items()
    workers = Replay(library)
    compiled = [TREE.manifest(model).compiled(each.integral) for each in amm.list_graphs(loops=5)]
    run, interrupt, ticks = RunState.start(compiled, "race", 0), Event(), []
    with tempfile.TemporaryDirectory(dir=TREE.cache) as path, RunDirectory.open(Path(path)) as kept:

        def observe(activity, detail):
            ticks.append(time.monotonic())
            kept.save_if_due(run)
            # The worst moment: a new round has just changed most graphs' targets.
            if len(run.history) >= ROUNDS and any(
                g.round.target > g.tally.count for g in run.states
            ):
                interrupt.set()

        Integration(run, Limits(samples=10**13), workers, None, observe, interrupt).execute()
        rate = workers.batches / (run.seconds - run.training_seconds)
        stopped = time.monotonic()
        kept.save(run)
        saved = time.monotonic()
        str(ShownResult.of(summarise([run])))
        printed = time.monotonic()
        size = (kept.path / "run.json").stat().st_size
    pause = max(later - earlier for earlier, later in pairwise(ticks))
    print(f"Ctrl-C waits at most {pause:.2f} s to be seen.")
    print(f"Saving {size / 1e6:.1f} MB then takes {saved - stopped:.2f} s, ", end="")
    print(f"and printing {printed - saved:.2f} s.")
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"The driver adds up {rate:.0f} batches a second, in {gigabytes:.1f} GB.")


if __name__ == "__main__":
    main()
