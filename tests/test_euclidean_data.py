"""Hadronic orders from a correlator and from Δα. All data are made up."""

import csv
import shutil
from functools import cache
from math import hypot, pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import amm_codegen as amm
import euclidean
from euclidean import IN_ELECTRON_MASSES, ONE_MINUS_X, Q2, X
from support import ROOT, amm_error, amm_json, run_amm

MODEL = ROOT / "examples" / "R.tsv"
FERMI, MUON, ALPHA = 1 / 0.1973269804593025, 0.1056583755, 1 / 137.035999177
TARGETS = [1e-4, 1e-3, 5e-3, 5e-2]  # by order


@cache
def spectrum():
    """Energies, and R dω at each."""
    energies, values, _ = np.loadtxt(MODEL).T
    nodes, weights = np.polynomial.legendre.leggauss(8)
    halves = np.diff(energies)[:, None] / 2
    points = (energies[:-1, None] + halves * (1 + nodes)).ravel()
    return points, (halves * weights).ravel() * np.interp(points, energies, values)


def correlator(fermis):
    energies, weights = spectrum()
    return np.exp(-np.outer(fermis * FERMI, energies)) @ (weights * energies**2) / (12 * pi**2)


def delta_alpha(squares):
    energies, weights = spectrum()
    return (
        ALPHA
        / pi
        / 3
        * (squares[:, None] / (squares[:, None] + energies**2))
        @ (2 * weights / energies)
    )


def as_a_correlator(fermis, *errors):
    return np.column_stack([fermis, correlator(fermis), *errors])


def as_delta_alpha(squares):
    return np.column_stack([squares, delta_alpha(squares)])


def exact_kappa(loops, beside=0):
    """On the grid of euclidean.py, with all three leptons' bubbles and any further Π."""
    if loops == 2:
        return euclidean.kappa(1)
    masses = (mass / IN_ELECTRON_MASSES["mu"] for mass in IN_ELECTRON_MASSES.values())
    beside = beside + sum(euclidean.polarisation(1, m) for m in masses)
    return euclidean.kappa(2) + 2 * ONE_MINUS_X * beside


def exact_time_kernel(loops, fermis, beside=0):
    """A spline of κ on a grid that is fine enough for the oscillations."""
    from scipy.interpolate import CubicSpline

    logits = np.arange(-12, 22, 0.004)
    x = 1 / (1 + np.exp(-logits))
    weights = (
        CubicSpline(euclidean.LOGITS, exact_kappa(loops, beside))(logits) * x * (1 - x) * 0.004
    )
    q, t = MUON * np.sqrt(x * np.exp(logits)), fermis[:, None] * FERMI
    return 4 * pi**2 * (t**2 - 4 * np.sin(q * t / 2) ** 2 / q**2) @ weights


@pytest.fixture(scope="module")
def by_r():
    return amm.hadronic(loops=5, data=MODEL)


def test_new_data_need_no_samples_and_no_compiler(tmp_path):
    found = amm_json(
        "hadronic", "--loops", 5, "--data", MODEL, cwd=tmp_path, env={"CXX": "/none", "PATH": ""}
    )
    assert found["from_records"] and len(found["orders"]) == 4 and not list(tmp_path.iterdir())
    assert found == amm_json("hadronic", "--loops", 5, "--data", MODEL, "--from", "records") | {
        "commands": found["commands"]
    }


def test_the_stored_five_loop_kernel_is_good_to_one_per_cent():
    kernels = amm.hadronic(loops=5, kernel="0.5:5:40").kernels
    assert all(each.error < 0.01 * abs(each.value) for each in kernels if each.loops == 5)


def test_the_stored_kernels_are_the_exact_ones_through_nlo(by_r):
    polarisation = delta_alpha(MUON**2 * Q2) * pi / ALPHA
    leading = (ALPHA / pi) ** 2 * euclidean.integral(1, polarisation)
    weights = euclidean.STEP * X * ONE_MINUS_X * polarisation
    following = (ALPHA / pi) ** 3 * (exact_kappa(3) + ONE_MINUS_X * polarisation) @ weights
    for order, known, share in zip(by_r.orders, (leading, following), (3e-6, 3e-4), strict=False):
        assert abs(order.value - known) < 4 * order.error < 4 * share * abs(known)


