"""The memory that it takes to generate and build the five-loop integrals with lepton loops.

Each is built on one core. Of a set's graphs, and of its families, the last with the most variables
is taken.
"""

import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil

import amm_codegen as amm
from amm_codegen.inputs.options import cores
from common import show


def resident_bytes(process):
    total = 0
    for each in [process, *process.children(recursive=True)]:
        with suppress(psutil.Error):
            total += each.memory_info().rss
    return total


def measure(code):
    """The peak of the command and its compilers together, and the seconds."""
    with tempfile.TemporaryDirectory() as tree:
        command = [sys.executable, "-m", "amm_codegen.cli.main", "build", "--graphs-file"]
        (listed := Path(tree) / "code.txt").write_text(code)
        peak, started = 0, time.perf_counter()
        build = psutil.Popen(
            [*command, listed, "--jobs", "1", "--dir", tree], stdout=subprocess.DEVNULL
        )
        while build.poll() is None:
            peak = max(peak, resident_bytes(build))
            time.sleep(0.1)
        if build.returncode:
            sys.exit(f"{code} did not build")
        return peak, time.perf_counter() - started


for as_families in (False, True):
    rows = amm.list_graphs(loops=5, lepton_loops="only", families=as_families).to_dict()
    members = {row["set"]: row["code"] for row in sorted(rows, key=lambda row: row["variables"])}
    with ThreadPoolExecutor(cores(None)) as pool:
        results = pool.map(measure, members.values())
        for (name, code), (peak, seconds) in zip(members.items(), results, strict=True):
            show(f"{name:8}{code}", f"{peak / 1e6:.0f} MB", f"{seconds:.0f} s")
