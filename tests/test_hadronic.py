"""Hadronic vacuum polarisation. Every R here is a model."""

import csv
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import hypot, pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.constants import physical_constants
from scipy.integrate import quad

import amm_codegen as amm
import euclidean
from amm_codegen.catalogue.codata import codata
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.inputs.r_tables import read_resonances
from amm_codegen.jobs.hadronic import stored_hadronic
from amm_codegen.observables.hadrons.answers import Answers
from amm_codegen.observables.hadrons.inversion import bins_of_window, bins_of_windows, forward
from amm_codegen.observables.hadrons.pools import Kind, Part, Pool
from amm_codegen.observables.hadrons.question import Question
from amm_codegen.observables.hadrons.windows import middle_of
from amm_runtime.integrals.hadrons import Domain, Hadrons
from amm_runtime.runs.reading import read_run
from amm_runtime.statistics import spectra
from amm_runtime.support.wording import with_error
from loopback import loopback
from support import DATA, ROOT, amm_error, amm_json, run_amm

MODEL = ROOT / "examples" / "R.tsv"
ALPHA = 1 / physical_constants["inverse fine-structure constant"][0]
ELECTRON = physical_constants["electron mass energy equivalent in MeV"][0] / 1000
MASSES = {lepton: ELECTRON * float(mass.value) for lepton, mass in codata().masses.items()}
NARROW_PEAK = [(3.0969, 0), (3.09695, 2e4), (3.097, 0)]
# The muon's, from the formulas of arXiv:2112.05704. The last two lack tau loops, and are
# approximations to about 1e-3.
KERNELS = {
    (2, 0.5): 0.01181831, (2, 2): 0.0009001599, (3, 0.5): -0.04045496, (3, 2): -0.01032444,
    (4, 0.5): 2.7511, (4, 2): 0.50563,
}  # fmt: skip


@pytest.fixture
def hadronic(tree):
    """With a seed it draws its own samples."""
    return partial(amm.hadronic, dir=tree.root, progress=False, seed=0)


def leading_kernel(s):
    """By the trapezoid rule in ln(x/(1 − x)), where the integrand is analytic."""
    t = np.arange(-40, 70, 0.25)
    x, rest = 1 / (1 + np.exp(-t)), 1 / (1 + np.exp(t))
    return 0.25 * (x**3 * rest**2 / (x * x + rest * np.asarray(s)[..., None])).sum(axis=-1)


def leading_order(rows, lepton, above=()):
    energies, values = np.transpose(rows)[:2]

    def integrand(energy):
        return (
            2
            / energy
            * np.interp(energy, energies, values)
            * leading_kernel((energy / MASSES[lepton]) ** 2)
        )

    pieces = pairwise([*energies, *above])
    return (
        (ALPHA / pi) ** 2
        / 3
        * sum(quad(integrand, *ends, epsabs=0, epsrel=1e-10)[0] for ends in pieces)
    )


def pool_without_sampling(question, kernel, noise, seed):
    """Its spectrum holds this exact K(s), with noise like that of even weights."""
    middles = tuple(map(middle_of, question.windows(False)))
    bins, v = bins_of_windows(middles, 1), np.arange(-40, 40, 1 / 32)
    mean = np.zeros(len(bins))
    for middle in middles:
        s = np.exp(middle + v)
        weights = kernel(s) * (1 + s) / (2 + 2 * np.cosh(v)) / 32
        own = np.searchsorted(bins, bins_of_window(middle, 1))
        mean[own] += sum(np.bincount(i, w * weights, len(own)) for i, w in spectra.bins_of([v]))
    covariance = forward(middles, 1)[1]
    deviations = (
        noise * abs(mean).sum() / covariance.sum() ** 0.5 * np.linalg.cholesky(covariance).T
    )
    mean += np.random.default_rng(seed).standard_normal(len(bins)) @ deviations
    return Pool(Kind(2, 0, Part.OWN), middles, mean, deviations, np.inf)


def two_photon_kernel(s):
    weights = euclidean.STEP * euclidean.kappa(2) * euclidean.X * euclidean.ONE_MINUS_X
    return (euclidean.Q2 / (euclidean.Q2 + np.asarray(s)[..., None])) @ weights