@pytest.mark.parametrize(
    "data",
    [
        {"correlator": lambda: as_a_correlator(0.04 * np.arange(250))},
        {"correlator": lambda: as_a_correlator(np.geomspace(0.005, 12, 150))},
        {"polarisation": lambda: as_delta_alpha(np.geomspace(1e-3, 1e4, 40))},
    ],
    ids=["even times", "uneven times", "delta alpha"],
)
def test_one_r_gives_the_same_orders_in_every_form(by_r, data):
    found = amm.hadronic(loops=5, **{key: make() for key, make in data.items()})
    assert found.to_dict().keys() == by_r.to_dict().keys()
    for ours, known, share in zip(found.orders, by_r.orders, TARGETS, strict=True):
        assert abs(ours.value - known.value) < min(3 * ours.error, share * abs(known.value))
        assert ours.error < 3 * share * abs(known.value)


@settings(max_examples=25)
@given(st.floats(0.03, 0.13), st.integers(1, 4), st.floats(2, 7))
def test_what_is_assumed_around_a_short_correlator_has_an_honest_error(by_r, spacing, first, last):
    found = amm.hadronic(
        loops=3, correlator=as_a_correlator(np.arange(first * spacing, last, spacing))
    )
    for ours, known in zip(found.orders, by_r.orders, strict=False):
        assert abs(ours.value - known.value) < 2 * ours.error
        assert ours.assumed_error <= ours.error < 0.3 * abs(ours.value)


@settings(max_examples=15)
@given(st.floats(-4, -1.5), st.floats(-1, 2), st.integers(6, 60))
def test_the_same_for_delta_alpha(by_r, first, last, count):
    found = amm.hadronic(loops=3, polarisation=as_delta_alpha(np.logspace(first, last, count)))
    for ours, known in zip(found.orders, by_r.orders, strict=False):
        assert abs(ours.value - known.value) < 2 * ours.error
        assert ours.error < 0.3 * abs(ours.value)
    assert 0 < found.orders[0].assumed < found.orders[0].value


def test_the_oscillations_of_staggered_quarks_are_not_amplified():
    rows = as_a_correlator(0.09 * np.arange(1, 70))
    rows[:, 1] *= 1 + 0.4 * (-1.0) ** np.arange(len(rows)) * np.exp(-rows[:, 0] / 0.5)
    [found] = amm.hadronic(loops=2, correlator=rows).orders
    assert abs(found.assumed) < 0.004 * found.value


def test_the_leading_order_is_that_of_g2tools():
    import g2tools

    inverse_spacing = 2.2
    values = correlator(np.arange(48) / inverse_spacing / FERMI) / inverse_spacing**3
    theirs = g2tools.a_mu(
        g2tools.fourier_vacpol(values, ainv=inverse_spacing, periodic=False), mmu=MUON, alpha=ALPHA
    )
    rows = np.column_stack([np.arange(48), values])
    plain, continued = (
        amm.hadronic(loops=2, correlator=rows, spacing="2.2 GeV", beyond=each)
        for each in ("zero", None)
    )
    assert (
        plain.value == pytest.approx(theirs, rel=3e-5, abs=0)
        and abs(plain.value - theirs) < 4 * plain.error
    )
    assert continued.value - continued.orders[0].assumed == pytest.approx(
        plain.value, rel=1e-12, abs=0
    )


@pytest.fixture(scope="module")
def lattice():
    """Its noise falls as two pions do, and neighbouring times are correlated."""
    fermis = 0.07 * np.arange(1, 58)
    values = correlator(fermis)
    errors = 1e-3 * values + 2e-6 * np.exp(-0.28 * fermis * FERMI)
    covariance = np.outer(errors, errors) * np.exp(-abs(fermis - fermis[:, None]) / 0.25)
    return fermis, values, covariance


def test_the_datas_error_is_that_of_the_exact_kernels_and_of_noisy_copies(lattice):
    fermis, values, covariance = lattice

    def orders(own):
        return amm.hadronic(
            loops=3, correlator=np.column_stack([fermis, own]), covariance=covariance
        ).orders

    copies = np.random.default_rng(0).multivariate_normal(
        values, covariance, 200, method="cholesky"
    )
    scatters = np.std([[order.value for order in orders(each)] for each in copies], axis=0, ddof=1)
    hadrons = pi / ALPHA * delta_alpha(MUON**2 * euclidean.Q2)  # NLO has their square too
    for order, scatter in zip(orders(values), scatters, strict=True):
        kernel = exact_time_kernel(order.loops, fermis, beside=hadrons)
        weights = (ALPHA / pi) ** order.loops * 0.07 * FERMI * kernel
        assert order.data_error == pytest.approx(
            (weights @ covariance @ weights) ** 0.5, rel=0.1, abs=0
        )
        assert order.data_error == pytest.approx(scatter, rel=0.15, abs=0)


