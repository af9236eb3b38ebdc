"""Helpers that several test modules share."""

import io
import json
import os
import shutil
import subprocess
import sys
from collections import defaultdict
from contextlib import chdir, redirect_stderr, redirect_stdout
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from amm_codegen import compiler
from amm_codegen.catalogue.selection import only_integral
from amm_codegen.cli import app
from amm_codegen.inputs.choice import with_code
from amm_codegen.inputs.options import cores
from amm_codegen.toolchain.backends import BackendRequest, find_backend
from amm_runtime import load
from amm_runtime.native import abi
from amm_runtime.rules.race.descent import Descent
from amm_runtime.rules.race.rule import Race
from amm_runtime.rules.smooth.rule import Smooth

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
AMM = [sys.executable, "-m", "amm_codegen.cli.main"]

ONE_LOOP, CROSSED, LADDER = "2; 1-3", "3; 1-4, 2-5", "3; 1-5, 2-4"
POLARISATION, LIGHT_BY_LIGHT = "2; 1-4, 3-5; (4 5)", "5; 1-4, 2-6, 3-7; (4 5 6 7)"
CHAIN = "2; 1-4, 3-6, 5-7; (4 5) (6 7)"
DRESSED, DRESSED_CHAIN = "1-3, 2-4; (3 4)", "1-3, 2-5, 4-6; (3 4) (5 6)"
TWO_DRESSED, ODD_LOOP = "1-5, 2-7, 3-6, 4-8; (5 6) (7 8)", "1-4, 2-5, 3-6; (4 5 6)"
CROSSED_VALUE, LADDER_VALUE, TWO_LOOP_VALUE = -0.467645446094, 0.777478022283, -0.344166387438297


def integral(code):
    """A graph, or a family with its subtraction point after an @."""
    code, _, point = code.partition(" @ ")
    return only_integral(with_code({"subtraction_point": point or None}, code))


def build_libraries(tree, codes, **request):
    """Their paths, by code."""
    backend = find_backend(BackendRequest(**request))
    paths = compiler.build(tree, list(map(integral, codes)), backend, cores())
    return dict(zip(codes, paths.values(), strict=True))


class Libraries(dict):
    """Builds and loads whatever it is asked for."""

    def __init__(self, tree):
        self.tree = tree

    def add(self, codes):
        self.update({code: load(path) for code, path in build_libraries(self.tree, codes).items()})

    def __missing__(self, code):
        self.add([code])
        return self[code]


def clang_with_fast_math(directory):
    """A compiler whose fast-math shows in no flag and no macro, and comes after all of ours."""
    if not shutil.which("clang++"):
        pytest.skip("clang++ is not installed")
    path = directory / "fast-clang"
    path.write_text(
        '#!/bin/sh\ncase "$*" in *" -c "*) exec clang++ "$@" -w -ffp-model=fast -U__FAST_MATH__ '
        '-U__FINITE_MATH_ONLY__;; esac\nexec clang++ "$@"\n'
    )
    path.chmod(0o755)
    return path


def reference_points(path=DATA / "integrand_points.tsv"):
    points = defaultdict(list)
    for line in path.read_text().splitlines():
        if line[0].isdigit():
            code, x, value, _ = line.split("\t")
            points[code].append(([Fraction(item) for item in x.split(",")], Fraction(value)))
    return dict(points)


def family_points():
    points = defaultdict(list)
    for line in (DATA / "family_points.tsv").read_text().splitlines()[2:]:
        code, point, x, value = line.split("\t")
        points[f"{code} @ {point}"].append((list(map(Fraction, x.split(","))), Fraction(value)))
    return dict(points)


def loop_points():
    points = defaultdict(list)
    for line in (DATA / "loop_points.tsv").read_text().splitlines()[2:]:
        code, *lists, value = line.split("\t")
        masses, x = (list(map(Fraction, each.split(","))) for each in lists)
        points[code].append((masses, x, Fraction(value)))
    return dict(points)


def loop_family_points():
    points = defaultdict(list)
    for line in (DATA / "loop_family_points.tsv").read_text().splitlines()[2:]:
        code, point, *lists, value = line.split("\t")
        masses, x = (list(map(Fraction, each.split(","))) for each in lists)
        points[f"{code} @ {point}"].append((masses, x, Fraction(value)))
    return dict(points)


def run_c(source, folders, libraries, tmp_path, *more, arguments=()):
    flags = [f"-I{folder}" for folder in folders]
    flags += [f"-Wl,-rpath,{library.parent}" for library in libraries]
    command = ["cc", "-std=c99", "-Wall", "-Werror", source, *flags, *libraries, *more, "-lm"]
    subprocess.run([*command, "-o", tmp_path / "program"], check=True)
    return subprocess.check_output([tmp_path / "program", *map(str, arguments)], text=True)


def assert_tiers_hold(integrand, x, value):
    """Every tier's interval holds the value. A tier may give up only where it has cause to."""
    point = [Fraction(item) for item in x]
    spread = max(point) / min(point)
    for tier in abi.TIERS:
        interval = integrand.enclose(tier, point)
        if interval is None:
            # Doubles overflow in 1/V² on deep points. The wide tiers have no such limit.
            assert tier in ("eia", "ia", "dd") and spread > 2**20, (integrand.code, tier, x)
        else:
            assert interval[0] <= value <= interval[1], (integrand.code, tier, x)


def run_apart(*arguments, env=None, **options):
    """In a process of its own."""
    command = [*AMM, *map(str, arguments)]
    environment = os.environ | (env or {})
    return subprocess.run(command, capture_output=True, text=True, env=environment, **options)


def run_amm(*arguments, cwd=".", check=False, **options):
    """In this process, unless the options are ones that only another can have."""
    if options:
        return run_apart(*arguments, cwd=cwd, check=check, **options)
    words, output, errors = list(map(str, arguments)), io.StringIO(), io.StringIO()
    with (
        chdir(cwd),
        redirect_stdout(output),
        redirect_stderr(errors),
        pytest.raises(SystemExit) as leaving,
    ):
        app.run(words)
    status = leaving.value.code or 0
    assert not (check and status), errors.getvalue()
    return subprocess.CompletedProcess(words, status, output.getvalue(), errors.getvalue())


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


def drawn(f, batch):
    """The sums, and by scramble each sample's ln x and weight."""
    log_x = np.empty((batch.scrambles, batch.count, f.dim))
    weights = np.empty(log_x.shape[:2])
    return f.sample(batch, log_x, weights), log_x, weights


def fit_to(f, level, seed=0):
    fit = Race.first_fit(f)
    while fit.rule.level < level:
        fit = fit.rule.improved(f, fit, seed)
    return fit


def fitted(f, level=1):
    """A race's density."""
    return fit_to(f, level).rule.tuned


@cache
def smooth_rule(f):
    return Smooth.tried(f, fit_to(f, 3), None, 0).rule


def random_descent(f, seed, shears=12):
    random = np.random.default_rng(seed)
    descent = Descent(f, fitted(f, 0), shears, random)
    descent.parameters += 0.3 * descent.paces * random.standard_normal(len(descent.paces))
    return descent