@settings(max_examples=12)
@given(
    st.sampled_from(Lepton),
    st.lists(st.floats(-2.5, 2.5), min_size=1, max_size=3, unique=True),
    st.sampled_from([leading_kernel, two_photon_kernel]),
    st.sampled_from([1e-7, 1e-4, 1e-2]),
)
def test_a_kernel_comes_back_from_its_bins_at_any_energy(lepton, logarithms, kernel, noise):
    energies = np.sort(10 ** np.array(logarithms))
    question = Question(lepton, 2, codata(), Hadrons(energies=tuple(energies)))
    found = Answers(question, [pool_without_sampling(question, kernel, noise, 0)]).kernels
    for each, known in zip(found, kernel((energies / MASSES[lepton]) ** 2), strict=True):
        assert abs(each.value - known) < 4 * each.error


@pytest.mark.parametrize("noise", [1e-6, 1e-4, 1e-2])
@pytest.mark.parametrize("photons", [1, 2])
def test_kappa_has_honest_errors_point_by_point(noise, photons):
    near = (abs(euclidean.LOGITS) < 4).nonzero()
    hadrons = Hadrons(energies=tuple(euclidean.X[near]), domain=Domain.SPACELIKE)
    question, kernel = (
        Question(Lepton.MU, 2, codata(), hadrons),
        [leading_kernel, two_photon_kernel][photons - 1],
    )
    pools = (pool_without_sampling(question, kernel, noise, seed) for seed in range(8))
    found = np.array([[each[2:] for each in Answers(question, [pool]).kernels] for pool in pools])
    pulls = (found[..., 0] - euclidean.kappa(photons)[near]) / found[..., 1]
    assert 0.4 < np.sqrt(np.mean(pulls**2)) < 1.2 and abs(pulls).max() < 4


@pytest.mark.parametrize("lepton", ["e", "mu", "tau"])
@pytest.mark.parametrize("rows", [np.loadtxt(MODEL), NARROW_PEAK], ids=["smooth", "peak"])
def test_the_leading_order_is_the_one_dimensional_integral(hadronic, lepton, rows):
    found = hadronic(lepton=lepton, loops=2, data=rows, relative_error=3e-6)
    known = leading_order(rows, lepton)
    assert abs(found.value - known) < min(4 * found.error, 1e-5 * known) and found.error_reached


RHO = [(0.6, 2, 0.1), (0.77, 10, 0.2), (0.9, 2, 0.1)]


def test_a_table_counts_over_its_own_range_unless_it_is_continued(hadronic, tmp_path):
    job = {"loops": 2, "data": RHO, "relative_error": 1e-4}
    own, continued = hadronic(**job), hadronic(**job, above="constant", run=tmp_path)
    assert abs(own.value - leading_order(RHO, "mu")) < 4 * own.error
    assert abs(continued.value - leading_order(RHO, "mu", [np.inf])) < 4 * continued.error
    assert [each.to_dict()["range"] for each in (own, continued)] == [[0.6, 0.9], [0.6, None]]
    assert "0.6 to 0.9 GeV" in str(own).splitlines()[0] and "upwards" in repr(continued)
    assert hadronic(**job, run=tmp_path).value == amm.read_run(tmp_path).value == continued.value
    for cut in (hadronic(from_=tmp_path, data=RHO), hadronic(from_=tmp_path, above="zero")):
        assert abs(cut.value - own.value) < 4 * hypot(cut.error, own.error)


def test_a_run_of_format_3_keeps_its_tail():
    assert amm.read_run(DATA / "run-format-3-hadronic").to_dict()["range"] == [3.0969, None]


@pytest.mark.parametrize("far", ["1 keV, 3.91e-6 eV", "30 keV, 1e-5 eV", "3 TeV, 1 TeV"])
def test_a_small_part_that_lies_far_from_the_rest_counts(hadronic, run, far):
    both, table, alone = (
        hadronic(loops=2, relative_error=3e-5, **parts)
        for parts in ({"data": MODEL, "resonance": far}, {"data": MODEL}, {"resonance": far})
    )
    assert 20 * both.error < alone.value < 0.05 * table.value
    assert abs(both.value - table.value - alone.value) < 4 * hypot(both.error, table.error)
    with pytest.raises(amm.AmmError, match="but this needs some near"):
        hadronic(from_=run, data=MODEL, resonance=far)


def test_a_stored_run_that_lacks_a_far_part_allows_for_it(run):
    stored = read_run(run, integral_with)
    stored.hadrons = replace(stored.hadrons, resonances=read_resonances("1 keV, 3.91e-6 eV"))
    found = stored_hadronic({"old": stored})
    whole = amm.read_run(run).orders[0].value + 1.867e-9
    assert abs(found.orders[0].value - whole) < 3 * found.orders[0].error


def test_a_leptons_bubble_reaches_up_from_a_light_resonance():
    question = Question(
        Lepton.MU, 3, codata(), Hadrons(resonances=read_resonances("1 keV, 1e-6 eV"))
    )
    assert max(question.windows(False)) < 1e-4 and max(question.windows(True)) > 0.1


