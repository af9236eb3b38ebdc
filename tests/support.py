"""Helpers that several test modules share."""

import json
import os
import subprocess
import sys
from collections import defaultdict
from fractions import Fraction
from pathlib import Path

from amm_runtime import abi

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
AMM = [sys.executable, "-m", "amm_codegen.cli.main"]

ONE_LOOP, CROSSED, LADDER = "2; 1-3", "3; 1-4, 2-5", "3; 1-5, 2-4"
CROSSED_VALUE, LADDER_VALUE, TWO_LOOP_VALUE = -0.467645446094, 0.777478022283, -0.344166387


def reference_points(path=DATA / "integrand_points.tsv"):
    points = defaultdict(list)
    for line in path.read_text().splitlines():
        if line[0].isdigit():
            code, x, value, _ = line.split("\t")
            points[code].append(([Fraction(item) for item in x.split(",")], Fraction(value)))
    return dict(points)


def assert_tiers_hold(integrand, x, value):
    for tier in abi.TIERS:
        interval = integrand.enclose(tier, [Fraction(item) for item in x])
        assert interval is None or interval[0] <= value <= interval[1], (integrand.code, tier, x)


def run_amm(*arguments, env=None, **options):
    command = [*AMM, *map(str, arguments)]
    environment = os.environ | (env or {})
    return subprocess.run(command, capture_output=True, text=True, env=environment, **options)


def amm_json(*arguments, **options):
    done = run_amm(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def amm_error(*arguments, **options):
    done = run_amm(*arguments, **options)
    assert done.returncode != 0
    assert "Traceback" not in done.stderr, done.stderr
    return " ".join(done.stderr.replace("│", " ").split())


def agrees(result, expected, sigmas=4):
    return abs(result["value"] - expected) < sigmas * result["error"]
