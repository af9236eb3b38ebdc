"""The first density that a network guesses from a family's structure."""

import numpy as np
import pytest

from amm_codegen.catalogue.selection import only_integral
from amm_codegen.jobs.machines import Machines
from amm_runtime.native.library import Batch
from amm_runtime.rules.race import guess
from amm_runtime.rules.race.rule import Race
from support import drawn

FAMILY = "1-3, 2-6, 4-7, 5-8"
WITH_A_LOOP, DRESSED = "1-4, 2-5, 3-7, 6-8; (4 5 6 7 8)", "1-3, 2-9, 4-6, 5-8, 7-10; (9 10)"


@pytest.mark.parametrize(
    "choice",
    [
        {"family": FAMILY},
        {"family": WITH_A_LOOP, "masses": "1/207"},
        {"family": WITH_A_LOOP, "masses": "1/3477"},
        {"family": DRESSED, "lepton": "mu", "with_": "e"},
    ],
)
def test_a_guess_evens_out_the_weights(tree, choice):
    integral = only_integral(choice)
    f = Machines(tree, 1).integrand(integral)

    def spread(features):
        batch = Race.first_fit(f, features).rule.batch(Batch(1, 0, 1 << 15, 8, tolerance=1e-3))
        weights = drawn(f, batch)[2]
        return np.sqrt(np.mean(weights**2)) / np.abs(weights).mean()

    assert spread(integral.set_features) < spread(None) / 3


@pytest.mark.parametrize(
    "choice",
    [
        {"family": "abcabc"},
        {"family": FAMILY, "subtraction_point": 1},
        {"family": WITH_A_LOOP, "masses": 17},
        {"family": WITH_A_LOOP, "masses": 1e-5},
        {"ladder": 4},
    ],
)
def test_nothing_is_guessed_beyond_what_the_network_was_trained_on(choice):
    assert only_integral(choice).set_features is None


def test_the_network_takes_all_the_features(tree):
    integral = only_integral({"family": FAMILY})
    inputs = guess.inputs_of(Machines(tree, 1).integrand(integral), integral.set_features())
    assert np.isfinite(inputs).all() and guess.trained_layers()[0].shape[1] == len(inputs) + 1