def test_the_headline_holds_the_error_of_the_data(hadronic):
    found = hadronic(loops=2, data=MODEL, relative_error=1e-3)
    assert with_error(found.value, found.error, found.data_error) in str(found).splitlines()[0]
    assert "Columns: √s in GeV from 'sqrt(s) [GeV]'; R from 'R'; the error from" in str(found)


def test_a_resonance_and_the_errors_of_the_data(hadronic):
    found = hadronic(loops=2, resonance="3096.9 MeV, 5.5(1) keV", relative_error=1e-5)
    known = 3 / pi * 5.5e-6 / 3.0969 * leading_kernel((3.0969 / MASSES["mu"]) ** 2)
    assert abs(found.value - known) < 4 * found.error
    assert found.data_error == pytest.approx(known / 55, rel=1e-4, abs=0)
    errors = np.loadtxt(MODEL)[:, ::2]
    from_table = hadronic(loops=2, data=MODEL, relative_error=1e-5).data_error
    assert from_table == pytest.approx(leading_order(errors, "mu"), rel=1e-4, abs=0)


@pytest.mark.slow
def test_the_kernels_are_the_published_ones(in_tree):
    job = ("hadronic", "--lepton", "mu", "--loops", 4, "--kernel", "0.5,2", *in_tree)
    found = amm_json(*job, "--relative-error", "1%", "--mass-ratio", "tau/e=9e5")["kernels"]
    assert [(each["loops"], each["energy"]) for each in found] == list(KERNELS)
    for each, known in zip(found, KERNELS.values(), strict=True):
        allowed = 1e-3 if each["loops"] == 4 else 1e-6
        assert abs(each["value"] - known) < 4 * hypot(each["error"], allowed * known)
        assert each["error"] <= 0.01 * abs(each["value"])


@pytest.mark.slow
def test_a_leptons_own_r_gives_the_terms_with_its_bubbles(tree, tmp_path):
    (tmp_path / "generated").symlink_to(tree.root)
    command = [sys.executable, ROOT / "benchmarks" / "lepton_as_hadrons.py", "--loops", "4"]
    lines = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()[1:]
    assert len(lines) == 3 and all(abs(float(line.split()[-1])) < 4 for line in lines)


@pytest.mark.full
def test_the_errors_are_honest(hadronic):
    runs = [hadronic(loops=3, kernel="0.3,1,5", samples=1e6, seed=seed) for seed in range(20)]
    values, errors = np.transpose(
        [[(k.value, k.error) for k in run.kernels] for run in runs], (2, 0, 1)
    )
    assert 0.7 < np.sqrt(((values - values.mean(axis=0)) ** 2 / errors**2).mean()) < 1.2


@pytest.fixture(scope="module")
def run(tree, tmp_path_factory):
    path = tmp_path_factory.mktemp("hadronic")
    amm.hadronic(loops=3, data=MODEL, error=1e-11, run=path, dir=tree.root, progress=False)
    return path


def test_each_order_is_split_into_parts_that_add_up(run):
    found = amm_json("report", run)
    assert sum(order["value"] for order in found["orders"]) == pytest.approx(
        found["value"], rel=1e-12
    )
    own, others, several = found["orders"][1]["parts"]
    assert [own["part"], others["part"], several["part"]] == [Part.OWN, Part.OTHERS, Part.SEVERAL]
    assert own["value"] < 0 < several["value"] < others["value"]
    total = own["value"] + others["value"] + several["value"]
    assert total == pytest.approx(found["orders"][1]["value"], rel=1e-9, abs=0)
    # R enters that part twice.
    shares = [part["data_error"] / abs(part["value"]) for part in (own, several)]
    assert shares[1] / shares[0] == pytest.approx(2, rel=0.25)


def test_a_run_holds_its_table_and_refuses_another(run, tmp_path, in_tree, hadronic):
    copy, before = shutil.copytree(run, tmp_path / "copy"), amm.read_run(run)
    assert hadronic(run=copy).value == before.value
    longer = hadronic(run=copy, data=MODEL, error=4e-12)
    assert longer.error <= 4e-12 and abs(longer.value - before.value) < 4 * before.error
    np.savetxt(tmp_path / "other.txt", 1.01 * np.loadtxt(MODEL)[:, :2])
    for other in (("--data", tmp_path / "other.txt"), ("--kernel", 1)):
        assert "has other data" in amm_error("hadronic", "--run", copy, *other, *in_tree)
    assert "amm hadronic" in amm_error("integrate", "--run", copy, *in_tree)
    assert "amm hadronic" in amm_error("anomaly", "--run", copy, *in_tree)
    (copy / "hadrons.npy").write_bytes(b"")
    assert "lost its table" in amm_error("report", copy)