@pytest.mark.parametrize("noise", [0.1, 1, 10])
def test_a_noisy_end_still_limits_what_is_assumed(by_r, lattice, noise):
    fermis, values, covariance = lattice
    rows = np.column_stack([fermis, values])
    [found] = amm.hadronic(loops=2, correlator=rows, covariance=noise**2 * covariance).orders
    assert abs(found.value - by_r.orders[0].value) < found.error < 2 * found.data_error + 2e-10


def test_every_way_to_give_the_errors_agrees(lattice, tmp_path):
    fermis, values, covariance = lattice
    errors, rows = np.sqrt(covariance.diagonal()), np.column_stack([fermis, values])
    with_errors = np.column_stack([rows, errors])
    samples = np.random.default_rng(1).multivariate_normal(values, covariance, 400)
    np.savetxt(tmp_path / "samples.csv", samples.T, delimiter=",")
    np.save(tmp_path / "covariance.npy", covariance)

    def error(table=rows, **way):
        return amm.hadronic(loops=3, correlator=table, **way).data_error / 1e-10

    known = error(covariance=tmp_path / "covariance.npy")
    assert error(rows[::-1], covariance=covariance[::-1, ::-1]) == pytest.approx(known)
    assert error(with_errors, covariance=covariance / np.outer(errors, errors)) == pytest.approx(
        known
    )
    assert error(bootstrap=tmp_path / "samples.csv") == pytest.approx(known, rel=0.1)
    assert error(jackknife=values + (samples - values) / 20) == pytest.approx(known, rel=0.1)
    assert error(with_errors, independent=True) < known < error(with_errors)
    with pytest.raises(amm.AmmError, match="times the table's own errors"):
        error(with_errors, jackknife=samples)


def test_a_table_of_r_takes_a_covariance(by_r):
    energies, _, errors = np.loadtxt(MODEL).T
    full = amm.hadronic(loops=5, data=MODEL, covariance=np.outer(errors, errors))
    assert full.data_error == pytest.approx(by_r.data_error, rel=1e-6, abs=0)
    is_low = energies < 1
    apart = amm.hadronic(
        loops=2, data=MODEL, covariance=np.outer(errors, errors) * (is_low == is_low[:, None])
    )
    halves = (
        amm.hadronic(loops=2, data=np.column_stack([energies, errors * own])).value
        for own in (is_low, ~is_low)
    )
    assert apart.data_error == pytest.approx(hypot(*halves), rel=1e-6, abs=0)
    between = np.array(full.to_dict()["data_covariance"])
    assert between[0, 1] < 0 and between.sum() ** 0.5 == pytest.approx(
        full.data_error, rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    ("data", "windows"),
    [
        ({"data": MODEL, "resonance": "3.097 GeV, 5.5 keV"}, ["0:0.6GeV", "600:900MeV", "0.9GeV:"]),
        ({"data": MODEL}, ["SD", "W", "LD"]),
        ({"correlator": as_a_correlator(0.06 * np.arange(1, 60))}, ["0:0.4fm", "w", "1fm:inf"]),
    ],
)
def test_windows_add_up_to_the_whole_at_every_order(data, windows):
    whole, together = (amm.hadronic(loops=5, window=each, **data) for each in (None, windows))
    alone = amm.hadronic(loops=5, window=windows[1], **data)
    assert [order.value for order in alone.orders] == [
        order.value for order in together.windows[1].orders
    ]
    for index, order in enumerate(whole.orders):
        parts = [each.orders[index].value for each in together.windows]
        assert sum(parts) == pytest.approx(order.value, rel=1e-7, abs=0) and all(parts)
        assert together.orders[index].value == pytest.approx(order.value, rel=1e-7, abs=0)


