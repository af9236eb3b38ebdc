"""Finds the smooth rule's generators, and prints the table in rules/smooth/generators.py.

The rule's points are Z^d + j z / 2^m. Its error comes from the frequencies k with k·z ≡ 0 mod 2^m,
and mostly from the shortest. So each further bit of z is chosen to leave the least Σ |k|^-p.
"""

import numpy as np
from scipy.linalg import hadamard
from scipy.special import gamma

BITS, MOST_AXES, BEAM, VECTORS = 36, 17, 6, 1500


def reduced(basis):
    """By LLL."""
    basis, row = basis.copy(), 1
    while row < len(basis):
        triangle = np.linalg.qr(basis.T.astype(float), mode="r")
        for other in reversed(range(row)):
            times = round(triangle[other, row] / triangle[other, other])
            basis[row] -= times * basis[other]
            triangle[:, row] -= times * triangle[:, other]
        if np.sum(triangle[row - 1 : row + 1, row] ** 2) < 0.99 * triangle[row - 1, row - 1] ** 2:
            basis[[row - 1, row]] = basis[[row, row - 1]]
            row = max(1, row - 1)
        else:
            row += 1
    return basis


def short_vectors(basis, radius):
    triangle = np.linalg.qr(basis.T.astype(float), mode="r")
    found, lengths = np.zeros((1, len(basis)), np.int64), np.zeros(1)
    for axis in reversed(range(len(basis))):
        step = abs(triangle[axis, axis])
        centres = -(found @ triangle[axis]) / triangle[axis, axis]
        reach = np.sqrt(np.maximum(0, radius**2 - lengths)) / step
        lows = np.ceil(centres - reach).astype(np.int64)
        counts = np.floor(centres + reach).astype(np.int64) - lows + 1
        parents = np.repeat(np.arange(len(found)), counts)
        found = found[parents]
        found[:, axis] = (
            lows[parents] + np.arange(len(parents)) - (counts.cumsum() - counts)[parents]
        )
        lengths = lengths[parents] + ((found[:, axis] - centres[parents]) * step) ** 2
    return found[lengths > 0] @ basis


def continuations(generator, basis, bit):
    """The best few choices of that bit, each with its Σ |k|^-p in units of the lattice's volume."""
    axes = len(generator)
    unit, ball = 2 ** (bit / axes), np.pi ** (axes / 2) / gamma(axes / 2 + 1)
    vectors = short_vectors(basis, unit * (VECTORS / ball) ** (1 / axes))
    weights = (np.linalg.norm(vectors, axis=1) / unit) ** -(2.0 * axes + 4)
    signs = 1 - 2 * (vectors @ generator >> bit & 1)
    table = np.bincount((vectors & 1) @ (1 << np.arange(axes)), weights * signs, 1 << axes)
    rows, columns = 1 << axes // 2, 1 << axes - axes // 2
    left = weights.sum() + (hadamard(rows) @ table.reshape(rows, -1) @ hadamard(columns)).ravel()
    for choice in np.argsort(left, kind="stable")[:BEAM]:
        longer = generator + ((choice >> np.arange(axes) & 1) << bit)
        lost = basis @ longer >> bit & 1
        if lost.any():
            yield left[choice], longer, basis - np.outer(lost, basis[lost.argmax()]), lost.argmax()


def search(axes):
    beam = [(0.0, np.zeros(axes, np.int64), np.eye(axes, dtype=np.int64))]
    for bit in range(BITS):
        found = {}
        for score, generator, basis in beam:
            for left, longer, smaller, pivot in continuations(generator, basis, bit):
                smaller[pivot] = 2 * basis[pivot]
                # Choices of equal merit are usually one lattice, turned.
                found.setdefault(round(score + np.log(left), 6), (longer, smaller))
        beam = [
            (score, found[score][0], reduced(found[score][1])) for score in sorted(found)[:BEAM]
        ]
    return beam[0][1]


for count in range(1, MOST_AXES + 1):
    print(f'    "{" ".join(f"{each:09x}" for each in search(count))}",', flush=True)
