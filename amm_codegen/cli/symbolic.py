"""Parts of an integrand as SymPy expressions, for people to read."""

from typing import Any

import sympy

from amm_codegen.amplitude.blocks import Blocks
from amm_codegen.amplitude.integrand import Integrand
from amm_codegen.ir.dag import Rational
from amm_codegen.ir.exact import evaluate

MOST_LOOPS_IN_FULL = 2


def _names(integrand: Integrand) -> list[str]:
    return [f"x{index}" for index in range(integrand.graph.variables)]


def _rational(value: Rational) -> Any:
    return sympy.Rational(int(value.numerator), int(value.denominator))


def block_polynomials(integrand: Integrand, blocks: Blocks) -> dict[str, Any]:
    """V, S, and V times each of the other blocks: all are polynomials."""
    ring, inverse_v, *x = sympy.ring(["w", *_names(integrand)], sympy.QQ)
    named = {f"V*{block}": ref for block, ref in blocks.values.items()} | {"V*W": blocks.w}
    v, *values = evaluate(
        integrand.dag, [blocks.v, *named.values(), *blocks.z], x,
        lambda constant: ring(_rational(constant)), {blocks.inverse_v: inverse_v},
    )  # fmt: skip
    # Each value is linear in 1/V.
    cleared = [value.subs(inverse_v, 0) * v + value.diff(inverse_v) for value in values]
    polynomials = {"V": v, **dict(zip(named, cleared, strict=False))}
    polynomials["S"] = sum(cleared[len(named) :]) - polynomials["V*W"]
    return {name: polynomial.as_expr() for name, polynomial in polynomials.items()}


def integrand_terms(integrand: Integrand) -> dict[str, Any]:
    """F as a prefactor times a sum of factorised forest terms."""
    field, *x = sympy.field(_names(integrand), sympy.QQ)
    named = {
        name: ref
        for section in integrand.value_sections
        for name, ref in section.results.items()
        if name.removeprefix("forest").isdigit()
    }
    terms = evaluate(integrand.dag, list(named.values()), x, lambda c: field(_rational(c)))
    expressions = {n: sympy.factor(term.as_expr()) for n, term in zip(named, terms, strict=True)}
    total = _substituted(integrand, integrand.value, named, _rational)
    return {"F": total, **expressions}


def eia_polynomial(integrand: Integrand) -> dict[str, Any]:
    """The radius in the forests' magnitudes, and each of those in 1/V, 1/W and the B bounds."""
    magnitudes = integrand.radius_section.results
    sizes = {name: ref for name, ref in magnitudes.items() if name.endswith("_size")}
    leaves = {name: ref for name, ref in magnitudes.items() if "_pairs" in name}
    for section in integrand.value_sections:
        leaves |= {name: ref for name, ref in section.results.items() if "_inverse_" in name}

    def number(constant: Rational) -> Any:
        return sympy.Float(float(constant), 4) if constant else sympy.Integer(0)

    parts = {name: _substituted(integrand, ref, leaves, number) for name, ref in sizes.items()}
    return {"radius": _substituted(integrand, integrand.radius, sizes, number), **parts}


def _substituted(integrand: Integrand, root: int, named: dict[str, int], number: Any) -> Any:
    known = {
        abs(ref): sympy.Symbol(name) * (1 if ref > 0 else -1)
        for name, ref in named.items()
        if abs(ref) not in integrand.dag.constants
    }
    return evaluate(integrand.dag, [root], sympy.symbols(_names(integrand)), number, known)[0]


def written(expressions: dict[str, Any], as_latex: bool) -> dict[str, str]:
    return {name: (sympy.latex if as_latex else str)(e) for name, e in expressions.items()}
