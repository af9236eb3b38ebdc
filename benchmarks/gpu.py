"""`make bench-gpu`: a model of the fast tier on an H100, from the tapes and from ptxas's reports.

It needs nvcc, and no GPU. gpu_checkup.py measures a real one. The host's time is measured, under
the tests' driver with its kernels switched off.
"""

import ctypes
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np

from amm_codegen import compiler
from amm_codegen.catalogue.selection import only_integral
from amm_codegen.emit.recipe import device_log
from amm_codegen.emit.storage import OF_A_GPU, plan_storage
from amm_codegen.toolchain.backends import BackendName, BackendRequest, find_backend
from amm_codegen.toolchain.backends.cuda import parse_ptxas
from amm_runtime.native.abi import ffi
from amm_runtime.native.gpu import Variant
from amm_runtime.native.tapes import TapeIntegrand
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.workers import GPU_BATCH_WORK
from common import TREE, integrands_for, integrate

FAMILIES = [
    "1-4, 2-5, 3-6",
    "1-3, 2-6, 4-7, 5-8",
    "1-10, 2-5, 3-9, 4-8, 6-7",
    "1-5, 2-8, 3-9, 4-7, 6-10",
    "1-5, 2-6, 3-10, 4-7, 8-9; (5 6 7 8 9 10)",
    "1-9, 2-7, 3-4, 5-10, 6-11, 8-12; (10 11 12)",
    "1-6, 2-7, 3-10, 4-8, 5-12, 9-11; (6 7 8 9 10 11 12)",
]
# An H100's, a second: multiply-adds, and bytes of shared and of device memory.
PEAK, SHARED_SPEED, DEVICE_SPEED = 1.7e13, 3.4e13, 3e12
MULTIPROCESSORS, SHARED_BYTES, ARCHITECTURE = 132, 227 << 10, 90
SHARED_DOUBLES = 6144  # of a compiled kernel's block
SECONDS_A_CALL = 5e-6  # a guess for the real driver


def row(*cells):
    print("|", *(f"{cell} |" for cell in cells), flush=True)


def heading(*cells):
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def limit(shared, device):
    """In steps a second, for so many bytes a step."""
    return 1 / max(1 / PEAK, shared / SHARED_SPEED, device / DEVICE_SPEED)


def interpreted(backend, tape, usage):
    f, steps, model = (
        TapeIntegrand(backend.runtime, tape.content),
        tape.header.steps,
        ffi.new("amm_plan_model *"),
    )
    for variant in Variant.ONE_WIDE_BLOCK, Variant.TWO_BLOCKS:
        f.internal.gpu_tools.model(f.subject, variant, SHARED_BYTES, model)
        # Instructions come through the first-level cache, which is the same memory.
        in_all = (model.shared_bytes_with_conflicts + model.instruction_bytes) / steps
        shared, device = model.shared_bytes / steps, model.device_bytes / steps
        yield variant, model.samples, usage, shared, in_all, device


