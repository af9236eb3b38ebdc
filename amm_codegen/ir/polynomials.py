"""Many expanded polynomials with integer coefficients, as arrays with one row for each term."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import shake_128

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Hashes = NDArray[np.uint64]

# In `factors`, the place of a term that has fewer factors than the longest.
NO_FACTOR = 255


def scrambled(words: Hashes) -> Hashes:
    """SplitMix64: a fixed bijection under which sums no longer add up."""
    # Without this offset, doubling a word would often just double the result.
    words = words + np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


# A monomial's hash is the sum of its factors' hashes, so their order does not count.
INPUT_HASHES = np.frombuffer(shake_128(b"inputs").digest(8 * (NO_FACTOR + 1)), "<u8").copy()
INPUT_HASHES[NO_FACTOR] = 0


def monomial_hashes(factors: NDArray[np.uint8], of_inputs: Hashes = INPUT_HASHES) -> Hashes:
    hashes = np.zeros(len(factors), np.uint64)
    for column in factors.T:
        hashes += of_inputs.take(column)
    return hashes


def runs_of(keys: Hashes) -> tuple[Integers, Integers]:
    """An order that brings equal keys together, and where each run of them starts in it."""
    order = np.argsort(keys)
    ordered = keys[order]
    return order, np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1])[: len(keys)])


@dataclass(frozen=True)
class Polynomials:
    count: int
    owners: Integers  # which polynomial each term belongs to
    factors: NDArray[np.uint8]  # its inputs, each as often as its exponent
    coefficients: Integers

    @classmethod
    def joined(cls, parts: Sequence[Polynomials]) -> Polynomials:
        """Their sums, with like terms combined."""
        width = max(part.factors.shape[1] for part in parts)
        padded = [
            np.pad(p.factors, ((0, 0), (0, width - p.factors.shape[1])), constant_values=NO_FACTOR)
            for p in parts
        ]
        owners, factors = np.concatenate([part.owners for part in parts]), np.concatenate(padded)
        order, starts = runs_of(monomial_hashes(factors) + scrambled(owners.astype(np.uint64)))
        terms = np.column_stack([np.sort(factors, axis=1), owners.astype(np.uint16)])[order]
        if np.count_nonzero((terms[1:] != terms[:-1]).any(axis=1)) > max(0, len(starts) - 1):
            raise AssertionError("two monomials have one hash")
        coefficients = np.concatenate([part.coefficients for part in parts])[order]
        sums = np.add.reduceat(coefficients, starts) if len(starts) else coefficients
        kept = order[starts[sums != 0]]
        return cls(parts[0].count, owners[kept], factors[kept], sums[sums != 0])


def values_at_a_point(factors: NDArray[np.uint8]) -> Hashes:
    """Monomials at one fixed, random point, modulo 2^64."""
    point = INPUT_HASHES | np.uint64(1)
    values: Hashes = point[factors].prod(axis=1)
    return values
