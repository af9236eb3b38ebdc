"""Stands in for nvcc. To each fatbin it appends the same source built for the host, which
fake_driver.cpp then runs."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

MARK = b"emulated"

arguments = sys.argv[1:]
if "-fatbin" not in arguments:
    os.execvp("nvcc", ["nvcc", *arguments])
if log := os.environ.get("FAKE_CUDA_LOG"):
    with open(log, "a") as calls:
        print("nvcc", file=calls)
source, output = (arguments[arguments.index(flag) + 1] for flag in ("-fatbin", "-o"))
flags = ["-std=c++17", "-O1", "-w", "-shared", "-fPIC", "-fvisibility=hidden", "-march=native"]
# It fuses wherever nvcc may, which GCC does only with this pass.
flags += [
    "-fexpensive-optimizations",
    f"-ffp-contract={'off' if '-fmad=false' in arguments else 'fast'}",
]
flags += [each for each in arguments if each.startswith("-I")]
flags += ["-include", Path(__file__).with_name("emulation.h"), "-x", "c++", source]
with tempfile.TemporaryDirectory() as work, subprocess.Popen(["nvcc", *arguments]) as nvcc:
    subprocess.run(["c++", *flags, "-o", f"{work}/module.so"], check=True)
    if nvcc.wait():
        sys.exit(nvcc.returncode)
    module = Path(work, "module.so").read_bytes()
with open(output, "ab") as fatbin:
    fatbin.write(MARK + len(module).to_bytes(8, "little") + module)
