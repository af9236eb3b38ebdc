from math import prod

import numpy as np
from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st

from amm_codegen.ir.branching import envelope_of, factorise
from amm_codegen.ir.exact import evaluate, evaluate_polynomials
from amm_codegen.ir.ordering import cheapest_order
from amm_codegen.ir.polynomials import Polynomials, term_array


def polynomials_of(terms):
    """From triples of an owner, the factors and a coefficient."""
    owners, factors, coefficients = map(np.array, zip(*terms, strict=True))
    count = int(owners.max()) + 1
    return Polynomials.joined(count, [term_array(owners, factors.astype("u1"), coefficients)])


@given(st.randoms(use_true_random=False))
def test_factorising_keeps_the_polynomials(random):
    terms = [
        (owner, random.choices(range(5), k=3), random.choice([-3, -1, 1, 2, 4]))
        for owner in (0, 1)
        for _ in range(9)
    ]
    terms += [(2, factors, -2 * value) for owner, factors, value in terms if owner == 0]
    x = [mpq(random.randrange(1, 99), 7) for _ in range(5)]
    dag, factors, refs, _ = factorise(polynomials_of(terms), [[0, 1], [2], [3, 4]])
    for index, (factor, ref) in enumerate(zip(factors, refs, strict=True)):
        expected = sum(c * prod(x[i] for i in m) for owner, m, c in terms if owner == index)
        assert factor * evaluate(dag, [ref], x)[0] == expected
    assert abs(refs[2]) == abs(refs[0])
    size = 8 * 27 * prod(filter(None, factors))
    assert evaluate_polynomials(dag, refs, x, 3, size) == evaluate(dag, refs, x)


def test_the_order_keeps_together_what_belongs_together():
    """In (x0 x3 + x1 x4 + x2 x5), taking x0, x1 and x2 first would leave the most cofactors."""
    polynomials = polynomials_of([(0, [i, i + 3], 1) for i in range(3)])
    order = cheapest_order(polynomials, [[i] for i in range(6)], [2] * 6)
    assert [abs(order[i] - order[i + 1]) for i in (0, 2, 4)] == [3, 3, 3]


@given(st.randoms(use_true_random=False))
def test_an_envelope_is_at_least_the_sum_of_the_terms_sizes(random):
    terms = {
        (random.randrange(3), tuple(sorted(random.choices(range(6), k=3)))): random.randint(-99, 99)
        for _ in range(40)
    }
    terms = [(owner, factors, value or 1) for (owner, factors), value in terms.items()]
    dag, factors, refs = envelope_of(polynomials_of(terms), [[0, 1], [2, 3], [4, 5]], [0, 4])
    x = [mpq(10) ** random.randint(-6, 6) for _ in range(6)]
    for index, (factor, found) in enumerate(zip(factors, evaluate(dag, refs, x), strict=True)):
        sizes = (abs(c) * prod(x[i] for i in m) for owner, m, c in terms if owner == index)
        assert factor * found >= sum(sizes)
