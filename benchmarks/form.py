"""`make bench-form`: our operation counts beside those of FORM's optimiser.

Both get the expanded numerator of a family's whole graph. Adds and multiplies count apart, as
FORM counts them.
"""

import re
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import numpy as np

import amm_codegen as amm
from amm_codegen.amplitude.dirac import DiracString
from amm_codegen.amplitude.expansion import Expansion
from amm_codegen.amplitude.lowering import lower
from amm_codegen.amplitude.numerators import numerators
from amm_codegen.amplitude.subtraction import Operator
from amm_codegen.ir.dag import Op
from amm_codegen.ir.polynomials import NO_FACTOR, Polynomials

# FORM's search at O4 would take hours at five loops.
CASES = {"1-4, 2-5, 3-6": "24", "1-3, 2-6, 4-7, 5-8": "24", "1-10, 2-5, 3-9, 4-8, 6-7": "2"}


def by_form(polynomials, level):
    """The count and the seconds. The power of h tells the polynomials apart."""
    terms = (
        f"{coefficient:+}*h^{owner}" + "".join(f"*b{each}" for each in factors if each != NO_FACTOR)
        for owner, factors, coefficient in polynomials.terms.tolist()
    )
    program = [
        f"#: WorkSpace 1G\nSymbols h, b0,...,b{NO_FACTOR};\nLocal F =", *terms,
        f";\nBracket h;\n.sort\nFormat O{level},stats=on;\n#optimize F\n.end\n",
    ]  # fmt: skip
    with tempfile.TemporaryDirectory() as work:
        Path(work, "f.frm").write_text("\n".join(program))
        command, started = [Path(sys.executable).with_name("form"), "f.frm"], time.perf_counter()
        printed = subprocess.check_output(command, cwd=work, text=True)
    return re.search(r"STATS: optimized.*: (\d+)", printed)[1], time.perf_counter() - started


def main():
    for code, levels in CASES.items():
        [entry] = amm.list_graphs(family=code)
        whole = next(each for each in lower(entry.integral).amplitudes if not each.reduced.children)
        question = DiracString.of(whole.reduced), (Operator.A,), Fraction(0)
        numerators.cache_clear()
        started, found = time.perf_counter(), numerators(*question)
        seconds, kinds = (
            time.perf_counter() - started,
            found.dag.nodes(found.dag.reachable(found.refs)),
        )
        ours = np.isin(kinds[:, 0], (Op.ADD, Op.MUL)).sum() + np.count_nonzero(found.refs)
        expansion = Expansion(*question)
        polynomials = Polynomials.joined(len(expansion.coefficients), expansion.parts)
        print(f"{code}: {len(polynomials.terms)} terms; ours {ours} in {seconds:.2f} s", flush=True)
        for level in levels:
            print("  O{}: {} in {:.1f} s".format(level, *by_form(polynomials, level)), flush=True)


if __name__ == "__main__":
    main()
