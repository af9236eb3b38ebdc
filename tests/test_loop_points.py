"""A light lepton loop's own subtraction point."""

from collections import defaultdict
from fractions import Fraction

import pytest
from gmpy2 import mpq

import amm_codegen as amm
from amm_codegen import compiler
from amm_codegen.amplitude.lowering import lower
from amm_codegen.catalogue.integrals import integral_in_folder
from amm_codegen.catalogue.selection import chosen_integrals, only_integral
from amm_codegen.jobs.machines import Machines
from amm_runtime.results.schemes import sum_of
from premises import broken_premises, hierarchical_points, worst_round_off_over_radius
from support import ODD_LOOP, assert_tiers_hold

MUON = {"families": True, "lepton": "mu", "with_": "e"}
SELF_ENERGY_ON_A_LOOP = "1-3, 2-4, 5-6; (3 4 5 6)"
ONLY_ON_LOOPS = [
    SELF_ENERGY_ON_A_LOOP,
    "1-3, 2-5, 4-6; (3 4 5 6)",
    "1-4, 2-5, 3-7, 6-8; (4 5 6 7 8)",
    "1-3, 2-4, 5-8, 6-7; (3 4 5 6 7 8)",
    "1-3, 2-4, 5-7, 6-8; (3 4 5 6) (7 8)",
]
ON_BOTH_LINES = "1-5, 2-3, 4-6, 7-8; (5 6 7 8)"


def light(code, **more):
    return only_integral({"family": code, "masses": ["1/207"] * code.count("("), **more})


def points(variables, count):
    return [[Fraction(float(each)) for each in x] for x in hierarchical_points(variables, count)]


@pytest.fixture
def integrate(tree):
    return lambda **options: amm.integrate(dir=tree.root, progress=False, **options)


@pytest.mark.parametrize("code", ONLY_ON_LOOPS)
@pytest.mark.parametrize(("mass", "point"), [(Fraction(1, 6), -9), (Fraction(5, 2), "-1/25")])
def test_it_is_the_fixed_point_of_the_same_momentum(tree, code, mass, point):
    own, fixed = (compiler.tape_of(tree, light(code, subtraction_point=p)) for p in (None, point))
    for x in points(len(light(code).variables), 3):
        inputs = [*x, *[mass] * code.count("(")]
        assert own.exact_value(inputs) == fixed.exact_value(inputs) != 0


@pytest.mark.parametrize("code", [*ONLY_ON_LOOPS[:4], ON_BOTH_LINES])
def test_its_round_off_is_bounded_at_any_mass(tree, code):
    own = light(code)
    formula, f = lower(own), Machines(tree, 1).integrand(own)
    masses = Fraction(1, 10**6), Fraction(1, 207), Fraction(1), Fraction(10**6)
    for x, mass in zip(points(f.dim, 8), masses * 2, strict=True):
        inputs = list(map(mpq, [*x, mass]))
        assert not list(broken_premises(formula.builder, inputs))
        assert worst_round_off_over_radius(formula, inputs) < 1
        exact = compiler.tape_of(tree, own).exact_value([*x, mass])
        assert_tiers_hold(f.with_masses([mass]), x, exact)


def test_only_light_loops_with_subtractions_take_it_and_only_by_default():
    assert light(SELF_ENERGY_ON_A_LOOP).identity.loop_point == Fraction(-1, 4)
    assert not light(ODD_LOOP).identity.loop_point
    assert not light(SELF_ENERGY_ON_A_LOOP, subtraction_point=0).identity.loop_point
    for mass in (1, 17, "1/3"):
        assert not light(SELF_ENERGY_ON_A_LOOP, masses=mass).identity.loop_point


@pytest.mark.parametrize("loops", [4, 5, pytest.param(6, marks=pytest.mark.slow)])
def test_a_set_has_one_scheme(loops):
    points = defaultdict(set)
    for each in chosen_integrals({"loops": loops, **MUON}):
        points[sum_of(each)].add(each.identity.loop_point)
    assert {tuple(own) for own in points.values()} == {(None,), (Fraction(-1, 4),)}


def test_its_folder_is_known_by_name():
    name = light(SELF_ENERGY_ON_A_LOOP).name
    assert integral_in_folder(name).name == name != light(SELF_ENERGY_ON_A_LOOP, masses=1).name


@pytest.mark.slow
@pytest.mark.parametrize(("loops", "name", "error"), [(3, "VP4", 2e-4), (4, "IIa", 0.01)])
def test_families_move_and_their_set_does_not(integrate, loops, name, error):
    job = {"loops": loops, "set": name, "error": error, **MUON}
    own, at_zero = integrate(**job), integrate(**job, subtraction_point=0)
    assert abs(own.value - at_zero.value) < 4 * 2**0.5 * error
    pairs = zip(own.graphs, at_zero.graphs, strict=True)
    assert max(abs(first.value - second.value) for first, second in pairs) > 100 * error


def test_a_stored_run_keeps_its_points(integrate, tmp_path):
    job = {"loops": 3, "set": "VP4", **MUON}
    before = integrate(**job, subtraction_point=0, samples=2e5, run=tmp_path / "at 0")
    after = integrate(**job, samples=4e5, run=tmp_path / "at 0")
    assert [row.integral for row in after.graphs] == [row.integral for row in before.graphs]
    integrate(**job, samples=2e5, seed=1, run=tmp_path / "own")
    assert amm.read_run(tmp_path / "own").to_dict()["graphs"][0]["loop_point"] == -0.25
    with pytest.raises(amm.AmmError, match="has no --subtraction-point"):
        integrate(**job, subtraction_point=0, samples=4e5, run=tmp_path / "own")
    with pytest.raises(amm.AmmError, match="mixes them"):
        amm.read_run(tmp_path / "at 0", tmp_path / "own")
