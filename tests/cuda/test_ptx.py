"""The device's own code: the PTX that nvcc makes of it is run on the host.

`pytest tests/cuda/test_ptx.py -s` prints its coverage.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from ptx_translator import MACHINE

from support import ROOT

pytestmark = pytest.mark.full
OLDEST = 70
COMPILERS = ["nvcc", ROOT / ".venv/cuda-12/bin/nvcc"]  # CUDA 13 has dropped the oldest


def architectures_of(nvcc):
    listed = subprocess.check_output([nvcc, "--list-gpu-arch"], text=True)
    return list(map(int, re.findall(r"compute_(\d+)", listed)))


def compiler_for(age):
    """An nvcc, and an architecture for it."""
    if age == "newest":
        return "nvcc", max(architectures_of("nvcc"))
    for nvcc in filter(shutil.which, COMPILERS):
        if OLDEST in architectures_of(nvcc):
            return nvcc, OLDEST
    pytest.skip(f"no nvcc builds for sm_{OLDEST}: run `make .venv/cuda-12`")


@pytest.fixture(scope="module")
def run(tree, emulated, tmp_path_factory):
    machine = tmp_path_factory.mktemp("machine") / "ptx.so"
    flags = ["-std=c++17", "-O2", "-ffp-contract=off", "-frounding-math", "-shared", "-fPIC"]
    subprocess.run(["c++", *flags, f"-I{ROOT}/runtime/src", MACHINE, "-o", machine], check=True)
    environment = os.environ | emulated | {"PYTHONPATH": os.pathsep.join(sys.path)}

    def run(task, age):
        script, words = Path(__file__).with_name("run_ptx.py"), map(str, compiler_for(age))
        command = [sys.executable, script, task, tree.root, machine, *words]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    return run


@pytest.mark.parametrize("age", ["oldest", "newest"])
def test_every_tier_holds_and_the_samples_are_the_cpus(run, age):
    done = run("check", age)
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    covered = 1 - len(report["missed"]) / report["instructions"]
    print(f"\n{age}: {covered:.1%} of {report['instructions']} instructions ran")
    assert covered > 0.8


def test_faults_in_the_device_code_are_noticed(run):
    done = run("mutate", "newest")
    assert done.stdout, done.stderr
    report = json.loads(done.stdout)
    assert len(report["roundings"]) >= 5 and all(report["roundings"])
    assert report["barrier"]
    assert "the radius of eia is 0.0625 times the CPU's" in report["bound"]
    assert "misaligned access" in done.stderr