def test_the_intermediate_window_is_that_of_the_exact_kernels():
    fermis = 0.02 * np.arange(1, 200)
    window = (np.tanh((fermis - 0.4) / 0.15) - np.tanh((fermis - 1) / 0.15)) / 2
    for data in ({"data": MODEL}, {"correlator": as_a_correlator(fermis)}):
        for order in amm.hadronic(loops=3, window="W", **data).orders:
            weights = (
                (ALPHA / pi) ** order.loops * 0.02 * FERMI * exact_time_kernel(order.loops, fermis)
            )
            known = weights * window @ correlator(fermis)
            linear = sum(part.value for part in order.parts if "two or more" not in part.part)
            assert abs(linear - known) < 4 * hypot(order.error, 2e-5 * known) < 0.01 * abs(known)


def test_exported_kernels_are_the_exact_ones_and_give_our_result(tmp_path):
    fermis = 0.05 * np.arange(1, 121)
    run_amm(
        "hadronic",
        "--loops",
        5,
        "--time-kernel",
        "0.05:6:120",
        "-o",
        "f.csv",
        "-o",
        "f.png",
        cwd=tmp_path,
        check=True,
    )
    rows = list(csv.DictReader((tmp_path / "f.csv").read_text().splitlines()))
    assert [float(row["t_fm"]) for row in rows] == pytest.approx(fermis)
    for order in amm.hadronic(loops=5, correlator=as_a_correlator(fermis), beyond="zero").orders:
        values, errors = (
            np.array([float(row[f"f{order.loops}{key}"]) for row in rows]) for key in ("", "_error")
        )
        by_hand = (ALPHA / pi) ** order.loops * 0.05 * FERMI * values @ correlator(fermis)
        linear = sum(part.value for part in order.parts if "two or more" not in part.part)
        assert by_hand == pytest.approx(linear, rel=1e-8, abs=0)
        if order.loops < 4:
            known = exact_time_kernel(order.loops, fermis)
            assert (abs(values - known) < 4 * np.hypot(errors, 1e-4 * known)).all()
    near = (abs(euclidean.LOGITS) < 4).nonzero()
    found = amm.hadronic(loops=3, spacelike_kernel=X[near])
    known = np.concatenate([exact_kappa(loops)[near] for loops in (2, 3)])
    assert all(abs(k.value - x) < 4 * k.error for k, x in zip(found.kernels, known, strict=True))
    assert "holds for any spectrum" in str(found)


FORMS = [
    ("t [fm]\tG [GeV^3]\terror", 1, 1, {}),
    ("# t (1/GeV), G(t) (MeV^3), dG", FERMI, 1e9, {}),
    ("$x_0$/fm;C(t) [fm^{-3}];err", 1, FERMI**3, {}),
    ("t/a  a^3 G  stat", 10, (0.1 * FERMI) ** 3, {"spacing": "0.1 fm"}),
    ("t G error", 10, (0.1 * FERMI) ** 3, {"spacing": "1.973269804593025GeV"}),
    ("", 10, (0.1 * FERMI) ** 3, {"spacing": "0.1fm"}),
    ("a b c", 1, 1, {"columns": "t [fm], G [GeV^3], error"}),
]


@pytest.mark.parametrize(("header", "time", "unit", "options"), FORMS)
def test_a_correlator_reads_alike_in_any_units(header, time, unit, options, tmp_path):
    fermis = np.arange(30) / 10
    rows = as_a_correlator(fermis, 0.01 * correlator(fermis))
    delimiter = next((each for each in "\t,;" if each in header), " ")
    np.savetxt(
        tmp_path / "G", (rows * [time, unit, unit]), "%.12g", delimiter, header=header, comments=""
    )
    found, known = (
        amm.hadronic(loops=2, correlator=tmp_path / "G", **options),
        amm.hadronic(loops=2, correlator=rows),
    )
    assert (found.value, found.data_error) == pytest.approx(
        (known.value, known.data_error), rel=1e-8, abs=0
    )


@pytest.mark.parametrize(
    ("header", "place", "unit"),
    [
        ("Q^2 [GeV^2],Delta alpha,error", lambda q2: q2, 1),
        ("t (GeV²),Δα_had × 10⁴,δΔα", lambda q2: -q2, 1e4),
        (r"Q [MeV],$\Delta\alpha_{\rm had}(-Q^2)$ [1e-5],stat", lambda q2: 1e3 * q2**0.5, 1e5),
        ("x,dalpha,err", lambda q2: 2 / (1 + np.sqrt(1 + 4 * MUON**2 / q2)), 1),
    ],
)
def test_delta_alpha_does_too(header, place, unit, tmp_path):
    squares = np.linspace(0.002, 0.14, 20)
    rows = np.column_stack([as_delta_alpha(squares), 1e-6 + 0 * squares])
    own = np.column_stack([place(squares), unit * rows[:, 1:]])
    np.savetxt(tmp_path / "table", own, "%.14g", ",", header=header, comments="", encoding="utf-8")
    found, known = (amm.hadronic(loops=2, polarisation=each) for each in (tmp_path / "table", rows))
    assert (found.value, found.data_error) == pytest.approx(
        (known.value, known.data_error), rel=1e-7, abs=0
    )


