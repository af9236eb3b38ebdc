"""What the benchmarks share."""

import subprocess
import tempfile
import time
from pathlib import Path

import amm_codegen as amm
from amm_codegen import compiler
from amm_codegen.inputs.options import cores
from amm_codegen.toolchain.backends import BackendRequest, find_backend
from amm_codegen.toolchain.host import HostCompiler
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Compiled
from amm_runtime.planning.integration import Integration
from amm_runtime.planning.state import RunState
from amm_runtime.planning.workers import Threads, kept_open

TREE = Tree(Path("generated"))


def show(label, value, comparison=""):
    print(f"{label:66}{value:>10}  {comparison}", flush=True)


def timed(function, *arguments):
    started = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - started


def bare_seconds(f, operations=4e7):
    """Of F and its bound alone, for one sample."""
    repeats = 4 * max(2, int(operations / f.operations / 4))
    return timed(f.internal.repeat_kernel, f.subject, repeats) / (repeats * f.lanes)


def peak_speed():
    """Of one core, in operations a second: independent multiply-adds on registers."""
    host = HostCompiler.find()
    with tempfile.TemporaryDirectory() as work:
        source, include = Path(__file__).with_name("peak.cpp"), "-Iruntime/include"
        flags = ["-std=c++17", "-O2", "-ffp-contract=fast", *host.target_flags.split(), include]
        subprocess.run([*host.command.split(), *flags, source, "-o", f"{work}/peak"], check=True)
        return float(subprocess.check_output([f"{work}/peak"]))


def integrands_for(integrals, tree=TREE, **request):
    """As a run has them: from their tapes."""
    integrals, backend = list(integrals), find_backend(BackendRequest(**request))
    compiler.make_tapes(tree, integrals, cores(None))
    opener = kept_open(backend.opener(tree), 10**9)
    return {each: opener(each) for each in integrals}


def integrands_of(tree=TREE, **choice):
    return integrands_for((entry.integral for entry in amm.list_graphs(**choice)), tree)


def integrate(integrands, limits, sampler="tuned", seed=0, jobs=None, **fitting):
    compiled = [
        Compiled(integral, f.operations, f.integrand_hash, f.kernel_hash)
        for integral, f in integrands.items()
    ]
    run, workers = RunState.start(compiled, sampler, seed), Threads(integrands.get, cores(jobs))
    Integration(run, limits, workers, **fitting).execute()
    workers.close()
    return run
