"""A second calculation, which imports nothing of the product.

Polarisations in a row on one photon give ∫ dx κ(x) Π₁ ⋯ Π_b, over that photon's Euclidean momentum
Q² = x²/(1 − x). The κ of two loops is from arXiv:2112.05704, and the two-loop Π is Källén and
Sabry's. Both integrals are smooth in a logarithmic variable, where the trapezoid rule is exact to
many digits.
"""

import re
from functools import cache
from itertools import combinations
from math import comb

import numpy as np
from mpmath import mp, mpf

STEP = 0.4
LOGITS = np.arange(-30, 50, STEP)  # ln(x/(1 − x))
ABOVE_THRESHOLD = np.arange(-30, 85, STEP)  # ln(s/4m² − 1)
X, ONE_MINUS_X = 1 / (1 + np.exp(-LOGITS)), 1 / (1 + np.exp(LOGITS))
Q2 = X * np.exp(LOGITS)
IN_ELECTRON_MASSES = {"e": 1.0, "mu": 206.7682827, "tau": 3477.23}
_DIGITS = 130  # the closed forms cancel badly at their ends


def _dilog(z):
    """mpmath sums its series slowly near ±1."""
    if z < -0.5:
        return -_dilog(z / (z - 1)) - mp.log(1 - z) ** 2 / 2
    if z > 0.5:
        return mp.pi**2 / 6 - mp.log(z) * mp.log(1 - z) - mp.polylog(2, 1 - z)
    return mp.polylog(2, z)


def _two_loop_r(v):
    b = mp.sqrt(1 / (1 + mp.exp(-v)))
    p = (1 - b) / (1 + b)
    log_p = -mp.log(p)
    inner = 4 * _dilog(p) + 2 * _dilog(-p) + (3 * mp.log((1 + b) / 2) - 2 * mp.log(b)) * log_p
    braces = (1 + b**2) * inner - 3 * b * mp.log(4 / (1 - b**2)) - 4 * b * mp.log(b)
    rest = (33 + 22 * b**2 - 7 * b**4) * log_p / 16 + (15 * b - 9 * b**3) / 8
    return (3 - b**2) / 2 * braces + rest


@cache
def _r(loops):
    if loops == 1:
        beta = (1 + np.exp(-ABOVE_THRESHOLD)) ** -0.5
        return beta * (3 - beta**2) / 2
    with mp.workdps(_DIGITS):
        return np.array([float(_two_loop_r(mpf(v))) for v in ABOVE_THRESHOLD])


def polarisation(loops, mass):
    """At each Q2, in units of (α/π)^loops."""
    s = 4 * float(mass) ** 2 * (1 + np.exp(ABOVE_THRESHOLD))
    measure = STEP / (1 + np.exp(-ABOVE_THRESHOLD))
    return (Q2[:, None] / (Q2[:, None] + s)) @ (_r(loops) * measure) / 3


def _with_a_bubble(logit):
    """The κ of all two-loop graphs, that with the outer lepton's bubble included."""
    x = 1 / (1 + mp.exp(-logit))
    u, log = x - 1, mp.log
    r1 = mp.polyval([23, -37, 124, -86, -57, 99, 78], u) / (72 * (u - 1) ** 2 * u * (u + 1))
    r2 = mp.polyval([12, -11, -78, 21, 4, -15, 0, 13, 6], u) / (
        12 * (u - 1) ** 3 * u * (u + 1) ** 2
    )
    r3 = (u + 1) * mp.polyval([-1, 7, 8, 6], u) / (12 * u**2)
    r4 = mp.polyval([-7, -8, 0, 8, 7], u) / (12 * u**2)
    r5 = -mp.polyval([3, 5, 7, 5, 3], u) / (6 * u**2)
    bracket = 4 * _dilog(u) + 2 * _dilog(-u) + log(-u) * log((1 - u) ** 2 * (1 + u))
    f = r1 + r2 * log(-u) + r3 * log(1 + u) + r4 * log(1 - u) + r5 * bracket
    return 2 * (2 - x) / (x * u) * f


@cache
def kappa(photons):
    """On any photon of the graphs with so many, and without lepton loops."""
    if photons == 1:
        return ONE_MINUS_X
    with mp.workdps(_DIGITS):
        whole = np.array([float(_with_a_bubble(mpf(each))) for each in LOGITS])
    return whole - 2 * ONE_MINUS_X * polarisation(1, 1)


def integral(photons, product):
    return float(STEP * np.sum(kappa(photons) * X * ONE_MINUS_X * product))


def chain_value(*masses):
    """Bubbles of these masses, in this order, on the one-loop graph."""
    return integral(1, np.prod([polarisation(1, mass) for mass in masses], axis=0))


def term(outer, others, photons, bubbles, two_loop):
    """All rows of so many bubbles and two-loop polarisations that hold each of `others`."""

    def with_any_of(leptons):
        masses = [IN_ELECTRON_MASSES[each] / IN_ELECTRON_MASSES[outer] for each in leptons]
        first, second = (sum(polarisation(n, mass) for mass in masses) for n in (1, 2))
        return integral(photons, first**bubbles * second**two_loop)

    subsets = (own for size in range(len(others) + 1) for own in combinations(others, size))
    signed = ((-1) ** (len(others) - len(own)) * with_any_of([outer, *own]) for own in subsets)
    return comb(bubbles + two_loop, bubbles) * sum(signed)


def shape_of(family):
    """Its photons, bubbles and two-loop polarisations, if `term` covers it. It takes a code."""
    pairs = [tuple(map(int, pair)) for pair in re.findall(r"(\d+)-(\d+)", family)]
    partner = dict(pairs) | {end: start for start, end in pairs}
    loops = [{*map(int, each.split())} for each in re.findall(r"\((.*?)\)", family)]
    legs = [[v for v in loop if partner[v] not in loop] for loop in loops]
    if not loops or any(len(own) != 2 for own in legs) or max(map(len, loops)) > 4:
        return None
    on_the_line = partner.keys() - set().union(*loops)
    across = dict(legs) | {second: first for first, second in legs}
    # They are all in one row if just two of their legs lead to the open line.
    if sum(partner[leg] in on_the_line for leg in across) != 2 or len(on_the_line) > 4:
        return None
    bubbles = sum(len(loop) == 2 for loop in loops)
    row, vertex = 0, next(leg for leg in across if partner[leg] in on_the_line)
    while vertex in across:
        row, vertex = row + 1, partner[across[vertex]]
    return (len(on_the_line) // 2, bubbles, len(loops) - bubbles) if row == len(loops) else None
