"""A further lepton of any charge, in any number of colours."""

from collections import defaultdict
from math import pi

import pytest

import amm_codegen as amm
from euclidean import chain_value
from support import amm_error, amm_json

QUARK = {"charge": "2/3", "colours": 3}
# For each set, the vertices of its loops, that of the external photon included.
VERTICES = {
    2: {"VP": [2]},
    3: {"VP-VP": [2, 2], "VP-in-vertex": [2], "VP4": [4], "LbL": [4]},
    4: {
        "I(a)": [2, 2, 2], "I(b)": [2, 4], "I(c)": [2, 4], "I(d)": [6], "II(a)": [4],
        "II(b)": [2, 2], "II(c)": [2, 2], "III": [2],
        "IV(a)": [2, 4], "IV(b)": [6], "IV(c)": [4], "IV(d)": [4],
    },
}  # fmt: skip


@pytest.fixture
def here(tree):
    return {"dir": tree.root, "progress": False, "lepton": "mu"}


@pytest.mark.parametrize("as_families", [False, True])
@pytest.mark.parametrize("loops", VERTICES)
def test_the_powers_of_the_charge_set_by_set(loops, as_families):
    found, choice = defaultdict(set), {"loops": loops, "families": as_families, "lepton": "mu"}
    for entry in amm.list_graphs(with_=5, charge=7, colours=2, **choice):
        found[entry.to_dict()["set"]].add(entry.integral.factor)
    for name, vertices in VERTICES[loops].items():
        factors = [1]
        for count in vertices:  # each loop holds it, or else the muon
            factors += [each * 2 * 7**count for each in factors]
        assert found.pop(name) == set(factors[1:])
    assert not found


@pytest.mark.parametrize("as_families", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_bubbles_of_a_quark_beside_the_muons(here, as_families):
    found = amm.integrate(
        loops=3, set="VP-VP", families=as_families, with_=2, relative_error=3e-3, **QUARK, **here
    )
    known = (4 / 3) ** 2 * chain_value(2, 2) + 2 * 4 / 3 * chain_value(1, 2)
    assert abs(found.value - known) < 4 * found.error < 0.013 * known
    assert "of charge 2/3 in 3 colours" in str(found)


def test_light_by_light_takes_the_fourth_power_and_a_sign_does_not_matter(here):
    job = {"loops": 3, "set": "LbL", "families": True, "with_": 3, "samples": 2e5, **here}
    plain, quark = amm.integrate(**job), amm.integrate(charge="-1/3", colours=3, **job)
    assert (quark.value, quark.error) == pytest.approx(
        (plain.value / 27, plain.error / 27), rel=1e-9
    )


def test_a_millicharged_scan_reaches_its_error_and_resumes(here, tmp_path, in_tree):
    found = amm.anomaly(
        loops=3, scan="0.1,1.5", charge=1e-3, relative_error=1e-3, run=tmp_path, **here
    )
    coupling = found.alpha / pi
    for point in found.scan:
        assert point.error <= 1e-3 * point.value
        assert point.value == pytest.approx(
            1e-6 * coupling**2 * chain_value(point.mass), rel=0.03, abs=0
        )
    again = amm_json("anomaly", "--run", tmp_path, *in_tree)
    assert again["scan"] == found.to_dict()["scan"] and again["charge"] == 1e-3
    assert "other graphs" in amm_error("anomaly", "--run", tmp_path, "--charge", 1, *in_tree)


def test_runs_of_different_charges_are_never_added_up(here, tmp_path):
    for colours in (1, 3):
        amm.integrate(
            loops=2, with_=2, colours=colours, samples=1e5, run=tmp_path / str(colours), **here
        )
    one, three = amm.read_run(tmp_path.iterdir()).orders
    assert (
        three.value == pytest.approx(3 * one.value)
        and amm.read_run(tmp_path.iterdir()).value is None
    )
    assert amm.check(tmp_path / "3", set="VP", dir=here["dir"], progress=False).ok


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("integrate --loops 2 --lepton mu --with e --charge 2", "further lepton's"),
        ("anomaly --colours 3", "further lepton's"),
        ("anomaly --with 3 --charge 0", "not a charge"),
        ("anomaly --with 3 --charge up", "not a number"),
        ("anomaly --with 3 --colours 0", "not a count"),
    ],
)
def test_refusals(words, cause, tmp_path):
    assert cause in amm_error(*words.split(), cwd=tmp_path)
