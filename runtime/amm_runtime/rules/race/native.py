"""src/rules/race_fit.cpp and the layout of sampling/tuning.h, for ctypes."""

from ctypes import CFUNCTYPE, POINTER, Structure, c_double, c_int, c_int32, c_size_t, c_void_p
from typing import NamedTuple

import numpy as np

from amm_runtime.native.abi import Leptons
from amm_runtime.native.library import Integrand, Reals, address

NAME = "race"


class Descent(Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("parameters", "paces", "mean_gradient", "mean_square")),
        ("shears", c_int32),
    )


class Tools(Structure):
    _fields_ = (
        ("starting_density", CFUNCTYPE(None, POINTER(Leptons), c_void_p)),
        (
            "second_moment",
            CFUNCTYPE(c_double, c_void_p, c_int, c_size_t, c_void_p, c_double, c_void_p, c_void_p),
        ),
        ("tuned_density", CFUNCTYPE(None, c_void_p, c_int, c_void_p)),
        ("descend", CFUNCTYPE(c_double, POINTER(Descent), c_size_t, c_void_p, c_double, c_double)),
    )


def tools(integrand: Integrand) -> Tools:
    return Tools.from_address(integrand.tools_of(NAME))


class Parts(NamedTuple):
    """Views of a tuned density."""

    slopes: Reals  # initial, then tail
    shifts: Reals
    probes: Reals
    pushes: Reals
    offsets: Reals


def parts_of(tuned: Reals, variables: int) -> Parts:
    slopes, shifts, rest = np.split(tuned, [2 << variables, (2 << variables) + variables])
    shears = rest.reshape(-1, 2 * variables + 1)
    probes, pushes = shears[:, :variables], shears[:, variables:-1]
    return Parts(slopes.reshape(2, -1), shifts, probes, pushes, shears[:, -1])


def shears_in(tuned: Reals, variables: int) -> int:
    return len(parts_of(tuned, variables).offsets)


def starting_density(integrand: Integrand) -> Reals:
    """The one behind the unit cube, which has no shears."""
    tuned = np.empty((2 << integrand.dim) + integrand.dim)
    tools(integrand).starting_density(integrand.leptons, address(tuned))
    return tuned