def test_a_second_table_and_the_kernels_need_no_new_samples(run, tmp_path):
    first, nowhere = amm.read_run(run), {"dir": tmp_path / "none", "from_": run}
    peak = amm.hadronic(data=NARROW_PEAK, **nowhere)
    assert abs(peak.orders[0].value - leading_order(NARROW_PEAK, "mu")) < 4 * peak.orders[0].error
    text = run_amm("hadronic", "--from", run, "--kernel", "0.25:20:400", "--format", "csv").stdout
    table = list(csv.DictReader(text.splitlines()))
    energies, kernel = (
        np.array([float(row[key]) for row in table]) for key in ("sqrt_s_GeV", "K3")
    )
    # With samples of its own for each energy, these differences would be larger than the errors.
    errors = np.array([float(row["K3_error"]) for row in table])
    assert (abs(np.diff(kernel, 2)) < 0.1 * errors[1:-1]).all() and not nowhere["dir"].exists()
    r = np.interp(energies, *np.loadtxt(MODEL).T[:2])
    by_hand = (ALPHA / pi) ** 3 / 3 * np.trapezoid(r * kernel, 2 * np.log(energies))
    own, others, _ = first.orders[1].parts
    assert by_hand == pytest.approx(own.value + others.value, rel=0.02, abs=0)
    with pytest.raises(amm.AmmError, match="cover √s from"):
        amm.hadronic(kernel="1 TeV", **nowhere)


@pytest.mark.slow
def test_a_run_for_kernels_lacks_only_the_families_with_two_hadronic_photons(hadronic):
    kernels = hadronic(loops=4, kernel="0.5,2", samples=1e7)
    folded, direct = (
        hadronic(from_=kernels, data=MODEL, samples=3e5),
        hadronic(data=MODEL, samples=1e7, seed=1),
    )
    assert folded.to_dict()["samples"] <= 1.04e7
    for ours, other in zip(folded.orders[2].parts, direct.orders[2].parts, strict=True):
        assert abs(ours.value - other.value) < 4 * hypot(ours.error, other.error) < abs(other.value)


def test_runs_merge_and_do_not_depend_on_the_workers(run, hadronic, tmp_path):
    other = hadronic(loops=3, data=MODEL, error=1e-11, seed=1, run=tmp_path, jobs=1)
    assert hadronic(loops=3, data=MODEL, error=1e-11, seed=1, jobs=3).value == other.value
    assert pickle.loads(pickle.dumps(other)).value == other.value
    assert amm.read_run(run, tmp_path).error < 0.9 * max(other.error, amm.read_run(run).error)


@pytest.mark.slow
def test_on_a_cluster(hadronic, tmp_path):
    with loopback(tmp_path) as cluster:
        cluster.worker("only")
        found = hadronic(loops=2, data=NARROW_PEAK, samples=1e6, scheduler=cluster.address)
    assert (
        abs(found.value - leading_order(NARROW_PEAK, "mu")) < 4 * found.error < 1e-3 * found.value
    )


def test_a_stored_example_opens_and_extends(hadronic, tmp_path):
    path = shutil.copytree(DATA / "run-format-3-hadronic", tmp_path / "run")
    stored, known = amm.read_run(path), leading_order(NARROW_PEAK, "mu")
    longer = hadronic(run=path, samples=1e6)
    assert abs(stored.value - known) < 4 * stored.error < 0.02 * known
    assert abs(longer.value - known) < 4 * longer.error < 4 * stored.error


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "--data or --resonance"),
        ({"kernel": 1, "data": MODEL}, "takes the place"),
        ({"kernel": "-1"}, "not an energy"),
        ({"kernel": "1:2"}, "not a range"),
        ({"kernel": "1e6", "lepton": "e"}, "cover √s from"),
        ({"kernel": 1, "loops": 1}, "leading order"),
        ({"kernel": 1, "sampler": "smooth"}, "race alone"),
        ({"resonance": "3.1"}, "a mass and an electronic width"),
        ({"data": [(1, 0), (2, 0)]}, "0 in every row"),
        ({"data": [1, 2]}, "rows of"),
        ({"kernel": 1, "from_": DATA / "run-format-3"}, "not a run of"),
    ],
)
def test_bad_options(hadronic, options, cause):
    with pytest.raises(amm.AmmError, match=cause):
        hadronic(**options)
