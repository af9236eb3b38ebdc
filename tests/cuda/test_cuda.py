"""The CUDA path, short of the silicon: nvcc builds the real sources, and the same sources run on
the host behind a test-only driver, under the real PyCUDA and the real CUDA libraries."""

import importlib.util
import shutil
import subprocess
import zlib
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from math import hypot
from pathlib import Path

import fake_cuda
import pytest
from device_checks import CHECKED, compared_with_the_cpu

from amm_codegen import compiler
from amm_codegen.catalogue.codata import codata
from amm_codegen.catalogue.hadronic_families import hadronic_integrals
from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.inputs.options import cores
from amm_codegen.toolchain.backends import BackendName, BackendRequest, find_backend
from amm_runtime import AmmError, load
from amm_runtime.native.devices import detected_architectures
from loopback import loopback
from support import (
    LADDER,
    ONE_LOOP,
    TWO_LOOP_VALUE,
    agrees,
    amm_error,
    amm_json,
    build_libraries,
    integral,
    reference_points,
)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("nvcc"), reason="nvcc is not installed"),
]
CODES = list(reference_points())


@pytest.fixture(scope="module")
def cuda_libraries(tree, libraries):
    def built(codes):
        return build_libraries(tree, codes, name=BackendName.CUDA, architectures=(80,))

    found = built(CHECKED)
    # The graphs that are only compiled and linked skip the optimiser, where nvcc can.
    with pytest.MonkeyPatch.context() as patch:
        if "Ofast-compile" in subprocess.check_output(["nvcc", "--help"], text=True):
            patch.setenv("NVCCFLAGS", "--Ofast-compile=max")
        return found | built([code for code in CODES if code not in CHECKED])


@pytest.fixture(scope="module")
def emulated(tree, cuda_libraries, tmp_path_factory):
    """The environment of a process that sees the test driver."""
    if not importlib.util.find_spec("pycuda"):
        pytest.skip("PyCUDA is not installed: run tests/cuda/fake_cuda.py")
    directory = tmp_path_factory.mktemp("driver")
    with ThreadPoolExecutor(cores()) as pool:
        jobs = [pool.submit(fake_cuda.build_driver, directory)]
        folders = [tree.folder(integral(code)) for code in CHECKED]
        jobs += [pool.submit(fake_cuda.build_module, folder, directory) for folder in folders]
        for job in jobs:
            job.result()
    return {"LD_LIBRARY_PATH": str(directory), "FAKE_CUDA_MODULES": str(directory)}


def test_every_graph_compiles_and_links(tree, cuda_libraries):
    for code, path in cuda_libraries.items():
        library = load(path)
        assert (library.code, library.backend) == (integral(code).code, "cuda")
        assert next(path.parent.glob("*.fatbin")).read_bytes() in path.read_bytes()
        usage = tree.manifest(integral(code)).cuda["sm_80"]["amm_fast_tier"]
        assert 0 < usage.registers <= 255
        assert library.loops > 2 or usage.spill_store_bytes < 256


def test_kernels_agree_with_exact_values_and_with_the_cpu(tree, emulated):
    little_memory = {"FAKE_CUDA_KILOBYTES": "256"}  # so that a batch takes several jobs
    assert compared_with_the_cpu(tree, emulated | little_memory) == CHECKED


@pytest.mark.parametrize("sampler", ["paper", "race", "smooth"])
def test_two_loops_on_two_devices(in_tree, emulated, sampler):
    job = ("integrate", "--loops", 2, "--samples", "4e5", "--sampler", sampler, *in_tree)
    result = amm_json(*job, "--backend", "cuda", env=emulated | {"FAKE_CUDA_DEVICES": "2"})
    assert agrees(result, TWO_LOOP_VALUE) and all(abs(row["pull"]) < 4 for row in result["sets"])
    other_shape = emulated | {"FAKE_CUDA_SMS": "3"}
    again = amm_json(*job, "--backend", "cuda", "--devices", 0, env=other_shape)
    assert again["value"] == result["value"]
    if sampler == "paper":
        assert result["value"] == pytest.approx(amm_json(*job)["value"], abs=1e-8)


