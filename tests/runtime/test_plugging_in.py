"""The libraries as other programs use them."""

import itertools
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.integrate import nquad

from amm_runtime import load
from amm_runtime.planning.workers import kept_open
from support import CROSSED, CROSSED_VALUE, DATA, LADDER, ONE_LOOP, ROOT, integral, run_c


@pytest.fixture(scope="module")
def standalone(libraries, tmp_path_factory):
    """A folder that was copied away and built by its own Makefile."""
    folder = tmp_path_factory.mktemp("somewhere else") / "graph"
    shutil.copytree(
        libraries[CROSSED].path.parents[2], folder, ignore=shutil.ignore_patterns("build")
    )
    subprocess.run(["make", "-s", "-j2"], cwd=folder, check=True)
    return folder


def assert_prints_the_known_value(output):
    value, error = map(float, output.split("+-"))
    assert abs(value - CROSSED_VALUE) < 4 * error < 0.02


@pytest.mark.parametrize("example", ["with_vegas.py", "with_scipy_qmc.py"])
@pytest.mark.slow
def test_python_examples(standalone, example):
    command = [sys.executable, ROOT / "examples" / example, standalone]
    assert_prints_the_known_value(subprocess.check_output(command, text=True))


@pytest.mark.skipif(not shutil.which("gsl-config"), reason="GSL is not installed (libgsl-dev)")
@pytest.mark.slow
def test_gsl_example(standalone, tmp_path):
    source, linked = ROOT / "examples/with_gsl.c", [load(standalone).path]
    assert_prints_the_known_value(
        run_c(source, [standalone], linked, tmp_path, "-lgsl", "-lgslcblas")
    )


@pytest.mark.slow
def test_two_graphs_and_cubas_callbacks_in_one_c_program(standalone, tree, libraries, tmp_path):
    folders = [standalone, tree.root / "g2_1t3"]
    linked = [load(standalone).path, libraries[ONE_LOOP].path]
    assert run_c(DATA / "two_graphs.c", folders, linked, tmp_path) == "ok\n"


def test_scipys_low_level_callable(libraries):
    options = {"epsabs": 1e-5, "limit": 30}
    value, _ = nquad(libraries[ONE_LOOP].low_level_callable(), [[0, 1]] * 2, opts=options)
    assert value == pytest.approx(0.5, abs=1e-4)


@pytest.mark.filterwarnings("ignore:no tier resolved")
@pytest.mark.parametrize("code", [LADDER, "2; 1-7, 3-4, 5-6"])
def test_the_cubes_faces_are_finite_and_continue_its_inside(libraries, code):
    f = libraries[code]
    corners = np.array(list(itertools.product([0, 0.5, 1], repeat=f.dim)))
    assert np.isfinite(f(corners)).all()
    # At u = 1 a variable is the largest, which is no boundary of the simplex.
    faces = np.maximum(np.random.default_rng(0).uniform(0.2, 0.8, (f.dim, f.dim)), np.eye(f.dim))
    on, inside = f(faces, atol=0), f(faces * (1 - 1e-9), atol=0)
    assert on.all() and on == pytest.approx(inside, rel=1e-4, abs=0)


def test_the_cube_map_is_continuous(libraries):
    start, end = np.random.default_rng(0).uniform(0.05, 0.95, (2, 1, 5))
    coarse, fine = (
        np.abs(np.diff(libraries[CROSSED](start + (end - start) * np.linspace(0, 1, n)[:, None])))
        for n in (1000, 100_000)
    )
    assert fine.max() < coarse.max() / 50


@pytest.mark.parametrize("bad", [-0.1, np.nan, np.inf])
def test_bad_points_are_reported(libraries, bad):
    for evaluate in (libraries[ONE_LOOP], libraries[ONE_LOOP].simplex):
        with pytest.raises(ValueError, match="point 1 is"):
            evaluate([[0.5, 0.5], [0.5, bad]])
        with pytest.raises(ValueError, match=r"shape \(points, 2\)"):
            evaluate(np.ones((4, 3)))


def test_threads_pickles_and_strided_arrays_agree(libraries):
    f, u = libraries[CROSSED], np.random.default_rng(0).random((5, 40_000)).T
    with ThreadPoolExecutor(4) as pool:
        pieces = list(pool.map(pickle.loads(pickle.dumps(f)), np.array_split(u, 23)))
    assert (np.concatenate(pieces) == f(u)).all()
    assert f(np.empty((0, 5))).shape == (0,)


def test_a_run_keeps_only_the_latest_integrands_open(libraries):
    opened, codes = [], [LADDER, LADDER, "3; 1-4, 2-5", LADDER]
    opener = kept_open(lambda each: opened.append(each.code) or libraries[each.code], 150)
    assert [opener(integral(code)).code for code in codes] == codes and opened == codes[1:]
