"""Checks a family of each kind of lepton loops that first occurs at six loops.

On shell it must equal the sum of its graphs, whose integrands are derived separately. With a light
loop, which then has its own subtraction point, it must decay along every ray.
"""

import argparse
import tempfile

import amm_codegen as amm
from common import TREE

SETS = ["L10", "P10", "L4P6(a)", "L6P4(b)", "P4P6(d)"]
# A heavier loop gives closer values than an electron's, in the same kernel.
MASS, LIGHT_MASSES = "2/3", ["1/5", "2/3"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=SETS, help="the first family of each is taken")
    parser.add_argument("--samples", default="2e6", help="for each side")
    arguments = parser.parse_args()
    here = {"dir": TREE.root, "progress": False}
    print("| set | family | on shell | its graphs | pull | rays | slowest decay |")
    for name in arguments.sets:
        entry, *_ = amm.list_graphs(loops=6, families=True, set=name)
        loops = len(entry.integral.masses)
        with tempfile.TemporaryDirectory() as run:
            amm.integrate(family=entry.code, masses=[MASS] * loops, samples=1e5, run=run, **here)
            check = amm.check(run, family=entry.code, samples=arguments.samples, **here)
        [[pair]] = (trial.pairs for trial in check.trials if trial.kind == "family")
        _, *sides, _, pull = pair.cells()
        decay = amm.inspect(
            family=entry.code, masses=LIGHT_MASSES[:loops], check=True, **here
        ).check
        cells = name, f"`{entry.code}`", *sides, pull, decay.rays, decay.slowest_decay
        print("|", *(f"{cell} |" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
