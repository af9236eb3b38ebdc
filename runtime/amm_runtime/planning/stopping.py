"""Says how far a total is from its stop.

A run that stops as soon as its error looks small enough reports too small an error. So the stop is
steered by the rows' doublings, with a margin, and the reported error can only put it off.
"""

from collections.abc import Sequence
from math import sqrt

from amm_runtime.planning.limits import Limits, Total
from amm_runtime.planning.state import IntegralState, total_of

# In standard deviations of the reported variance, which then seldom has anything to put off.
_MARGIN = 3.0
# A lucky stop takes a share of about 1 / freedom off the variance. So the doublings lose their say
# beyond so many degrees of freedom, and a run of many rows does not pay for their roughness.
_AMPLE_FREEDOM = 30.0


def _caution(states: Sequence[IntegralState], limits: Limits) -> float:
    """The variance that the stop goes by, over the reported one."""
    squares = {state.integral: limits.factor(state.integral) ** 2 for state in states}
    reported = sum(squares[state.integral] * state.estimate.variance for state in states)
    gauged = [(s, squares[s.integral] * s.trend.variance) for s in states if s.trend]
    if not (gauged and reported):
        return 1.0
    ungauged = sum(squares[s.integral] * s.estimate.variance for s in states if not s.trend)
    steering = sum(variance for _, variance in gauged)
    shares = ((state, variance / (steering + ungauged)) for state, variance in gauged)
    unsteadiness = sum(share**2 / (state.tally.width - 1) for state, share in shares)  # 1 / freedom
    ratio = (steering * (1 + _MARGIN * sqrt(2 * unsteadiness)) + ungauged) / reported
    return min(max(1.0, ratio), 1 + (_AMPLE_FREEDOM * unsteadiness) ** 2)


def steered_total(states: Sequence[IntegralState], limits: Limits) -> Total:
    """With the error that its stop goes by."""
    total = total_of(states, limits)
    return total._replace(error=total.error * sqrt(_caution(states, limits)))
