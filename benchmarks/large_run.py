"""`make bench-large`: what the driver itself costs in a run of 10,000 six-loop families.

No integral is computed. One family's fit and one batch's sums are recorded, and replayed at once
for every family, through the real planner, status line, run directory and report. The workers'
time is reckoned from the batches that they were given.
"""

import argparse
import resource
import tempfile
import time
from concurrent.futures import Future
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

import amm_codegen as amm
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.jobs.status import Status
from amm_codegen.reports.shown import ShownResult
from amm_runtime.integrals.integral import Compiled
from amm_runtime.native.abi import Sums
from amm_runtime.native.library import Batch
from amm_runtime.planning import integration, training
from amm_runtime.planning.integration import Integration
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.results.summary import summarise
from amm_runtime.rules.race.fit_table import Table
from amm_runtime.rules.race.rule import Race
from amm_runtime.runs.directory import RunDirectory
from amm_runtime.runs.reading import read_run
from common import TREE, integrands_of, show

MODEL = "1-3, 2-5, 4-9, 6-8, 7-11, 10-12; (3 4) (5 6 7 8 9 10 11 12)"
PILOT, SCRAMBLES = 4096, 8


class Replay:
    """It passes for 16 cores."""

    count, batch_work, relative_speed, are_away = 16, 1e9, 1.0, False
    is_idle_in_fits = False

    def __init__(self, integrand):
        first = Race.first_fit(integrand)
        self.fit = first.rule.improved(integrand, first, 0)
        self.sums = integrand.sample(self.fit.rule.batch(Batch(0, 0, PILOT, SCRAMBLES)))
        self.each = (self.sums.sampler_seconds + sum(self.sums.tier_seconds)) / PILOT / SCRAMBLES
        self.seconds, self.replaying, self.random = 0.0, 0.0, np.random.default_rng(0)

    def _sums_of(self, count):
        def scaled(value):
            return type(value)(value * count / PILOT)

        fields = vars(self.sums).items()
        sums = Sums(
            **{k: [*map(scaled, v)] if isinstance(v, list) else scaled(v) for k, v in fields}
        )
        sums.sum = (self.fit.deviation * count**0.5 * self.random.normal(size=SCRAMBLES)).tolist()
        return sums

    def submit(self, integral, task, *arguments):
        future, started = Future(), time.process_time()
        if task in (Race.first_fit, training._improve):
            level = arguments[0].rule.level + 1 if task is training._improve else 0
            rule = replace(self.fit.rule, level=level, table=Table(self.fit.rule.tuned))
            future.set_result(replace(self.fit, rule=rule))
        elif task is training._refit:
            future.set_result(replace(arguments[0], table=Table(self.fit.rule.tuned)))
        elif task is integration._first_tolerance:
            future.set_result(1.0)
        else:
            self.seconds += arguments[0].count * SCRAMBLES * self.each
            future.set_result((self._sums_of(arguments[0].count), None))
        self.replaying += time.process_time() - started
        return future

    def attend(self):
        pass


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--integrals", type=int, default=10_000)
    parser.add_argument("--samples", type=float, default=5e5, help="of each, on average")
    arguments = parser.parse_args()
    [model] = integrands_of(family=MODEL).values()
    workers, started, ticks = Replay(model), time.process_time(), []
    entries = amm.list_graphs(loops=6, families=True, lepton_loops="all")[-arguments.integrals :]
    run = RunState.start([Compiled(e.integral, model.operations) for e in entries], "race", 0)
    limits = Limits(samples=int(arguments.samples) * len(entries))
    status, shown = Status(run, limits), [0.0]
    with tempfile.TemporaryDirectory(dir=TREE.cache) as path, RunDirectory.open(Path(path)) as kept:

        def observe(activity, detail):
            ticks.append(time.monotonic())
            kept.save_if_due(run)
            if ticks[-1] > shown[0] + 1:
                shown[0] = ticks[-1]
                status.line(activity, detail)

        Integration(run, limits, workers, None, observe).execute()
        kept.save(run)
        str(ShownResult.of(summarise([run])))
        driver = time.process_time() - started - workers.replaying
        size = sum(each.stat().st_size for each in kept.path.glob("r*"))
        opening = time.monotonic()
        read_run(kept.path, integral_with)
        show("seconds to open the run", f"{time.monotonic() - opening:.1f}", f"{size / 1e6:.0f} MB")
    detail = f"{driver:.0f} of {driver + workers.seconds:.0f} core-seconds"
    show("the driver's share of the time", f"{driver / (driver + workers.seconds):.1%}", detail)
    show("its gigabytes", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f}")
    show("seconds that Ctrl-C waits at most", f"{max(b - a for a, b in pairwise(ticks)):.1f}")


if __name__ == "__main__":
    main()
