"""A first density without pilots. A small network, trained on some hundred families, corrects the
starting density from the features of each set of variables.

Like any density it changes the error of a result, and not its mean.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from amm_runtime.native.library import Integrand, Reals
from amm_runtime.rules.race import native

WEIGHTS = Path(__file__).with_name("guess.npz")

Floats = NDArray[np.float32]
Layers = list[Floats]  # each matrix has its biases as the last column


@cache
def trained_layers() -> Layers:
    with np.load(WEIGHTS) as stored:
        return [layer.astype(np.float32) for layer in stored.values()]


def inputs_of(integrand: Integrand, features: Floats) -> Floats:
    """The features, and what the starting density makes of Deg(s) and of the masses."""
    at_equal_masses = integrand.with_masses([1] * len(integrand.masses))
    starts = (native.starting_density(each) for each in (integrand, at_equal_masses))
    slopes = [native.parts_of(start, integrand.dim).slopes[0] for start in starts]
    return np.vstack([features, *np.log(slopes), 0.3 / slopes[1]], dtype=np.float32)


def activations(layers: Layers, inputs: Floats) -> list[Floats]:
    """The inputs, and what each layer makes of them."""
    found = [inputs]
    for layer in layers:
        sums = layer[:, :-1] @ found[-1] + layer[:, -1:]
        found.append(sums if layer is layers[-1] else np.maximum(sums, 0, out=sums))
    return found


def sets_for_shifts(variables: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """A variable's shift is read from two sets: itself alone, and all the others."""
    alone = 1 << np.arange(variables)
    return alone, alone ^ ((1 << variables) - 1)


def corrected(integrand: Integrand, outputs: Floats) -> Reals:
    """The starting density, with the outputs added to its two ln slopes and to its shifts."""
    tuned = native.starting_density(integrand)
    slopes, shifts, *_ = native.parts_of(tuned, integrand.dim)
    alone, others = sets_for_shifts(integrand.dim)
    slopes *= np.exp(outputs[:2].clip(-3, 3))
    shifts += outputs[2, alone] + outputs[3, others]
    return tuned


def guessed_density(integrand: Integrand, features: Floats) -> Reals:
    return corrected(integrand, activations(trained_layers(), inputs_of(integrand, features))[-1])
