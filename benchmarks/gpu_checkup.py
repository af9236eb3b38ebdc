"""`make check-gpu`: times every variant on a real GPU, and runs the tests and compute-sanitizer.

It ends within ten minutes, and writes each figure to the file as soon as it has it. `--long` runs
the jobs that the back end is meant for instead, which take up to 25 minutes.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from math import hypot
from pathlib import Path

import amm_codegen as amm
from amm_codegen import compiler
from amm_codegen.catalogue.selection import only_integral
from amm_codegen.inputs.options import cores
from amm_codegen.toolchain.backends import BackendName, BackendRequest, find_backend
from amm_runtime.native.gpu import Variant
from amm_runtime.planning.limits import Limits
from amm_runtime.support.errors import AmmError
from common import TREE, integrands_for, integrate, timed
from gpu import FAMILIES

SECONDS = 570
SANITIZERS = "memcheck", "racecheck", "synccheck", "initcheck"
# For each order, a job and an error that should take it some seconds.
RACES = {
    2: ("--loops 2 --families", 1e-12),
    3: ("--loops 3 --families", 1e-6),
    4: ("--loops 4 --families", 3e-3),
    5: ("--loops 5 --families --number 1,100,200,300", 1e-2),
}
SECONDS_OF_A_RACE = 15


class Report:
    def __init__(self, path):
        self._file, self._deadline, self.failures = path.open("w"), time.monotonic() + SECONDS, 0

    @property
    def seconds_left(self):
        return max(1, self._deadline - time.monotonic())

    def say(self, *words):
        for file in self._file, sys.stdout:
            print(*words, file=file, flush=True)

    def row(self, *cells):
        self.say("|", *(f"{cell} |" for cell in cells))

    def table(self, title, *columns):
        self.say(f"\n## {title}\n")
        self.row(*columns)
        self.say("|" + "---|" * len(columns))

    def outcome(self, name, command, **environment):
        try:
            done = subprocess.run(
                command, env=os.environ | environment, timeout=self.seconds_left,
                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
            )  # fmt: skip
            status, output = done.returncode, done.stdout
        except (subprocess.TimeoutExpired, OSError) as error:
            status, output = 1, str(error)
        self.failures += bool(status)
        shown = [line[:200] for line in output.splitlines()[-60 if status else -1 :]]
        heading = f"\n## {name}: {'FAILED' if status else 'passed'}\n"
        self.say("\n".join([heading, "```", *shown, "```"]))


def time_variants(report, backend):
    names = [variant.name.lower().replace("_", " ") for variant in Variant]
    title = "Operations a second: each variant's fast tier, and then whole batches"
    report.table(title, "loops", "operations", *names, "chosen", "race", "over a core")
    integrals = [only_integral({"family": code}) for code in FAMILIES]
    for integral, on_cpu in integrands_for(integrals).items():
        f, variants = backend.opener(TREE)(integral), list(Variant)[: Variant.COMPILED]
        if found := backend.kernels.compiled(integral, compiler.tape_of(TREE, integral).content):
            f.offer(found[0])
            variants = list(Variant)
        speeds = {each: f"{f.operations / f.seconds_a_sample(each):.2e}" for each in variants}
        [state] = integrate({integral: on_cpu}, Limits(samples=150_000), "race").states
        width, count = state.tally.width, 1 << int(1e10 / state.cost).bit_length()
        batches = [state.batch(seed, state.sequence.start, count) for seed in range(3)]
        with ThreadPoolExecutor(len(batches)) as pool:
            for _ in range(2):  # the first chooses the variant
                seconds = timed(lambda: [*pool.map(f.sample, batches)])  # noqa: B023
        speed = len(batches) * count * width / seconds
        of_a_core = 1024 * width / timed(on_cpu.sample, state.batch(0, state.sequence.start, 1024))
        cells = [speeds.get(each, "") for each in Variant]
        whole = names[f.variant], f"{speed * f.operations:.2e}", f"{speed / of_a_core:.0f}"
        report.row(integral.loops, f.operations, *cells, *whole)


def integrated(words, tree):
    """The result, and the seconds from the command's start."""
    command = [sys.executable, "-m", "amm_codegen.cli.main", "integrate", *words, "--json"]
    started = time.monotonic()
    output = subprocess.check_output([*command, "--backend", "cuda", "--dir", tree])
    return json.loads(output), time.monotonic() - started


def time_rules(report):
    samplers = "tuned", "race", "smooth"
    report.table("Seconds to an error, or the error when time was up", "loops", "error", *samplers)
    for loops, (job, error) in RACES.items():
        cells = []
        for seed, sampler in enumerate(samplers):  # with one seed they would share their fits
            limits = f"--error {error} --time {SECONDS_OF_A_RACE}"
            words = f"{job} {limits} --sampler {sampler} --seed {seed}"
            result, _ = integrated(words.split(), TREE.root)
            cells.append(
                f"{result['seconds']:.1f} s"
                if result["error_reached"]
                else f"{result['error']:.1e}"
            )
        report.row(loops, error, *cells)


def run_tests(report):
    path = os.pathsep.join(["tests", "tests/cuda", os.environ.get("PYTHONPATH", "")])
    checks = [sys.executable, "tests/cuda/run_checks.py", TREE.root]
    sanitizer = shutil.which("compute-sanitizer") or "/usr/local/cuda/bin/compute-sanitizer"
    with ThreadPoolExecutor(min(cores(), 1 + len(SANITIZERS))) as pool:
        pool.submit(
            report.outcome,
            "tests",
            [sys.executable, "-m", "pytest", "-q", "tests/cuda/test_gpu.py"],
        )
        for tool in SANITIZERS:
            command = [sanitizer, "--tool", tool, "--error-exitcode", "1", *checks]
            pool.submit(report.outcome, tool, command, PYTHONPATH=path)


def run_long_jobs(report):
    report.table("From an empty tree", "job", "result", "error", "pull", "seconds")
    for job in "--loops 4 --families --error 1e-4 --time 8m", "--loops 5 --families --error 0.05":
        with tempfile.TemporaryDirectory() as tree:
            result, seconds = integrated([*job.split(), "--seed", "1000"], tree)
        report.row(
            f"`{job}`", result["value"], f"{result['error']:.1e}", result["pull"], f"{seconds:.0f}"
        )
    report.table("The 20 largest errors of the record a1-5-v", "family", "record", "here", "pull")
    here = {row["code"]: row for row in result["graphs"]}
    for row in sorted(amm.read_run("docs/records/a1-5-v").graphs, key=lambda row: -row.error)[:20]:
        value, error = here[row.code]["value"], here[row.code]["error"]
        pull = (value - row.value) / hypot(error, row.error)
        report.row(f"`{row.code}`", f"{row.value:.4f}", f"{value:.4f}", f"{pull:+.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("gpu-checkup.md"))
    parser.add_argument("--long", action="store_true")
    arguments = parser.parse_args()
    report = Report(arguments.output)
    with closing(
        find_backend(BackendRequest(BackendName.CUDA, devices=(0,)), to_sample=True)
    ) as backend:
        report.say(f"# {backend.devices[0].name}, with {cores()} cores")
        if not arguments.long:
            time_variants(report, backend)
    if arguments.long:
        run_long_jobs(report)
    else:
        run_tests(report)
        if report.seconds_left > len(RACES) * 3 * SECONDS_OF_A_RACE:
            time_rules(report)
    sys.exit(bool(report.failures))


if __name__ == "__main__":
    try:
        main()
    except (AmmError, subprocess.CalledProcessError) as error:
        raise SystemExit(f"error: {error}") from None