def test_a_hadronic_kernel_is_that_of_the_cpu(tree, in_tree, emulated):
    job = ("hadronic", "--loops", 2, "--lepton", "mu", "--kernel", "0.5,2", "--samples", "2e5")
    [family] = hadronic_integrals(Lepton("mu"), 2, lambda _: [Fraction(1)], codata())
    backend = find_backend(BackendRequest(name=BackendName.CUDA, architectures=(80,)))
    compiler.build(tree, [family], backend, cores())
    fake_cuda.build_module(tree.folder(family), Path(emulated["FAKE_CUDA_MODULES"]))
    on_gpu = amm_json(*job, *in_tree, "--backend", "cuda", env=emulated)["kernels"]
    on_cpu = amm_json(*job, *in_tree, "--seed", 1)["kernels"]
    assert len(on_gpu) == 2
    for gpu, cpu in zip(on_gpu, on_cpu, strict=True):
        assert abs(gpu["value"] - cpu["value"]) < 4 * hypot(gpu["error"], cpu["error"])
        assert gpu["error"] < 0.01 * cpu["value"]


def test_a_dask_worker_with_a_gpu(in_tree, emulated, cuda_libraries, tmp_path):
    job = ("integrate", "--graph", LADDER, "--samples", "2e5", "--sampler", "paper")
    checksum = zlib.crc32(next(cuda_libraries[LADDER].parent.glob("*.fatbin")).read_bytes())
    options = {"cwd": tmp_path, "timeout": 600}
    with loopback(tmp_path) as cluster:
        on_cluster = (*job, "--scheduler", cluster.address)
        broken = cluster.worker("broken", "--resources", "GPU=1", **emulated, FAKE_CUDA_CRC="0")
        assert "does not load on GPU 0" in amm_error(*on_cluster, **options)
        broken.kill()
        cluster.worker("gpu", "--resources", "GPU=1", **emulated, FAKE_CUDA_CRC=str(checksum))
        result = amm_json(*on_cluster, **options)
    assert result["value"] == pytest.approx(amm_json(*job, *in_tree)["value"], abs=1e-8)


def test_doctor_checks_the_device(in_tree, emulated):
    report = amm_json("doctor", *in_tree, env=emulated)
    assert report["ok"] and len(report["backends"]["cuda"]) == 6
    assert "sm_80" in report["machine"]["devices"]["found"]


@pytest.mark.parametrize(
    ("settings", "options", "cause"),
    [
        ({"FAKE_CUDA_DEVICES": "0"}, [], "no usable CUDA device"),
        ({}, ["--devices", 3], "there is no GPU 3"),
        ({"FAKE_CUDA_ARCH": "75"}, ["--arch", 80], "rebuild with --arch 75"),
        ({}, ["--arch", 12], "cannot build for sm_12"),
        ({"NVCC": "no-such-nvcc"}, [], "was not found"),
    ],
)
def test_missing_pieces_say_what_to_do(in_tree, emulated, settings, options, cause):
    job = ("integrate", "--graph", ONE_LOOP, "--backend", "cuda", *in_tree)
    assert cause in amm_error(*job, *options, env=emulated | settings)


@pytest.mark.skipif(bool(detected_architectures()), reason="this machine has a real driver")
def test_a_missing_driver_or_package_says_what_to_do(in_tree, emulated, cuda_libraries, tmp_path):
    job = ("integrate", "--graph", ONE_LOOP, "--backend", "cuda", *in_tree)
    assert "no NVIDIA driver" in amm_error(*job)
    (tmp_path / "pycuda.py").write_text("raise ModuleNotFoundError('pycuda')")
    assert "pip install" in amm_error(*job, env={"PYTHONPATH": str(tmp_path)})
    with pytest.raises(AmmError, match="install the NVIDIA driver"):
        load(cuda_libraries[LADDER]).simplex([[1, 1, 1, 1]])


def test_a_copied_folder_builds_for_cuda(tree, libraries, tmp_path):
    folder = tmp_path / "graph"
    shutil.copytree(tree.root / "g2_1t3", folder, ignore=shutil.ignore_patterns("build"))
    subprocess.run(["make", "-j2", "cuda"], cwd=folder, check=True, capture_output=True)
    assert load(folder).backend == "cuda"
