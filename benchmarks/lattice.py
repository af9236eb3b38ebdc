"""Searches for the generators in runtime/include/sampling/lattice.h, and prints them.

Axis by axis, it takes the odd number whose worst ratio to the best possible error, over all sizes
from 2^8 to 2^digits, is least (Cools, Kuo and Nuyens, 2006). The error is the worst case for
functions with one derivative. Stored runs rely on the generators, so they cannot change.
"""

import argparse

import numpy as np
from scipy.fft import irfft, rfft

AXES, FIRST_DIGITS, ALL_DIGITS = 24, 8, 40


def kernel(fractions):
    """Σ exp(2πi h t) / h² over h ≠ 0."""
    return 2 * np.pi**2 * (fractions * (fractions - 1) + 1 / 6)


def search(digits, weight):
    size = 1 << digits
    # The odd numbers are ±5^i, which turns the sum over the points into a convolution.
    powers = np.ones(1, np.int64)
    while len(powers) < size // 4:
        powers = np.append(powers, powers * pow(5, len(powers), size) % size)
    # Level m adds the points that are odd multiples of 2^-m; `terms` has one of each ± pair.
    kernels = [kernel(powers[: max(1, 2**m // 4)] % 2**m / 2**m) for m in range(digits + 1)]
    terms = [np.ones_like(each) for each in kernels]
    chosen = 0
    for _ in range(AXES):
        yield int(powers[chosen])
        sums, worst = np.zeros(1), np.zeros(1)
        for m, own in enumerate(kernels):
            terms[m] *= 1 + weight * np.roll(own, -chosen)
            overlap = own * terms[m]
            if len(own) > 1:
                overlap = irfft(rfft(own) * rfft(terms[m]).conj())
            added = (terms[m].sum() - len(own) + weight * overlap) * (2 if m > 1 else 1)
            sums, worst = np.resize(sums, len(own)) + added, np.resize(worst, len(own))
            if m >= FIRST_DIGITS:
                worst = np.maximum(worst, sums / sums.min())
        chosen = int(worst.argmin())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--digits", type=int, default=26)
    parser.add_argument("--weight", type=float, default=0.1, help="of each axis")
    options = parser.parse_args()
    # The digits above those searched are random, which is good on average.
    random = np.random.default_rng(0)
    for low in search(options.digits, options.weight):
        high = int(random.integers(1 << ALL_DIGITS - options.digits))
        print(f"{high << options.digits | low:#012x},", end=" ", flush=True)


if __name__ == "__main__":
    main()
