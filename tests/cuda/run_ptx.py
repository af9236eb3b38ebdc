"""Run by test_ptx.py in a process that sees the test driver: TASK TREE MACHINE NVCC ARCHITECTURE.

It turns the product's device sources into PTX, and runs that on the machine. `check` takes it
through every check, and prints its coverage. `mutate` makes one change after another, and prints
which are noticed.
"""

import ctypes
import json
import os
import re
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from string import Template

import numpy as np
from device_checks import (
    CHAIN,
    DRESSED,
    FAMILY,
    GRAPH,
    Subject,
    check_enclosures,
    check_evaluation,
    check_samples,
    check_variants,
    compare_batch,
    gpu_backend,
)
from ptx_translator import ROUNDINGS, Module

from amm_codegen.emit import recipe
from amm_codegen.emit.folder import gpu_kernel
from amm_codegen.emit.statements import Statements
from amm_codegen.toolchain.tree import Tree
from amm_runtime.native.abi import SOURCES
from amm_runtime.native.gpu import Variant
from amm_runtime.native.library import Batch
from support import fitted

task, root, machine_path, nvcc, architecture = sys.argv[1:]
machine = ctypes.CDLL(machine_path)


def module_of(rule, sources=()):
    """By the product's own command, stopped before ptxas."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cuda").mkdir()
        for name, source in sources:
            Path(folder, name).write_text(source)
        values = {"NVCC": nvcc, "GPU_FLAGS": f"-arch=compute_{architecture}", "OUTPUT": "out.ptx"}
        values |= {"FOLDER": "", "RUNTIME": f"'{SOURCES}/'", "NVCCFLAGS": "", "DEPENDENCIES": ""}
        line = Template(rule.command.replace("-fatbin", "-ptx")).substitute(values)
        subprocess.run(line, shell=True, cwd=folder, check=True, capture_output=True)
        ptx = Path(folder, "out.ptx").read_text()
    assert f".target sm_{architecture}" in ptx
    return Module(ptx, machine)


def kernel_of(subject, edit=str):
    sources = gpu_kernel(subject.integral, Statements(subject.kernel))
    edited = [(name, edit(source)) for name, source in sources.items()]
    return module_of(recipe.rule_for_gpu_kernel("any"), edited)


@contextmanager
def on_the_machine():
    """Elsewhere the driver runs the host compiler's build."""
    os.environ["FAKE_CUDA_MACHINE"] = machine_path
    yield
    del os.environ["FAKE_CUDA_MACHINE"]


def double_intervals(subject, device):
    """A rounding in a small part of the radius shows at only a few points."""
    more = np.random.default_rng(0).random((12, device.dim)).tolist()
    return [device.enclose("ia", list(map(Fraction, x))) for x in subject.points + more]


def fails(check, *arguments):
    try:
        check(*arguments)
    except AssertionError as error:
        return str(error) or "it fails"
    return ""


def check_large_and_cramped(backend):
    """The unrolled loops to their ends, and blocks that hold one sample or none."""
    large = Subject(Tree(Path(root)), "7; 1-8, 2-9, 3-10, 4-11, 5-12, 6-13")
    paper = Batch(5, 0, 4, tolerance=1e-9)
    with on_the_machine():
        for batch in paper, replace(paper, rule="race", parameters=fitted(large.cpu)):
            compare_batch(large.cpu, large.on(backend), batch)
    subject = Subject(Tree(Path(root)), "4; 1-7, 2-3, 5-6")
    for device, shared_bytes in enumerate([4000, 2200], start=1):
        os.environ |= {"FAKE_CUDA_DEVICES": "3", "FAKE_CUDA_SHARED": str(shared_bytes)}
        with closing(gpu_backend(device)) as cramped, on_the_machine():
            check_variants(subject, subject.on(cramped), list(Variant)[: Variant.COMPILED], 5)


def check(backend, runtime):
    for code, order in zip(
        [FAMILY, CHAIN, DRESSED], ["forward", "backward", "shuffled"], strict=True
    ):
        os.environ["FAKE_CUDA_ORDER"], subject = order, Subject(Tree(Path(root)), code)
        device, kernel = subject.compiled_on(backend), kernel_of(subject)
        of_the_host = double_intervals(subject, device)
        with on_the_machine():
            runtime.fuse(False)
            # One rounding moves a radius by one unit at most, so only equal bits can vouch for it.
            assert subject.kernel.dressed or double_intervals(subject, device) == of_the_host
            for fuses in (False, True):
                runtime.fuse(fuses), kernel.fuse(fuses)
                check_enclosures(subject, device)
            check_evaluation(subject, device)
            check_samples(subject, device)
            check_variants(subject, device, Variant)
    check_large_and_cramped(backend)
    return {"instructions": len(runtime.instruction_lines), "missed": runtime.unvisited()}


def mutate(backend, runtime):
    subject = Subject(Tree(Path(root)), GRAPH)
    device, report = subject.compiled_on(backend), {}
    of_the_host = double_intervals(subject, device)

    def noticed(lines, field, value):
        """Of those that run in every step of the interpreter, or in every level."""
        most, found = max(runtime.visits[lines]), []
        for line in [line for line in lines if runtime.visits[line] == most]:
            with runtime.changed(line, field, value):
                found.append(double_intervals(subject, device) != of_the_host)
        return found

    with on_the_machine():
        assert double_intervals(subject, device) == of_the_host
        report["roundings"] = noticed(runtime.lines_with(".rp."), "mode", ROUNDINGS["rn"])
        larger = Subject(Tree(Path(root)), "4; 1-7, 2-3, 5-6")
        larger.points, runtime.visits[:] = larger.points[:1], 0
        check_enclosures(larger, device := larger.on(backend))
        barrier = max(runtime.lines_with("bar.sync"), key=runtime.visits.__getitem__)
        with runtime.changed(barrier, "guard_value", 1):
            report["barrier"] = fails(check_enclosures, larger, device)
    device = subject.compiled_on(backend)
    _kernel = kernel_of(
        subject, lambda text: re.sub(r"  radius = (.*);", r" radius = \1 / 16;", text)
    )
    device.insist_on(Variant.COMPILED)
    with on_the_machine():
        report["bound"] = fails(check_enclosures, subject, device)
        print(json.dumps(report), flush=True)
        load = max(
            runtime.lines_with("ld.local.f64") or runtime.lines_with("ld.local.b64"),
            key=runtime.visits.__getitem__,
        )
        with runtime.changed(load, "mode", 4096):
            check_enclosures(subject, device)


with closing(gpu_backend()) as gpus:
    [of_the_runtime, *_] = recipe.rules_for_tapes(recipe.BackendName.CUDA)
    print(json.dumps({"check": check, "mutate": mutate}[task](gpus, module_of(of_the_runtime))))
