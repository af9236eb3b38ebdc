"""Every integral through four loops: its F, its operation counts, and its bound's premises."""

from dataclasses import replace
from fractions import Fraction

import pytest

from amm_codegen import list_graphs
from amm_codegen.amplitude import numerators
from amm_codegen.amplitude.dirac import DiracString
from amm_codegen.amplitude.expansion import Expansion
from amm_codegen.amplitude.lowering import lower
from amm_codegen.amplitude.numerators import check_usage
from amm_codegen.amplitude.subtraction import Operator
from amm_codegen.ir.exact import evaluate
from amm_codegen.ir.polynomials import Polynomials
from premises import broken_premises, hierarchical_points, worst_round_off_over_radius
from replay import recorded, replay_all
from support import CHAIN, CROSSED, LIGHT_BY_LIGHT, integral


@pytest.mark.parametrize(
    "loops",
    [1, 2, pytest.param(3, marks=pytest.mark.slow), pytest.param(4, marks=pytest.mark.full)],
)
def test_integrals_compile_as_recorded_and_their_premises_hold(loops):
    names = [row["name"] for row in recorded() if row["name"].count("t") == loops]
    everything = [
        *list_graphs(loops=loops, lepton_loops="all"),
        *list_graphs(loops=loops, families=True, lepton_loops="all"),
    ]
    assert {entry.integral.name for entry in everything} <= set(names)
    rows, faults = zip(*replay_all(names), strict=True)
    assert {name: found for name, found in zip(names, faults, strict=True) if found} == {}
    assert list(rows) == [row for row in recorded() if row["name"] in names]


def test_a_w_that_is_a_negated_node_keeps_its_cancellation():
    formula = lower(integral("4; 1-3, 2-6, 5-7"))
    [blocks] = [a.blocks for a in formula.amplitudes if str(a.reduced) == "[1..7]/[5..7]"]
    relative = formula.builder.relative
    parts = max(relative[operand] for operand in formula.dag.nodes(abs(blocks.w))[1:].tolist())
    assert blocks.w < 0 and relative[blocks.w] > len(blocks.z) * parts


def test_the_checks_notice_a_false_premise_and_a_small_radius():
    formula = lower(integral(CROSSED))
    builder, x = formula.builder, next(hierarchical_points(5, 1))
    builder.assume_within("untrue", formula.amplitudes[0].blocks.v, [builder.dag.input(0)], 1, 1)
    assert set(broken_premises(builder, [4 * item for item in x])) >= {"untrue"}
    shrunk = replace(formula, radius=builder.dag.scale(1e-6, formula.radius))
    assert worst_round_off_over_radius(formula, x) < 1 < worst_round_off_over_radius(shrunk, x)


def test_a_numerator_that_uses_a_line_twice_is_refused():
    string = DiracString.of(lower(integral(CROSSED)).amplitudes[0].reduced)
    expansion = Expansion(string, [Operator.U], Fraction(1))
    terms = Polynomials.joined(len(expansion.coefficients), expansion.parts), [*expansion.blocks]
    check_usage(*terms, string)
    fewer = tuple(item for item in string.items if item is not string.lines[1])
    with pytest.raises(AssertionError, match="twice"):
        check_usage(*terms, DiracString(fewer))


@pytest.mark.parametrize("code", [LIGHT_BY_LIGHT, CHAIN, "1-4, 2-5, 3-7, 6-8; (4 5 6 7 8)"])
def test_an_envelope_gives_the_same_f_and_a_radius_that_is_no_smaller(code, monkeypatch, request):
    usual = lower(integral(code))
    monkeypatch.setattr(numerators, "WORTH_AN_ENVELOPE", 0)
    numerators.numerators.cache_clear()
    request.addfinalizer(numerators.numerators.cache_clear)
    enveloped, own = lower(integral(code)), integral(code)
    assert enveloped.integrand_hash == usual.integrand_hash
    for x in hierarchical_points(len(own.variables), 4, len(own.masses)):
        [least], [found] = (evaluate(each.dag, [each.radius], x) for each in (usual, enveloped))
        assert least < found < 10_000 * least
