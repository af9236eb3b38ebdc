"""Our values against one-dimensional integrals that share nothing with the compiler."""

from collections import defaultdict
from math import fsum, hypot

import numpy as np
import pytest

import amm_codegen as amm
import euclidean
from euclidean import IN_ELECTRON_MASSES, polarisation, shape_of, term
from support import ROOT


def pulls_of(result, outer):
    """For each part of it that is such an integral."""
    parts = defaultdict(list)
    for row in result.graphs:
        if shape := shape_of(row.code):
            parts[row.integral.identity.term, shape].append(row)
    return {
        (others, shape): (fsum(row.value for row in rows) - (exact := term(outer, others, *shape)))
        / hypot(*(row.error for row in rows), 1e-9 * exact)
        for (others, shape), rows in parts.items()
    }


def assert_agree(pulls, count):
    assert len(pulls) == count and max(map(abs, pulls.values())) < 4, pulls
    assert fsum(pull**2 for pull in pulls.values()) < count + 4 * (2 * count) ** 0.5, pulls


def test_it_imports_nothing_of_ours():
    assert "amm_" not in (ROOT / "tests" / "euclidean.py").read_text()


def test_it_gives_the_analytic_values_of_two_and_three_loops():
    assert term("e", (), 1, 1, 0) == pytest.approx(119 / 36 - np.pi**2 / 3, rel=1e-11)
    assert term("e", (), 1, 0, 1) == pytest.approx(0.0528706524757670, rel=1e-9)
    assert term("e", (), 2, 1, 0) == pytest.approx(-0.1501722821, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("lepton", ["e", "mu", "tau"])
def test_our_records_through_five_loops(lepton):
    found = amm.anomaly(lepton=lepton, loops=5, from_="records")
    assert_agree(pulls_of(found.result, lepton), 48)


@pytest.mark.slow
@pytest.mark.parametrize("record", ["mu-e-6", "mu-e-tau-6"])
def test_our_records_of_six_loops(record):
    assert_agree(pulls_of(amm.read_run(f"records/{record}"), "mu"), 6)


@pytest.mark.slow
def test_new_integrals_of_five_loops(tree):
    here = {"dir": tree.root, "progress": False, "families": True, "lepton": "mu"}
    result = amm.integrate(loops=5, set="Ia,Ib,Ic,IIa", with_="e,tau", samples=1e7, **here)
    assert_agree(pulls_of(result, "mu"), 4)


@pytest.mark.parametrize("as_families", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_one_assignment_in_all_its_orders(tree, as_families):
    here = {"dir": tree.root, "progress": False, "families": as_families, "lepton": "mu"}
    result = amm.integrate(loops=4, in_loops="e,e,tau", relative_error=0.01, **here)
    light, heavy = (IN_ELECTRON_MASSES[each] / IN_ELECTRON_MASSES["mu"] for each in ("e", "tau"))
    exact = 3 * euclidean.integral(1, polarisation(1, light) ** 2 * polarisation(1, heavy))
    assert len(result.graphs) == 3 and abs(result.value - exact) < 4 * result.error < 0.05 * exact
    assert "with e, e, tau in the loops" in str(result)
