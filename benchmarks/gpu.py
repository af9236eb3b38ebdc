"""`make bench-gpu`: one GPU against one core of its host, with the same fitted density."""

import argparse
from pathlib import Path
from statistics import median

import amm_codegen as amm
from amm_codegen import compiler
from amm_codegen.inputs.options import cores
from amm_codegen.toolchain.backends import BackendName, BackendRequest, find_backend
from amm_codegen.toolchain.tree import Tree
from amm_runtime.planning.limits import Limits
from common import TREE, integrands_for, integrate, timed

FAMILIES = [
    "1-3, 2-4",
    "1-4, 2-5, 3-6",
    "1-3, 2-7, 4-5, 6-8",
    "1-5, 2-6, 3-10, 4-7, 8-9; (5 6 7 8 9 10)",
]
SAMPLES_ON_A_CORE, SAMPLES_ON_A_GPU = 2**17, 2**22


def samples_a_second(integrand, state, samples):
    batch = state.batch(1, state.sequence.start, samples // state.tally.width)
    return samples / median(timed(integrand.sample, batch) for _ in range(3))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dir", type=Path, default=TREE.root, help="the output tree")
    tree = Tree(parser.parse_args().dir)
    integrals = [entry.integral for entry in amm.list_graphs(family=FAMILIES)]
    backend = find_backend(BackendRequest(name=BackendName.CUDA, devices=(0,)), to_sample=True)
    compiler.build(tree, integrals, backend, cores(None))
    print("| family | operations | registers | spills, bytes | samples a second | over a core |")
    for integral, on_core in integrands_for(integrals, tree).items():
        (state,) = integrate({integral: on_core}, Limits(samples=10**6), "race").states
        core = samples_a_second(on_core, state, SAMPLES_ON_A_CORE)
        gpu = samples_a_second(backend.opener(tree)(integral), state, SAMPLES_ON_A_GPU)
        usage = tree.manifest(integral).cuda[backend.hardware]["amm_fast_tier"]
        cells = f"`{integral.code}`", on_core.operations, usage.registers, usage.spill_store_bytes
        print("|", *(f"{cell} |" for cell in (*cells, f"{gpu:.2g}", f"{gpu / core:.0f}")))


if __name__ == "__main__":
    main()
