import pytest

from amm_codegen.ir.bounds import BoundedDag
from amm_codegen.ir.ranges import widest_range


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_declared_cancellation_counts_whatever_sign_its_node_has(order):
    builder = BoundedDag()
    dag = builder.dag
    inputs = [dag.input(index) for index in (0, 1)]
    difference = dag.add(inputs[order[0]], -inputs[order[1]])
    assert (difference < 0) == (order == (1, 0))
    plain = builder.relative[difference]
    builder.assume_positive("a test", difference, 1000)
    assert builder.positive(dag.inverse(difference)).error >= 1000 * plain


def test_nothing_that_may_cancel_is_taken_for_positive():
    builder = BoundedDag()
    dag = builder.dag
    difference = dag.add(dag.input(0), -dag.input(1))
    for ref in (difference, -dag.input(0), dag.inverse(difference), dag.minimum(difference, 1)):
        with pytest.raises(AssertionError):
            builder.positive(ref)


def test_underflow_and_a_hidden_overflow_are_found():
    builder = BoundedDag()
    dag = builder.dag
    builder.positive(dag.product([dag.input(0)] * 3))
    assert widest_range(builder, 300) == 300 >= widest_range(builder, 301)
    hidden = dag.inverse(dag.product([dag.inverse(dag.input(0))] * 4))
    builder.assume_floor("untrue", builder.positive(hidden).value, 1)
    assert 200 < widest_range(builder, 300) <= 1000 / 4
    builder.positive(dag.product([dag.input(0)] * 100))
    with pytest.raises(AssertionError, match="as small as"):
        widest_range(builder, 300)
