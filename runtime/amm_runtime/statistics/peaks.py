"""The paper's allowance for peaks that a run has seen rarely or not at all (its section IV.F).

`counts[k]` is the number of weights near 2^(maxlog − k). Both terms are sums of squares in units
of 4^maxlog. Unlike the printed formula, Δb takes its curvature term in absolute value.
"""

from collections.abc import Sequence
from math import inf, sqrt

import numpy as np

DEPTH = 20

_BIN = np.arange(DEPTH)
_LENGTH = np.arange(2, DEPTH + 1)[:, None]
# Row l − 2 gives the least-squares line through the first l bins.
_SLOPE = (_BIN < _LENGTH) * (12 * _BIN - 6 * (_LENGTH - 1)) / (_LENGTH * (_LENGTH**2 - 1))
_INTERCEPT = (_BIN < _LENGTH) * (2 * (2 * _LENGTH - 1) - 6 * _BIN) / (_LENGTH * (_LENGTH + 1))
_BEND = _BIN * (_BIN - 1) / 2
_EARLIER, _LATER = np.triu_indices(DEPTH - 1, 1)


def count_uncertainty(counts: Sequence[int], most: float = inf) -> float:
    """Δ_uncert, over the bins that hold at most `most` weights."""
    return 4 * max((sqrt(n) / 4**k for k, n in enumerate(counts) if n <= most), default=0.0)


def unseen_peaks(counts: Sequence[int]) -> float:
    """Δ_peak: the histogram continued upwards as a geometric progression."""
    n = np.array(counts, float)
    height = np.log2(np.where(n > 0, n, 1 / 4))
    low, high = (np.log2(np.maximum(1 / 8, n + 0.5 + s * np.sqrt(n + 0.25))) for s in (-1, 1))
    least_step, most_step = low[1:] - high[:-1], high[1:] - low[:-1]
    apart = np.maximum(
        least_step[_LATER] - most_step[_EARLIER], least_step[_EARLIER] - most_step[_LATER]
    )
    curvature = max(0.0, float(np.max(apart / (_LATER - _EARLIER))))

    c = 2 / (1 + 2 * (_BIN + 1) / DEPTH)
    # The two roots multiply to n², which gives the smaller one without cancellation.
    upper_root = n + c**2 / 2 + c * np.sqrt(n + c**2 / 4)
    doubt = np.where(n > 0, np.log2(upper_root) - height, 3.0)

    slopes = _SLOPE @ height - np.sqrt(_SLOPE**2 @ doubt**2) - curvature * (_SLOPE @ _BEND)
    excess = max(slopes.max(), height[0] - 1 - doubt[0]) - 17 / 8
    margins = np.sqrt(_INTERCEPT**2 @ doubt**2) + curvature * np.abs(_INTERCEPT @ _BEND)
    intercept = _INTERCEPT[margins.argmin()] @ height
    decay = (excess + sqrt(excess**2 + 1 / 16)) / 2 + 1 / 8
    return float(2 ** (intercept + 0.7 * margins.min()) / (2**decay - 1))