FALLING = "\n1 0.5\n2 0.1\n3 0.03\n4 0.01\n5 0.004"


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        ("t G" + FALLING, "--correlator T", "has no unit, and there is no --spacing"),
        (FALLING, "--correlator T", "no names"),
        ("t[fm] G" + FALLING, "--correlator T --spacing 0.1fm", "only one of"),
        ("t[fm] G[GeV^3]" + FALLING, "--correlator T --spacing 0.1fm", "no effect"),
        ("t G" + FALLING, "--correlator T --spacing 0.1", "with a unit"),
        ("t G" + FALLING + "\n5.1 0.001", "--correlator T --spacing 0.1fm", "time slices"),
        (
            "t G" + FALLING + "\n5 0.001",
            "--correlator T --spacing 0.1fm",
            "line 7: its t is repeated",
        ),
        (
            "t G" + FALLING + "\n6 0.01\n7 0.03\n8 0.1\n9 0.5",
            "--correlator T --spacing 0.1fm",
            "periodic",
        ),
        ("t G" + FALLING, "--correlator T --spacing 0.1fm --window 0:1GeV", "give times"),
        ("t G" + FALLING, "--correlator T --spacing 0.1fm --window SD,0.2:1fm", "overlap"),
        ("t G" + FALLING, "--correlator T --spacing 0.1fm --window 0.2:1", "needs a unit"),
        ("t G" + FALLING, "--correlator T --spacing 0.1fm --covariance T", "5 by 2"),
        ("t G" + FALLING, "--correlator T --spacing 0.1fm --independent", "with errors"),
        ("t G" + FALLING, "--correlator T --data T", "takes the place"),
        ("t G" + FALLING, "--correlator T --above constant", "does not go with"),
        ("t G" + FALLING, "--correlator T --spacing 0.1fm --format csv -o T", "would overwrite"),
        ("sqrt(s) R" + FALLING, "--correlator T", "must be known to be t"),
        ("Q^2 Pi" + FALLING, "--polarisation T", "must be known to be Δα"),
        ("Q^2 dalpha" + FALLING, "--polarisation T", "power of ten"),
        ("Q^2 dalpha" + FALLING, "--polarisation T --window W", "does not go with"),
    ],
)
def test_refusals(text, words, cause, tmp_path):
    (tmp_path / "T").write_text(text)
    assert cause in amm_error("hadronic", *words.split(), cwd=tmp_path)


def test_another_lepton_samples_for_a_correlator_and_its_run_keeps_the_data(
    lattice, tree, tmp_path
):
    fermis, values, covariance = lattice
    here = {"lepton": "e", "loops": 2, "dir": tree.root, "progress": False}
    rows = np.column_stack([fermis, values])
    found = amm.hadronic(
        correlator=rows,
        covariance=covariance,
        window="LD",
        relative_error=1e-3,
        run=tmp_path / "run",
        **here,
    )
    stored = amm.read_run(shutil.copytree(tmp_path / "run", tmp_path / "copy"))
    assert (stored.value, stored.data_error) == (
        found.value,
        found.data_error,
    ) and "window LD" in repr(stored)
    whole, by_r = (
        amm.hadronic(from_=found, **own, **here) for own in ({"correlator": rows}, {"data": MODEL})
    )
    assert (
        found.value < whole.value
        and abs(whole.value - by_r.value) < 3 * whole.error < 0.05 * by_r.value
    )


@pytest.mark.slow
def test_a_plan_foresees_the_samples(tree):
    job = {
        "lepton": "tau",
        "loops": 3,
        "data": MODEL,
        "error": 2e-11,
        "dir": tree.root,
        "progress": False,
    }
    assert 0.3 < amm.plan_hadronic(**job).samples / amm.hadronic(**job).to_dict()["samples"] < 3
