"""`make bench-long`: σ√N at fixed sample counts, pilots included.

The runs are kept in generated/runs, so that an interrupted benchmark resumes and `amm report`
can show them.
"""

import argparse
import json
import subprocess
import sys
from math import sqrt

CASES = {
    "3-loops": (["--loops", "3", "--samples", "1e9"], 271),
    "5-loop-ladder": (["--ladder", "5", "--samples", "1e8"], 850),
    "4-loops": (["--loops", "4", "--samples", "5e9"], 15_400),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; all by default")
    for name in parser.parse_args().cases or CASES:
        options, paper = CASES[name]
        command = [sys.executable, "-m", "amm_codegen.cli.main", "integrate", *options]
        result = json.loads(
            subprocess.check_output([*command, "--run", f"generated/runs/{name}", "--json"])
        )
        print(
            f"{name}: σ√N = {result['error'] * sqrt(result['samples']):.1f} (the paper {paper}); "
            f"{result['value']:.6f} ± {result['error']:.6f}, "
            f"pull {result['pull']:+.1f}, {result['seconds']:.0f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
