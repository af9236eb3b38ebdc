"""What the benchmarks share."""

import subprocess
import tempfile
import time
from pathlib import Path

import amm_codegen as amm
from amm_codegen import compiler
from amm_codegen.inputs.options import cores
from amm_codegen.toolchain.backends import BackendRequest, find_backend
from amm_codegen.toolchain.compilers import HostCompiler
from amm_codegen.toolchain.tree import Tree
from amm_runtime import load
from amm_runtime.planning.integration import Integration
from amm_runtime.planning.state import RunState
from amm_runtime.planning.workers import Threads

TREE = Tree(Path("generated"))


def show(label, value, comparison=""):
    print(f"{label:66}{value:>10}  {comparison}", flush=True)


def timed(function, *arguments):
    started = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - started


def bare_seconds(f, operations=4e7):
    """Of F alone, for one sample."""
    repeats = int(operations / f.operations)
    return timed(f.internal.repeat_bare_kernel, repeats) / (repeats * f.lanes)


def peak_speed():
    """Of one core, in operations a second: independent multiply-adds on registers."""
    host = HostCompiler.find()
    with tempfile.TemporaryDirectory() as work:
        source, include = Path(__file__).with_name("peak.cpp"), "-Iruntime/include"
        flags = ["-std=c++17", "-O2", "-ffp-contract=fast", *host.target_flags.split(), include]
        subprocess.run([*host.command.split(), *flags, source, "-o", f"{work}/peak"], check=True)
        return float(subprocess.check_output([f"{work}/peak"]))


def libraries_for(integrals, tree=TREE):
    integrals = list(integrals)
    paths = compiler.build(tree, integrals, find_backend(BackendRequest()), cores(None))
    return {each: load(paths[each]).filled(each.masses, each.identity.summed) for each in integrals}


def libraries_of(tree=TREE, **choice):
    return libraries_for((entry.integral for entry in amm.list_graphs(**choice)), tree)


def integrate(libraries, limits, sampler="tuned", seed=0, jobs=None, tree=TREE, **fitting):
    compiled = [tree.manifest(integral).compiled(integral) for integral in libraries]
    run, workers = RunState.start(compiled, sampler, seed), Threads(libraries, cores(jobs))
    Integration(run, limits, workers, **fitting).execute()
    workers.close()
    return run
