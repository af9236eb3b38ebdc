"""`--fitted`: other integrators get the density that we would use."""

import os
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

import amm_codegen as amm
import amm_runtime
from amm_runtime.native import cube_fits
from support import ODD_LOOP, ROOT, amm_json, run_c

CUBA = ROOT / ".venv" / "cuba"
LADDER = "5; 1-9, 2-8, 3-7, 4-6"
ELECTRON_IN_THE_MUON = 1 / 206.7682827
LIGHT_BY_LIGHT_VALUE = 20.94792485  # arXiv:1205.5370


@pytest.fixture(scope="module")
def here(tmp_path_factory):
    return {"dir": tmp_path_factory.mktemp("fitted"), "progress": False}


@pytest.fixture(scope="module")
def ladder(here):
    """The library is open before it gets its fit."""
    plain = amm.load(LADDER, **here)
    [folder] = amm_json("build", "--graph", LADDER, "--fitted", "--dir", here["dir"])
    race = amm.integrate(graph=LADDER, sampler="race", samples=2**20, **here)
    return plain, folder["path"], race


def by_sobol(f):
    means = [f(qmc.Sobol(f.dim, seed=seed).random_base2(16)).mean() for seed in range(16)]
    return np.mean(means), np.std(means, ddof=1) / 4


def points_for(f):
    return np.random.default_rng(0).random((64, f.dim))


def printed(output):
    return map(float, output.split("+-"))


def by_cuba(folder, tmp_path, *masses):
    if not CUBA.is_dir():
        pytest.skip("Cuba is not installed (make .venv/cuba)")
    library = amm_runtime.load(folder).path
    flags = f"-I{CUBA}/include", f"-L{CUBA}/lib", f"-Wl,-rpath,{CUBA}/lib", "-lcuba"
    return printed(
        run_c(
            ROOT / "examples/with_cuba.c", [folder], [library], tmp_path, *flags, arguments=masses
        )
    )


@pytest.mark.slow
def test_sobol_comes_near_the_race_at_equal_samples(ladder):
    plain, folder, race = ladder
    value, error = by_sobol(amm_runtime.load(folder))
    assert error < 3 * race.error < by_sobol(plain)[1]
    assert abs(value - race.value) < 4 * np.hypot(error, race.error)


@pytest.mark.slow
def test_vegas_and_cuba_do_too(ladder, tmp_path):
    _, folder, race = ladder
    by_vegas = subprocess.check_output(
        [sys.executable, ROOT / "examples/with_vegas.py", folder], text=True
    )
    for value, error in (printed(by_vegas), by_cuba(folder, tmp_path)):
        assert abs(value - race.value) < 4 * np.hypot(error, race.error) and error < 3 * race.error


@pytest.mark.slow
def test_each_integrand_keeps_its_own_cube(ladder, here):
    plain, folder, _ = ladder
    u, fitted, again = (
        points_for(plain),
        amm.load(LADDER, fitted=True, **here),
        amm.load(LADDER, **here),
    )
    assert (again(u) == plain(u)).all() and (fitted(u) != plain(u)).all()
    assert (amm_runtime.load(folder)(u) == fitted(u)).all()
    assert all((pickle.loads(pickle.dumps(f))(u) == f(u)).all() for f in (fitted, again))
    assert (fitted.simplex(u) == plain.simplex(u)).all()


@pytest.mark.slow
def test_masses_have_their_own_fits_in_c_and_in_a_copied_folder(here, tmp_path):
    light = amm.load(ODD_LOOP, lepton="mu", with_="e", fitted=True, **here)
    heavy, u = amm.load(ODD_LOOP, masses=3, fitted=True, **here), points_for(light)
    assert (heavy.with_masses(light.masses)(u) == light(u)).all()
    assert (heavy(u) != heavy.unfitted()(u)).all()
    between = heavy.with_masses("1/10")
    assert (between(u) == between.unfitted()(u)).all()
    copy = shutil.copytree(
        light.path.parents[2], tmp_path / "copy", ignore=shutil.ignore_patterns("build")
    )
    subprocess.run(["make", "-s", f"-j{os.cpu_count()}"], cwd=copy, check=True)
    value, error = by_cuba(copy, tmp_path, ELECTRON_IN_THE_MUON)
    assert abs(value - LIGHT_BY_LIGHT_VALUE) < 4 * error < 0.15


@pytest.mark.slow
def test_a_sum_over_bubbles_is_fitted_and_a_damaged_file_is_passed_over(here):
    choice = {"family": "1-3, 2-5, 4-6; (3 4) (5 6)", "lepton": "mu", "with_": "e", **here}
    f = amm.load(fitted=True, **choice)
    u, path = points_for(f), f.path.parents[2] / "densities.bin"
    assert f.summed and (f(u) != f.unfitted()(u)).all()
    path.write_bytes(path.read_bytes()[:-11])
    [folder] = amm.build(**choice)
    damaged = amm_runtime.load(folder.path).filled(f.masses, f.summed)
    assert (damaged(u) == f.unfitted()(u)).all()
    assert (amm.load(fitted=True, **choice)(u) == f(u)).all()


@given(st.dictionaries(st.tuples(st.floats(-9, 9)), st.integers(1, 5)), st.binary(max_size=40))
def test_the_file_gives_its_fits_back_whatever_follows_them(sizes, rubbish):
    fits = {key: np.arange(1.0, 1 + size) for key, size in sizes.items()}
    content = cube_fits.encoded(fits)
    found = cube_fits.decoded(content)
    assert found.keys() == fits.keys() and all((found[key] == fits[key]).all() for key in fits)
    assert cube_fits.decoded(content + rubbish).keys() >= fits.keys()
