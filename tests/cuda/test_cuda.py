"""The CUDA path, short of the silicon: nvcc builds the real sources, and the same sources run on
the host behind a test-only driver, under the real PyCUDA."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from math import hypot
from pathlib import Path

import pytest

from amm_codegen.compiler import tape_of
from amm_codegen.toolchain.backends import BackendName, BackendRequest, find_backend
from amm_codegen.toolchain.tree import Tree
from amm_runtime import AmmError, load
from amm_runtime.native.abi import SOURCES, ffi
from amm_runtime.native.devices import detected_architectures
from amm_runtime.native.gpu import Variant
from amm_runtime.native.tapes import TapeIntegrand
from loopback import loopback
from support import (
    LADDER,
    ONE_LOOP,
    ROOT,
    amm_error,
    amm_json,
    build_libraries,
    integral,
    run_amm,
)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("nvcc"), reason="nvcc is not installed"),
]
HERE = Path(__file__).parent
ORDERS = "forward", "backward", "shuffled"
BARRIERS = [
    f"{path.name}:{number}"
    for path in sorted(SOURCES.glob("src/cuda/*"))
    for number, line in enumerate(path.read_text().splitlines(), start=1)
    if "__syncthreads()" in line
]
ON_GPU, FIVE_LOOPS = ("--backend", "cuda"), "1-10, 2-5, 3-9, 4-8, 6-7"


@pytest.fixture(scope="module")
def quick_check(tree, emulated):
    def run(**settings):
        named = {f"FAKE_CUDA_{key.upper()}": str(value) for key, value in settings.items()}
        environment = os.environ | emulated | named | {"PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, HERE / "run_checks.py", tree.root]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    return run


@pytest.fixture(scope="module")
def usual_digits(quick_check):
    done = quick_check()
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture
def logged(emulated, usual_digits, tmp_path):
    """An environment, and what reads its log: the words of each line."""
    path = tmp_path / "calls"
    return emulated | {"FAKE_CUDA_LOG": str(path)}, lambda: [
        line.split() for line in path.read_text().splitlines()
    ]


def test_the_tests_for_a_gpu_pass_on_an_emulated_one(emulated):
    command = [sys.executable, "-m", "pytest", "-q", "-x", HERE / "test_gpu.py"]
    done = subprocess.run(
        command, env=os.environ | emulated, cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0 and re.search(r"\d\d passed", done.stdout), (
        done.stdout + done.stderr
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"order": "forward", "sms": 3, "wait": 5},
        {"order": "backward", "kilobytes": 16_000},
        {"shared": 4000},  # so that one sample fills it, or does not fit
        {"shared": 2200},
    ],
    ids=str,
)
def test_the_digits_do_not_depend_on_the_device(quick_check, usual_digits, settings):
    done = quick_check(**settings)
    assert done.returncode == 0, done.stderr
    for found, usual in zip(json.loads(done.stdout), usual_digits, strict=True):
        # Another plan may swap two factors, which can move the last bit of a slow tier's radius.
        assert found.pop("sum_radii") == pytest.approx(usual["sum_radii"], rel=1e-12)
        assert found.items() < usual.items()


@pytest.mark.parametrize("barrier", BARRIERS)
def test_a_missing_barrier_is_noticed(quick_check, usual_digits, barrier):
    assert len(BARRIERS) >= 8
    assert any(
        quick_check(without_barrier=barrier, order=order, wait=5).returncode for order in ORDERS
    )


def test_small_batches_share_launches_and_all_memory_is_freed(in_tree, logged):
    environment, calls = logged
    job = ("integrate", "--loops", 3, "--samples", "3e4", "--sampler", "paper", *in_tree)
    two = environment | {
        "FAKE_CUDA_DEVICES": "2",
        "FAKE_CUDA_KILOBYTES": "400000",
        "FAKE_CUDA_WAIT": "10",
    }
    assert amm_json(*job, *ON_GPU, env=two)["value"] == pytest.approx(amm_json(*job)["value"], 1e-6)
    launches = [words for words in calls() if words[0] == "amm_fast_tier"]
    assert {device for _, device, *_ in launches} == {"0", "1"}
    assert max(int(requests) for *_, requests in launches) > 2
    taken, freed = (
        Counter((d, b) for w, d, b, _ in calls() if w == kind) for kind in ("allocate", "free")
    )
    assert taken == freed and sum(int(size) * n for (_, size), n in taken.items()) < 400e6


def test_a_five_loop_job_calls_nvcc_once_at_most(in_tree, logged):
    environment, calls = logged
    job = ("integrate", "--loops", 5, "--set", "Ia", "--families", "--sampler", "paper")
    amm_json(*job, "--family", FIVE_LOOPS, "--samples", 600, *ON_GPU, *in_tree, env=environment)
    assert calls().count(["nvcc"]) <= 1 and "amm_fast_tier" in [words[0] for words in calls()]


def test_a_long_batch_takes_short_launches_and_the_variants_are_timed(tree, logged):
    environment, calls = logged
    script = f"""from device_checks import *
