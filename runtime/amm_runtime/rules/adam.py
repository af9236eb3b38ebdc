"""The schedule of Adam's descent, which the race's fit and the smooth rule's both follow."""

from math import cos, pi, sqrt

MOMENTUM = 0.9


def rate_at(step: int, steps: int, highest: float, memory: float) -> float:
    """It warms up and then falls as a cosine. It also makes up for Adam's means starting at 0."""
    warm_up = min(1.0, 10 * step / steps) * sqrt(1 - memory**step) / (1 - MOMENTUM**step)
    return highest * warm_up * (1 + cos(pi * step / steps)) / 2
