from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amm_runtime.native.library import Batch
from amm_runtime.support.errors import AmmError
from support import drawn, fitted

SELF_ENERGY = "2; 1-5, 3-4"


@pytest.fixture(scope="module")
def f(libraries):
    return libraries[SELF_ENERGY]


@pytest.fixture(scope="module")
def batch(f):
    """Its tails are so long that the fast tier often fails."""
    deep = fitted(f, 0).copy()
    deep[: 2 << f.dim] *= 4
    return Batch(3, 0, 1 << 16, 2, rule="race", parameters=deep, tolerance=1e-13)


def test_few_samples_are_checked_and_none_moves_by_more_than_the_stake(f, batch):
    in_full, _, exact = drawn(f, batch)
    by_chance, _, weights = drawn(f, replace(batch, stake=1e-3))
    assert 0 < sum(by_chance.tier_count[1:]) < sum(in_full.tier_count[1:]) / 4
    assert 0 < np.abs(weights - exact).max() <= 1e-3


def test_the_checks_make_up_for_the_round_off_of_the_samples_that_are_spared(f, batch):
    """The errors are weighed by their own signs, so that leaving them in would add up."""
    stake, exact = 1e-9, drawn(f, batch)[2]
    errors = drawn(f, replace(batch, tolerance=np.inf))[2] - exact
    left = (drawn(f, replace(batch, stake=stake))[2] - exact) * np.sign(errors)
    spread = np.sqrt((left**2).sum())
    assert abs(left.sum()) < 4 * spread < np.abs(errors[left > 0]).sum() / 2


def test_large_weights_are_always_checked(f, batch):
    every = replace(batch, large=0.0)
    assert (drawn(f, replace(every, stake=1e6))[2] == drawn(f, every)[2]).all()


@settings(max_examples=20)
@given(st.integers(0, 2**36), st.integers(1, 900), st.integers(1, 900))
def test_the_draws_do_not_depend_on_the_batches(f, batch, first, left, right):
    whole = replace(batch, first=first, count=left + right, stake=1e-9)
    parts = replace(whole, count=left), replace(whole, first=first + left, count=right)
    assert (np.hstack([drawn(f, part)[2] for part in parts]) == drawn(f, whole)[2]).all()


@pytest.mark.parametrize("stake", [-1.0, np.nan])
def test_a_stake_must_be_a_size(f, batch, stake):
    with pytest.raises((AmmError, ValueError)):
        f.sample(replace(batch, stake=stake))