from amm_codegen.toolchain.tree import Path, Tree
Subject(Tree(Path({str(tree.root)!r})), FIVE_LOOPS).on(gpu_backend()).sample(Batch(0, 0, 10**6))"""
    environment |= {"FAKE_CUDA_ONLY": "none", "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", script], env=os.environ | environment, check=True)
    kernels = [words[0] for words in calls()]
    assert kernels[: kernels.index("amm_route")].count("amm_place") > 3
    passes = [int(words[2]) for words in calls() if words[0] == "amm_fast_tier"]
    assert len(passes) > 150 and max(passes) * 33_000 <= 200e6


@pytest.mark.parametrize("code", [FIVE_LOOPS, "1-5, 2-8, 3-9, 4-7, 6-10"])
def test_a_five_loop_family_stays_in_shared_memory(tree, code):
    runtime = find_backend(BackendRequest(BackendName.CUDA, architectures=(80,))).runtime
    f, model = (
        TapeIntegrand(runtime, tape_of(tree, integral(code)).content),
        ffi.new("amm_plan_model *"),
    )
    assert f.internal.gpu_tools.model(f.subject, Variant.ONE_WIDE_BLOCK, 227 << 10, model) == 0
    assert model.device_bytes == 0 and 16 < model.shared_bytes / f.operations <= 32


def test_a_hadronic_kernel_is_that_of_the_cpu(in_tree, emulated):
    job = ("hadronic", "--loops", 2, "--lepton", "mu", "--kernel", "0.5,2", "--samples", "2e5")
    on_gpu = amm_json(*job, *in_tree, *ON_GPU, env=emulated)["kernels"]
    on_cpu = amm_json(*job, *in_tree, "--seed", 1)["kernels"]
    assert len(on_gpu) == 2
    for gpu, cpu in zip(on_gpu, on_cpu, strict=True):
        assert abs(gpu["value"] - cpu["value"]) < 4 * hypot(gpu["error"], cpu["error"])
        assert gpu["error"] < 0.01 * cpu["value"]


def test_dask_workers_take_a_gpu_each(in_tree, logged, tmp_path):
    environment, calls = logged
    job = ("integrate", "--graph", LADDER, "--samples", "2e5", "--sampler", "paper")
    options = {"cwd": tmp_path, "timeout": 600}
    with loopback(tmp_path) as cluster:
        on_cluster = (*job, "--scheduler", cluster.address)
        broken = cluster.worker("broken", "--resources", "GPU=1", **environment, FAKE_CUDA_FULL="0")
        assert "GPU 0 (Emulated GPU) is busy" in amm_error(*on_cluster, **options)
        broken.kill()
        three = environment | {"FAKE_CUDA_DEVICES": "3", "TMPDIR": str(tmp_path)}
        for name in ("first", "second"):
            cluster.worker(name, "--resources", "GPU=1", **three)
        result = amm_json(*on_cluster, **options)
    assert result["value"] == pytest.approx(amm_json(*job, *in_tree)["value"], abs=1e-8)
    assert Counter(words[1] for words in calls() if words[0] == "allocate") == {"0": 3, "1": 3}


@pytest.mark.parametrize("how", ["FAKE_CUDA_EXCLUSIVE", "FAKE_CUDA_FULL"])
def test_a_busy_gpu_is_left_out(in_tree, emulated, how):
    job = ("integrate", "--graph", ONE_LOOP, "--samples", "1e4", *ON_GPU, *in_tree)
    environment = emulated | {"FAKE_CUDA_DEVICES": "2", how: "0"}
    done = run_amm(*job, env=environment)
    assert done.returncode == 0 and re.search("GPU 0 .* is busy.* left out", done.stderr)
    assert "is busy" in amm_error(*job, "--devices", 0, env=environment)


def test_doctor_checks_the_device(in_tree, emulated):
    report = amm_json("doctor", *in_tree, env=emulated)
    assert report["ok"] and len(report["backends"]["cuda"]) == 6
    assert "sm_80" in report["machine"]["devices"]["found"]


@pytest.mark.parametrize(
    ("settings", "options", "cause"),
    [
        ({"FAKE_CUDA_DEVICES": "0"}, [], "no usable CUDA device"),
        ({}, ["--devices", 3], "there is no GPU 3"),
        ({"FAKE_CUDA_ARCH": "75"}, ["--arch", 80], "this GPU's architecture in --arch"),
        ({"FAKE_CUDA_KILOBYTES": "64"}, [], "too little free memory"),
        ({}, ["--arch", 12], "cannot build for sm_12"),
        ({"NVCC": "no-such-nvcc"}, [], "was not found"),
    ],
)
def test_missing_pieces_say_what_to_do(in_tree, emulated, settings, options, cause):
    job = ("integrate", "--graph", ONE_LOOP, *ON_GPU, *in_tree)
    assert cause in amm_error(*job, *options, env=emulated | settings)


@pytest.fixture(scope="module")
def built(request):
    """By the plain nvcc: a small and a large kernel."""
    tree, codes = (
        Tree(request.config.cache.mkdir("nvcc tree")),
        ["1-3, 2-6, 4-7, 5-8", "abcdeabcde"],
    )
    return tree, build_libraries(tree, codes, name=BackendName.CUDA, architectures=(80,))


def test_only_small_kernels_are_compiled_and_they_hardly_spill(built):
    tree, paths = built
    small, large = (tree.manifest(integral(code)).cuda["sm_80"] for code in paths)
    assert small.keys() - large.keys() == {"amm_kernel_64", "amm_kernel_32"}
    assert small["amm_kernel_64"].spill_store_bytes < 500
    assert large["amm_fast_tier"].stack_bytes == 0
    assert [len([*path.parent.glob("*.fatbin")]) for path in paths.values()] == [1, 0]
    assert all(load(path).backend == "cuda" for path in paths.values())


@pytest.mark.skipif(bool(detected_architectures()), reason="this machine has a real driver")
def test_a_missing_driver_or_package_says_what_to_do(in_tree, emulated, built, tmp_path):
    job = ("integrate", "--graph", ONE_LOOP, *ON_GPU, *in_tree)
    assert "no NVIDIA driver" in amm_error(*job)
    (tmp_path / "pycuda.py").write_text("raise ModuleNotFoundError('pycuda')")
    assert "pip install" in amm_error(*job, env={"PYTHONPATH": str(tmp_path)})
    library = load(next(iter(built[1].values())))
    with pytest.raises(AmmError, match="install the NVIDIA driver"):
        library.simplex([1] * library.dim)


def test_a_copied_folder_builds_for_cuda_with_the_users_compilers(tree, libraries, tmp_path):
    folder, path = tmp_path / "graph", libraries[ONE_LOOP].path
    shutil.copytree(path.parents[2], folder, ignore=shutil.ignore_patterns("build"))
    own = ["CXX=c++ -DOWN_CXX", "NVCCFLAGS=-DOWN_NVCCFLAGS"]
    command = ["make", "-j2", "--no-print-directory", "cuda", *own]
    lines = subprocess.check_output(command, cwd=folder, text=True).splitlines()
    assert all("-DOWN_CXX" in line or "-DOWN_NVCCFLAGS" in line for line in lines)
    assert any("backend.cpp" in line for line in lines) and load(folder).backend == "cuda"
