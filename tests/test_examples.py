"""The examples that do physics, run as a reader would."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from amm_runtime.support.measurements import measurement
from support import ROOT, run_amm

pytestmark = pytest.mark.slow


@pytest.fixture
def rows_of(tree, tmp_path):
    (tmp_path / "generated").symlink_to(tree.root)

    def rows_of(example):
        command = [sys.executable, ROOT / "examples" / example]
        printed = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)
        return [line.split() for line in printed.stdout.splitlines()[1:]]

    return rows_of


def test_the_polarisation_follows_its_one_dimensional_form_and_its_limits(rows_of):
    rows = [list(map(float, row)) for row in rows_of("vacuum_polarisation.py")]
    assert len(rows) == 6
    for _, value, error, known, _ in rows:
        assert abs(value - known) < 4 * error < 5e-4 * known
    for _, value, _, _, limit in (rows[0], rows[-1]):
        assert value == pytest.approx(limit, rel=2e-3)


def test_graphs_cancel_within_each_class(rows_of):
    rows = rows_of("gauge_classes.py")
    assert sum(int(row[1]) for row in rows) == 28
    assert all(0.4 < abs(float(row[3])) < 0.6 < float(row[2]) for row in rows)


def test_alpha_settles(rows_of):
    inverses = [float(row[1]) for row in rows_of("alpha_from_the_electron.py")]
    misses = [abs(inverse - 137.035999) for inverse in inverses]
    assert misses[0] > 0.1 > misses[1] > 1e-3 > 5e-5 > misses[2]


def test_the_dark_photon_goes_from_schwingers_term_to_decoupling(rows_of):
    rows = [list(map(float, row)) for row in rows_of("dark_photon.py")]
    coupling, muon = 1 / 137.036 / 3.14159, 0.105658
    assert 0.7 < rows[0][1] / (coupling / 2) < 1
    assert rows[-1][1] == pytest.approx(coupling / 3 * (muon / 10) ** 2, rel=0.1)
    assert all(abs(nnlo) < 0.02 and abs(nlo) < 0.1 for *_, nlo, nnlo in rows)


def test_the_model_of_r_writes_the_table_that_is_kept(rows_of, tmp_path):
    rows_of("model_of_r.py")
    assert np.loadtxt(tmp_path / "R.tsv") == pytest.approx(
        np.loadtxt(ROOT / "examples" / "R.tsv"), rel=1e-5
    )


def test_the_fourth_lepton_decouples_and_gives_a_plot_and_a_table(tree, tmp_path):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    command = [ROOT / "examples" / "fourth_lepton.sh", "--dir", tree.root, "--samples", "5e7"]
    printed = subprocess.check_output(
        command, cwd=tmp_path, env=os.environ | {"PATH": path}, text=True
    )
    rows = [row for line in printed.splitlines() if (row := line.split()) and row[0][0].isdigit()]
    leading = [(1 / 137.036 / np.pi / float(row[0])) ** 2 / 45 for row in rows]
    added = [float(measurement(row[2]).value) for row in rows]
    assert len(rows) == 9 and added == pytest.approx(leading, rel=0.1, abs=0)
    assert "in GeV" in (tmp_path / "fourth_lepton.svg").read_text()
    assert r"\label{tab:added-mu-" in (tmp_path / "fourth_lepton.tex").read_text()


def test_the_charm_loop_is_near_its_leading_power(rows_of):
    [row] = rows_of("charm_light_by_light.py")
    value, error, limit = map(float, row)
    assert 0.93 * limit < value < limit and error <= 1e-3 * value


def test_a_lattice_correlator_gives_a_table_of_four_orders(rows_of, tmp_path):
    rows_of("lattice_orders.py")
    table = (tmp_path / "orders.tex").read_text()
    words = [
        "--spacing",
        "0.07fm",
        "--covariance",
        "covariance.txt",
        "--tables",
        "orders",
        "--format",
        "latex",
    ]
    same = run_amm("hadronic", "--loops", 5, "--correlator", "G.txt", *words, cwd=tmp_path).stdout
    assert same.partition(r"\begin")[2] == table.partition(r"\begin")[2] and "N3LO" in table
