"""`make bench-scans`: a scan over 25 masses against 25 separate runs to the same errors.

All run in one process on one core, on built libraries and with no cached fit. The masses end below
32, where the three-loop term passes through 0.
"""

import argparse
import shutil
from math import sqrt
from statistics import fmean

import amm_codegen as amm
from amm_codegen.support.timing import core_seconds
from amm_runtime.statistics.estimates import pull_between
from common import TREE, show

TERM = {"families": True, "lepton": "mu", "dir": TREE.root, "jobs": 1, "progress": False}


def costed(**options):
    shutil.rmtree(TREE.fits.directory, ignore_errors=True)
    before = core_seconds()
    return amm.integrate(**TERM, **options).scan, core_seconds() - before


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loops", type=int, default=3)
    parser.add_argument("--relative-error", default="1%")
    job = vars(parser.parse_args())
    amm.build(**TERM, loops=job["loops"], with_=2)
    scan, together = costed(**job, scan="1e-5:10:25")
    alone, apart = zip(*(costed(**job, with_=point.mass, seed=1) for point in scan), strict=True)
    pulls = [pull_between(a, b) for a, [b] in zip(scan, alone, strict=True)]
    show(
        "core-seconds of the scan ÷ those of separate runs",
        f"{together / sum(apart):.2f}",
        f"{together:.0f} ÷ {sum(apart):.0f}",
    )
    show("RMS of the pulls between them", f"{sqrt(fmean(pull**2 for pull in pulls)):.2f}")


if __name__ == "__main__":
    main()
