"""Evaluates what a round-off bound assumes, and the worst round-off that it must cover."""

import random

import gmpy2
from gmpy2 import mpfr, mpq

from amm_codegen.ir.dag import Op
from amm_codegen.ir.exact import apply, evaluate


def hierarchical_points(variables, count, masses=0):
    generator = random.Random(variables)
    for index in range(count):
        depth = (1, 4, 16, 40)[index % 4]
        yield [
            mpq(generator.randrange(512, 1025), 1024 << generator.randrange(depth))
            for _ in range(variables)
        ] + [mpq(10) ** generator.randint(-4, 4) for _ in range(masses)]


def sign_free_values(builder, roots, x):
    """With every sign made positive. As an operand, a divisor or a declared cancellation counts
    as its own size, since its own premises are checked."""
    dag, nodes = builder.dag, builder.dag.reachable(roots).tolist()
    whole = [
        r for r in nodes if dag.nodes(r)[0] == Op.INVERSE or r in builder.relative.cancellations
    ]
    sizes = dict(zip(whole, map(abs, evaluate(dag, whole, x)), strict=True))
    values = dict(sizes)
    for ref in nodes:
        op, left, right = dag.nodes(ref).tolist()
        if op in (Op.INPUT, Op.CONSTANT):
            values[ref] = x[dag.inputs[ref]] if op == Op.INPUT else dag.constants[ref]
        elif op != Op.INVERSE:
            values[ref] = apply(op, *(sizes.get(abs(r), values[abs(r)]) for r in (left, right)))
    return values | {0: 0}


def broken_premises(builder, x):
    refs = [premise.ref for premise in (*builder.ceilings, *builder.floors)]
    refs += [unit for ceiling in builder.ceilings for unit in ceiling.units]
    exact = dict(zip(refs, evaluate(builder.dag, refs, x), strict=True))
    sign_free = sign_free_values(builder, refs, x)
    for claim, ref, is_sign_free, factor, units in builder.ceilings:
        size = sign_free[abs(ref)] if is_sign_free else abs(exact[ref])
        if any(size > factor * exact[unit] for unit in units):
            yield claim
    yield from (claim for claim, ref, divisor in builder.floors if exact[ref] * divisor < 1)


def worst_round_off_over_radius(formula, x):
    """To first order the worst case is u Σ |node · ∂F/∂node|, which uses none of the premises."""
    dag = formula.dag
    with gmpy2.context(precision=1200):
        nodes = dag.reachable([formula.value]).tolist()
        radius, *found = evaluate(dag, [formula.radius, *nodes], list(map(mpfr, x)), mpfr)
        values = dict(zip(nodes, found, strict=True))
        values |= {-ref: -value for ref, value in values.items()}
        slopes = dict.fromkeys(nodes, 0) | {abs(formula.value): 1}
        for ref in reversed(nodes):
            op, left, right = dag.nodes(ref).tolist()
            if op == Op.INVERSE:
                partials = [(left, -(values[ref] ** 2))]
            elif op == Op.MUL:
                partials = [(left, values[right]), (right, values[left])]
            else:
                partials = [(left, 1), (right, 1)] * (op == Op.ADD)
            for operand, partial in partials:
                slopes[abs(operand)] += slopes[ref] * (partial if operand > 0 else -partial)
        return float(sum(abs(slopes[ref] * values[ref]) for ref in nodes) / 2**53 / radius)
