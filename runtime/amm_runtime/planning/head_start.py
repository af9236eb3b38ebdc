"""Lets a GPU sample some of a run's integrals while the host fits the others.

The run is cut into parts, each with its share of easy and hard integrals. A part is sampled to
somewhat more than its likely share of the variance. The whole run's rounds then make up the rest.
"""

from dataclasses import replace
from typing import NamedTuple

from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.planning.strata import evenly_mixed, expected_effort

_MOST_PARTS, _FEWEST_IN_A_PART = 8, 8
_LOOSENESS = 1.25  # of a part's error. A part that is harder than it seemed then wastes little


class Part(NamedTuple):
    run: RunState  # shares its integrals' states with the whole run
    to_fit_for: Limits
    to_sample_to: Limits


def parts_of(run: RunState, limits: Limits) -> list[Part]:
    """There are none unless the run is of one total, has yet to have a round of its own, and has
    only an error for its limit."""
    count = min(_MOST_PARTS, len(run.states) // _FEWEST_IN_A_PART)
    is_plain = limits == Limits(limits.error, coupling=limits.coupling)
    if count < 2 or run.history or not (limits.error and is_plain) or len(run.members(limits)) > 1:
        return []
    states = {state.integral: state for state in run.states}
    efforts = {each: limits.factor(each) * expected_effort(each) for each in states}
    mixed, parts = evenly_mixed(states), []
    for index in range(count):
        own = mixed[index * len(mixed) // count : (index + 1) * len(mixed) // count]
        part = replace(run, states=[states[each] for each in own], history=[])
        final = replace(limits, share=sum(map(efforts.__getitem__, own)) / sum(efforts.values()))
        parts.append(Part(part, final, replace(final, error=_LOOSENESS * limits.error)))
    return parts
