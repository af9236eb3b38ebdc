"""Run by test_ptx.py in a process that sees the test driver: TASK TREE CODE PTX.

`check` runs the PTX through every check and prints its coverage. `mutate` changes each directed
rounding in turn, and prints which changes are noticed.
"""

import ctypes
import json
import os
import re
import shutil
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np
from device_checks import Subject, check_enclosures, check_evaluation, check_samples
from ptx_translator import Module

from amm_codegen.toolchain.tree import Tree
from amm_runtime import load

task, root, code, path = sys.argv[1:]
subject, text = Subject(Tree(Path(root)), code), Path(path).read_text()


def double_intervals(device):
    """A rounding in a small part of the radius shows at only a few points."""
    more = np.random.default_rng(0).random((40, device.dim)).tolist()
    return [device.enclose("ia", list(map(Fraction, x))) for x in subject.points + more]


# A library keeps the module that it first loads, so a copy of it gets the host compiler's build.
with tempfile.TemporaryDirectory() as scratch:
    of_the_host = double_intervals(load(shutil.copy(subject.library, scratch), subject.masses))
os.environ["FAKE_CUDA_CRC"] = "ptx"
machine = ctypes.CDLL(f"{os.environ['FAKE_CUDA_MODULES']}/ptx.so")
device, module = load(subject.library, subject.masses), Module(text)
module.load_into(machine)
# One rounding moves a radius by one unit at most, so only identical bits can vouch for it.
assert double_intervals(device) == of_the_host, "the double intervals differ from the host's build"
directed = [line for line in sorted(module.instruction_lines) if ".rp." in module.lines[line - 1]]

if task == "check":
    for fuses in (False, True):
        module.load_into(machine, fuses)
        check_enclosures(subject, device)
        check_evaluation(subject, device)
    check_samples(subject, device)
    missed = module.unvisited()
    report = {"instructions": len(module.instruction_lines), "missed": missed, "directed": directed}
else:
    report = []
    for line in directed:
        lines = module.lines.copy()
        lines[line - 1] = re.sub(r"\.rp\.", ".rn.", lines[line - 1])
        mutant = Module("\n".join(lines))
        mutant.load_into(machine)
        noticed = double_intervals(device) != of_the_host
        report.append({"line": line, "visits": int(module.visits[line]), "noticed": noticed})
print(json.dumps(report))
