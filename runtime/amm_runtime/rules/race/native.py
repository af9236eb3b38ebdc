"""src/rules/race_fit.cpp, and the layout of sampling/tuning.h."""

from typing import Any, NamedTuple

import numpy as np

from amm_runtime.native.abi import pointer
from amm_runtime.native.library import Integrand, Reals

NAME = "race"


def call(integrand: Integrand, tool: str, *arguments: Any) -> Any:
    """One of amm_race_tools, with arrays for its pointers."""
    given = (pointer(each) if isinstance(each, np.ndarray) else each for each in arguments)
    return getattr(integrand.tools_of(NAME, "amm_race_tools"), tool)(integrand.subject, *given)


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
    call(integrand, "starting_density", tuned)
    return tuned
