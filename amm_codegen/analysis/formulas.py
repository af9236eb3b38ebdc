"""Parts of an integrand as SymPy expressions, for people to read."""

from collections.abc import Callable
from typing import Any

import sympy

from amm_codegen.amplitude.blocks import Blocks
from amm_codegen.amplitude.dirac import BlockKind
from amm_codegen.amplitude.lowering import lower
from amm_codegen.analysis.notations import Formulas, Notation, identifier
from amm_codegen.ir.dag import Rational
from amm_codegen.ir.exact import evaluate
from amm_codegen.ir.formula import Formula
from amm_runtime.integrals.integral import Integral
from amm_runtime.support.errors import AmmError

_MOST_LOOPS_IN_FULL = 2
_SHOWN = (BlockKind.A, BlockKind.B, BlockKind.Q, BlockKind.R)


def _names(formula: Formula) -> list[str]:
    masses = len(formula.builder.parameters)
    variables = [f"x{index}" for index in range(len(formula.dag.inputs) - masses)]
    return variables + [f"m{index}" for index in range(masses)]


def _rational(value: Rational) -> Any:
    return sympy.Rational(int(value.numerator), int(value.denominator))


def block_polynomials(formula: Formula, blocks: Blocks) -> dict[str, Any]:
    """V, S, and V times each of A, B, Q, R and W: all are polynomials."""
    ring, inverse_v, *x = sympy.ring(["w", *_names(formula)], sympy.QQ)
    named = {f"V*{block}": ref for block, ref in blocks.values.items() if block.kind in _SHOWN}
    named["V*W"] = blocks.w
    v, *values = evaluate(
        formula.dag, [blocks.v, *named.values(), *blocks.z], x,
        lambda constant: ring(_rational(constant)), {blocks.inverse_v: inverse_v},
    )  # fmt: skip
    # Each value is linear in 1/V.
    cleared = [value.subs(inverse_v, 0) * v + value.diff(inverse_v) for value in values]
    polynomials = {"V": v, **dict(zip(named, cleared, strict=False))}
    if not formula.builder.parameters:
        polynomials["S"] = sum(cleared[len(named) :]) - polynomials["V*W"]
    return {name: polynomial.as_expr() for name, polynomial in polynomials.items()}


def integrand_terms(formula: Formula) -> dict[str, Any]:
    """F as a prefactor times a sum of factorised forest terms, and ρ(s) of each dressed photon."""
    field, *x = sympy.field(_names(formula), sympy.QQ)
    named = {
        name: ref
        for section in formula.sections
        for name, ref in section.results.items()
        if name.removeprefix("forest").isdigit()
    }
    terms = evaluate(formula.dag, list(named.values()), x, lambda c: field(_rational(c)))
    # SymPy's full factorisation draws random points, and with unlucky ones it takes very long.
    expressions = {
        name: sympy.factor_terms(sympy.sqf(term.as_expr()))
        for name, term in zip(named, terms, strict=True)
    }
    total = _substituted(formula, formula.value, named, _rational)
    symbols, masses = sympy.symbols(_names(formula)), {}
    for index, (x, y, bubbles) in enumerate(formula.dressed):
        total *= sympy.Symbol(f"rho{index}")
        masses[f"s{index}"] = (
            4 * sympy.Symbol(f"m{bubbles[0]}") ** 2 * (1 + symbols[y] / symbols[x])
        )
    return {"F": total, **expressions, **masses}


def eia_polynomial(formula: Formula) -> dict[str, Any]:
    """The radius in the forests' magnitudes, and each of those in 1/V, 1/W and the B bounds."""
    magnitudes = formula.eia.results
    sizes = {name: ref for name, ref in magnitudes.items() if name.endswith("_size")}
    leaves = {name: ref for name, ref in magnitudes.items() if "_pairs" in name or "_bound" in name}
    for section in formula.sections:
        leaves |= {name: ref for name, ref in section.results.items() if "_inverse_" in name}

    def number(constant: Rational) -> Any:
        return sympy.Float(float(constant), 4) if constant else sympy.Integer(0)

    parts = {name: _substituted(formula, ref, leaves, number) for name, ref in sizes.items()}
    return {"radius": _substituted(formula, formula.radius, sizes, number), **parts}


def _substituted(formula: Formula, root: int, named: dict[str, int], number: Any) -> Any:
    known = {
        abs(ref): sympy.Symbol(name) * (1 if ref > 0 else -1)
        for name, ref in named.items()
        if abs(ref) not in formula.dag.constants
    }
    return evaluate(formula.dag, [root], sympy.symbols(_names(formula)), number, known)[0]


def _plain(expression: Any) -> Any:
    """With the names that programs take, and exact numbers."""
    names = {s: sympy.Symbol(identifier(s.name)) for s in expression.free_symbols}
    numbers = {f: sympy.Rational(str(f)) for f in expression.atoms(sympy.Float)}
    return expression.xreplace(names | numbers)


def _for_form(expression: Any) -> str:
    with_denominators = _plain(expression).replace(
        lambda part: part.is_Pow and part.base.is_Add and part.exp < 0,
        lambda part: sympy.Function("den")(part.base) ** -part.exp,
    )
    return str(with_denominators).replace("**", "^")


_WRITERS: dict[Notation, Callable[[Any], str]] = {
    Notation.TEXT: str,
    Notation.LATEX: sympy.latex,
    Notation.FORM: _for_form,
    Notation.MATHEMATICA: lambda expression: sympy.mathematica_code(_plain(expression)),
}


def written_formulas(
    integral: Integral, blocks: bool, in_full: bool, eia: bool, notation: Notation
) -> Formulas:
    """A program needs names that differ between the groups, and each defined before its use."""
    is_short = integral.kernel_loops <= _MOST_LOOPS_IN_FULL
    if in_full and not (is_short or notation.is_a_program):
        raise AmmError(
            f"--integrand is limited to {_MOST_LOOPS_IN_FULL} loops, bubbles aside: beyond "
            "that F fills many pages. Use --blocks. With --form or --mathematica you get its steps"
        )
    formula, groups, is_a_program = lower(integral), {}, notation.is_a_program
    for amplitude in formula.amplitudes if blocks else ():
        polynomials = block_polynomials(formula, amplitude.blocks)
        prefix = amplitude.label if is_a_program else ""
        named = {prefix + name: p for name, p in polynomials.items()}
        groups[f"Blocks of {amplitude.label} = {amplitude.reduced}"] = named
    sums = {"Integrand": integrand_terms(formula)} if in_full and is_short else {}
    sums |= {"EIA polynomial": eia_polynomial(formula)} if eia else {}
    for title, group in sums.items():
        whole, *parts = group.items()
        groups[title] = dict([*parts, whole]) if is_a_program else group
    write, rename = _WRITERS[notation], identifier if is_a_program else str
    return {
        title: {rename(name): write(sympy.sympify(e)) for name, e in group.items()}
        for title, group in groups.items()
    }