def compiled(backend, integral, tape):
    if not (found := backend.kernels.compiled(integral, tape.content)):
        return
    steps = tape.header.steps
    storage = plan_storage(tape, np.zeros(steps, np.int64), OF_A_GPU)
    accessed = storage.slots[storage.values[~storage.was_held]]
    for variant, threads in (Variant.COMPILED, 64), (Variant.COMPILED_SPARSE, 32):
        usage = parse_ptxas(found[1])[f"sm_{ARCHITECTURE}"][f"amm_kernel_{threads}"]
        local = 8 * (accessed >= SHARED_DOUBLES // threads).sum()
        shared = (8 * (accessed >= 0).sum() - local) / steps
        device = (local + usage.spill_load_bytes + usage.spill_store_bytes) / steps
        yield variant, threads, usage, shared, shared + device, device


def show_model():
    backend = find_backend(BackendRequest(BackendName.CUDA, architectures=(ARCHITECTURE,)))
    log = Path(device_log(str(backend.runtime.path.parent))).read_text()
    of_interpreter = parse_ptxas(log)[f"sm_{ARCHITECTURE}"]["amm_fast_tier"]
    print("A model of an H100, and no measurement. Steps include those of the round-off bound.")
    print("Bytes are for a step. The limit leaves out latencies, barriers and placing points.")
    heading(
        "loops", "steps", "variant", "samples of a block", "registers", "spills, bytes",
        "shared memory", "with conflicts and instructions", "device memory",
        "limit, steps a second",
    )  # fmt: skip
    for integral in (only_integral({"family": code}) for code in FAMILIES):
        tape = compiler.tape_of(TREE, integral)
        found = [*compiled(backend, integral, tape)] or interpreted(backend, tape, of_interpreter)
        for variant, samples, usage, shared, in_all, device in found:
            cells = integral.loops, tape.header.steps, variant.name.lower().replace("_", " ")
            cells += samples, usage.registers, usage.spill_store_bytes
            row(
                *cells,
                *(f"{x:.1f}" for x in (shared, in_all, device)),
                f"{limit(in_all, device):.1e}",
            )


def show_host_time():
    """Of batches as a long run makes them."""
    driver = ctypes.CDLL("libcuda.so.1")
    emulating, calls = (
        ctypes.c_uint64.in_dll(driver, f"fake_cuda_{name}") for name in ("nanoseconds", "calls")
    )

    def cost_of(f, batch):
        before = time.thread_time_ns() - emulating.value, calls.value
        f.sample(batch)
        spent = time.thread_time_ns() - emulating.value - before[0]
        return spent, (calls.value - before[1]) * SECONDS_A_CALL * 1e9

    heading(
        "loops",
        "rule",
        "the host's ns a sample",
        f"with {SECONDS_A_CALL * 1e6:g} µs for each call of the driver",
    )
    integrals = [only_integral({"family": code}) for code in ["1-3, 2-4", *FAMILIES[:3]]]
    with closing(find_backend(BackendRequest(BackendName.CUDA), to_sample=True)) as backend:
        for integral, on_cpu in integrands_for(integrals).items():
            on_gpu = backend.opener(TREE)(integral)
            on_gpu.insist_on(Variant.ONE_WIDE_BLOCK)
            for sampler in "race", "smooth":
                limits = Limits(samples=10**10, seconds=2)
                [state] = integrate({integral: on_cpu}, limits, sampler).states
                cost = state.rule.cost(state.compiled) * state.tally.width
                unit = state.rule.first_count(1)
                first = count = unit << int(min(GPU_BATCH_WORK / cost, 1 << 20) / unit).bit_length()
                on_gpu.sample(state.batch(0, first, count))
                with ThreadPoolExecutor(1) as fresh:  # which has no table of the density yet
                    spent, in_calls = fresh.submit(
                        cost_of, on_gpu, state.batch(1, first, count)
                    ).result()
                samples = count * state.tally.width
                row(
                    integral.loops,
                    sampler,
                    *(f"{x / samples:.2f}" for x in (spent, spent + in_calls)),
                )


def under_the_test_driver():
    sys.path.append("tests/cuda")
    import fake_cuda

    with tempfile.TemporaryDirectory() as folder:
        settings = {
            "ONLY": "amm_list",
            "SMS": MULTIPROCESSORS,
            "SHARED": SHARED_BYTES,
            "KILOBYTES": 80 << 20,
        }
        environment = os.environ | fake_cuda.environment_with_driver(Path(folder))
        environment |= {f"FAKE_CUDA_{name}": str(value) for name, value in settings.items()}
        subprocess.run([sys.executable, __file__], env=environment, check=True)


if __name__ == "__main__":
    if "FAKE_CUDA_ONLY" in os.environ:
        show_host_time()
    else:
        show_model()
        under_the_test_driver()
