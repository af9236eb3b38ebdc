from math import prod

from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st

from amm_codegen.ir.dag import Dag
from amm_codegen.ir.exact import evaluate
from amm_codegen.ir.factor import factorise, inputs_of, monomial_of


@given(st.randoms(use_true_random=False))
def test_factorising_keeps_the_polynomials(random):
    def random_terms():
        monomials = (sum(map(monomial_of, random.choices(range(5), k=3))) for _ in range(8))
        return {monomial: random.choice([-3, -1, 1, 2, 4]) for monomial in monomials}

    a, b = random_terms(), random_terms()
    combined = {m: c for m in a | b if (c := 3 * a.get(m, 0) - 2 * b.get(m, 0))}
    dag, x = Dag(), [mpq(random.randrange(1, 99), 7) for _ in range(5)]
    factored = factorise(dag, [a, b, combined], [[0, 1], [2], [3, 4]], family=lambda terms: 0)
    dag.validate()
    for terms, (factor, ref) in zip([a, b, combined], factored, strict=True):
        expected = sum(c * prod(x[i] for i in inputs_of(m)) for m, c in terms.items())
        assert factor * evaluate(dag, [ref], x)[0] == expected
