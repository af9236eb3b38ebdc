"""The device's own code: the PTX that nvcc makes of a module is run on the host.

`pytest tests/cuda/test_ptx.py -s` prints its coverage.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from string import Template

import fake_cuda
import pytest
from ptx_translator import MACHINE

from amm_codegen.emit import recipe
from amm_codegen.toolchain.backends import BackendName
from support import CHAIN, DRESSED_CHAIN, ROOT, build_libraries, integral

pytestmark = [
    pytest.mark.full,
    pytest.mark.skipif(not shutil.which("nvcc"), reason="nvcc is not installed"),
]
GRAPH, FAMILY = "2; 1-5, 3-4", "1-4, 2-3 @ 0"
CODES = [GRAPH, FAMILY, CHAIN, f"{DRESSED_CHAIN} @ 0"]
OLDEST = 70
COMPILERS = ["nvcc", ROOT / ".venv/cuda-12/bin/nvcc"]  # CUDA 13 has dropped the oldest


def architectures_of(nvcc):
    listed = subprocess.check_output([nvcc, "--list-gpu-arch"], text=True)
    return list(map(int, re.findall(r"compute_(\d+)", listed)))


@pytest.fixture(scope="module", params=["oldest", "newest"])
def compiler(request):
    """An nvcc, and an architecture for it."""
    if request.param == "newest":
        return "nvcc", max(architectures_of("nvcc"))
    for nvcc in filter(shutil.which, COMPILERS):
        if OLDEST in architectures_of(nvcc):
            return nvcc, OLDEST
    pytest.skip(f"no nvcc builds for sm_{OLDEST}: run `make .venv/cuda-12`")


@pytest.fixture(scope="module")
def environment(tree, libraries, tmp_path_factory):
    libraries.add(CODES)
    build_libraries(tree, CODES, name=BackendName.CUDA, architectures=(80,))
    directory = tmp_path_factory.mktemp("driver")
    fake_cuda.build_driver(directory)
    for code in CODES:
        fake_cuda.build_module(tree.folder(integral(code)), directory)
    flags = ["-std=c++17", "-O2", "-ffp-contract=off", "-frounding-math", "-shared", "-fPIC"]
    subprocess.run(["c++", *flags, MACHINE, "-o", directory / "ptx.so"], check=True)
    places = {"LD_LIBRARY_PATH": str(directory), "FAKE_CUDA_MODULES": str(directory)}
    return os.environ | places | {"PYTHONPATH": str(ROOT / "tests")}


def ptx_of(folder, compiler, output):
    """By the product's own command, stopped before ptxas."""
    nvcc, architecture = compiler
    rules = recipe.rules(BackendName.CUDA, folder.name, [])
    [command] = (rule.command for rule in rules if rule.output.endswith(".fatbin"))
    values = {"NVCC": nvcc, "GPU_FLAGS": f"-arch=compute_{architecture}", "OUTPUT": output}
    values |= {"FOLDER": "", "RUNTIME": "runtime/", "NVCCFLAGS": "", "DEPENDENCIES": ""}
    line = Template(command.replace("-fatbin", "-ptx")).substitute(values)
    subprocess.run(line, shell=True, cwd=folder, check=True, capture_output=True)
    assert f".target sm_{architecture}" in output.read_text()
    return output


@pytest.fixture
def run(tree, environment, compiler, tmp_path):
    def run(task, code, folder=None, edit=lambda text: text):
        path = ptx_of(folder or tree.folder(integral(code)), compiler, tmp_path / "module.ptx")
        path.write_text(edit(path.read_text()))
        command = [
            sys.executable,
            Path(__file__).with_name("run_ptx.py"),
            task,
            tree.root,
            code,
            path,
        ]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    return run


def report_of(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("code", CODES)
def test_every_tier_holds_and_the_samples_are_the_cpus(run, compiler, code):
    report = report_of(run("check", code))
    covered = 1 - len(report["missed"]) / report["instructions"]
    print(f"\nsm_{compiler[1]}, {code}: {covered:.1%} of {report['instructions']} instructions ran")
    assert covered > 0.8
    # Only a mass has a denominator here, which takes the last of the directed roundings.
    assert code != CHAIN or not {*report["directed"]} & {*report["missed"]}


def test_one_changed_rounding_mode_is_noticed(run):
    mutants = report_of(run("mutate", CHAIN))
    most = max(mutant["visits"] for mutant in mutants)
    in_every_step = [mutant for mutant in mutants if mutant["visits"] == most]
    print(
        f"\n{sum(m['noticed'] for m in mutants)} of {len(mutants)} changed roundings were noticed"
    )
    assert len(in_every_step) >= 5 and all(mutant["noticed"] for mutant in in_every_step)


def test_a_fast_tiers_bound_that_is_16_times_too_small_is_noticed(run, tree, tmp_path):
    folder = shutil.copytree(tree.folder(integral(GRAPH)), tmp_path / "graph")
    source = folder / "kernel_1.cpp"
    source.write_text(re.sub(r"    radius = (.*);", r"    radius = \1 / 16;", source.read_text()))
    assert "the radius of eia is 0.0625 times the CPU's" in run("check", GRAPH, folder).stderr


def test_a_misaligned_access_is_noticed(run):
    def edit(text):
        return re.sub(r"(ld\.local\.f64\s+%\w+, \[%\w+)\]", r"\1+4]", text)

    assert "misaligned access" in run("check", GRAPH, edit=edit).stderr
