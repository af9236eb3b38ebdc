"""`make bench-against ARGS=REVISION`: this checkout beside an earlier one, in core-seconds.

Both run the same commands by turns, on one core and in empty trees. It needs an idle machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

FIVE_LOOPS = ("--family", "1-5, 2-8, 3-9, 4-7, 6-10")
SIX_LOOPS = ("--family", "abcdefbdfeac")
EVERY_16TH = ("--loops", "5", "--families", "--number", ",".join(map(str, range(1, 390, 16))))
CASES = {
    "generate-5": ("generate", *FIVE_LOOPS),
    "generate-6": ("generate", *SIX_LOOPS),
    "first-5": ("integrate", *FIVE_LOOPS, "--samples", "1e5"),
    "first-6": ("integrate", *SIX_LOOPS, "--samples", "1e5"),
    "three-loops": (
        "integrate",
        "--loops",
        "3",
        "--families",
        "--sampler",
        "race",
        "--samples",
        "3e8",
    ),
    "four-loops": ("integrate", "--loops", "4", "--families", "--error", "0.01"),
    # An error of 0.12 in all 389 families leaves a sixteenth of its square to these.
    "five-loops": ("integrate", *EVERY_16TH, "--error", "0.03"),
}


class Cost(NamedTuple):
    seconds: float
    gigabytes: float
    operations: int
    kernel_speed: float | None  # of the fast tier, in operations a second


def cost_of(root, words):
    environment = os.environ | {"PYTHONPATH": f"{root}:{root}/runtime", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-Pm", "amm_codegen.cli.main", *words, "--jobs", "1", "--json"]
    with tempfile.TemporaryDirectory() as work, tempfile.TemporaryFile() as output:
        process = subprocess.Popen(command, cwd=work, env=environment, stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{words} failed in {root}")
        output.seek(0)
        found = json.load(output)
    rows, speed = found, None
    if isinstance(found, dict):
        rows, fast = found["graphs"], found["tiers"]["eia"]["seconds"]
        work = sum(
            r["operations"] * (r["samples"] - r["pilot_samples"] - r["skipped"]) for r in rows
        )
        speed = work / fast
    operations = sum(row["operations"] for row in rows)
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6, operations, speed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision")
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; all by default")
    parser.add_argument("--seed", default="0")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", arguments.revision])
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        roots = earlier, Path.cwd()
        for root in roots:  # for their bytecode, and what an installation compiles once
            cost_of(root, ("integrate", "--loops", "1"))
        for name in arguments.cases or CASES:
            seed = ("--seed", arguments.seed) if CASES[name][0] == "integrate" else ()
            then, now = (cost_of(root, (*CASES[name], *seed)) for root in roots)
            print(
                f"{name}: {then.seconds / now.seconds:.2f} times as fast, {then.seconds:.1f} → "
                f"{now.seconds:.1f} s, {then.gigabytes:.2f} → {now.gigabytes:.2f} GB, "
                f"{then.operations} → {now.operations} operations",
                f"; fast tier × {now.kernel_speed / then.kernel_speed:.2f}" if seed else "",
                sep="",
                flush=True,
            )


if __name__ == "__main__":
    main()
