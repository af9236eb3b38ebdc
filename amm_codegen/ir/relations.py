"""Finds short linear relations among polynomials with integer coefficients.

The search runs modulo a prime, and each relation is then checked exactly.
Integer arithmetic keeps the result the same on every machine.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from amm_codegen.ir.dag import Rational

Vector = Mapping[int, int]
Relation = list[tuple[int, Rational]]
Residues = NDArray[np.int64]

_PRIME = 2**31 - 1
_LARGEST_COEFFICIENT = 1 << 10


def find_relations(vectors: Sequence[Vector], split_costs: Sequence[int]) -> dict[int, Relation]:
    """The vectors that are cheaper as combinations of earlier ones than at their split cost."""
    if len(vectors) < 3:
        return {}
    coordinates, basis = _coordinates(_dense(vectors))
    relations = {}
    for index in sorted(set(range(len(vectors))) - set(basis)):
        if np.count_nonzero(coordinates[index]) > 3 * split_costs[index]:
            continue  # too long for the pursuit to have a chance
        residues = _shortest(coordinates, basis, index)
        if len(residues) <= split_costs[index]:
            relation = [(other, _rational(residue)) for other, residue in residues]
            if _holds(vectors, index, relation):
                relations[index] = relation
    return relations


def _dense(vectors: Sequence[Vector]) -> Residues:
    columns: dict[int, int] = {}
    places = [[columns.setdefault(key, len(columns)) for key in vector] for vector in vectors]
    matrix = np.zeros((len(vectors), len(columns)), np.int64)
    for row, place, vector in zip(matrix, places, vectors, strict=True):
        row[place] = list(vector.values())
    return matrix


def _coordinates(matrix: Residues) -> tuple[Residues, list[int]]:
    """Every row in the basis of the earliest independent rows, and that basis."""
    reduced = matrix.T % _PRIME
    basis: list[int] = []
    for index in range(len(matrix)):
        rank = len(basis)
        candidates = np.flatnonzero(reduced[rank:, index])
        if not len(candidates):
            continue
        reduced[[rank, rank + candidates[0]]] = reduced[[rank + candidates[0], rank]]
        pivot = reduced[rank, index:] * pow(int(reduced[rank, index]), -1, _PRIME) % _PRIME
        rows = np.flatnonzero(reduced[:, index])
        reduced[rows, index:] = (
            reduced[rows, index:] - reduced[rows, index, None] * pivot
        ) % _PRIME
        reduced[rank, index:] = pivot
        basis.append(index)
    return np.ascontiguousarray(reduced[: len(basis)].T), basis


def _shortest(coordinates: Residues, basis: list[int], index: int) -> list[tuple[int, int]]:
    """Matching pursuit: repeatedly subtract the multiple of an earlier row that clears most."""
    rest = coordinates[index].copy()
    chosen = []
    earlier = coordinates[:index]
    sizes = np.count_nonzero(earlier, axis=1)
    while True:
        support = np.flatnonzero(rest)
        if len(support) < 3:
            break
        inverses = np.array([pow(v, -1, _PRIME) for v in rest[support].tolist()])
        ratios = earlier[:, support] * inverses % _PRIME
        inside = np.count_nonzero(ratios, axis=1)
        rows = np.flatnonzero(2 * inside - sizes >= 2)
        if not len(rows):
            break
        ratios = ratios[rows]
        matches = (ratios[:, :, None] == ratios[:, None, :]).sum(axis=2) * (ratios != 0)
        gains = matches - (sizes - inside)[rows, None] - 1
        row, column = np.unravel_index(np.argmax(gains), gains.shape)
        if gains[row, column] <= 0:
            break
        factor = pow(int(ratios[row, column]), -1, _PRIME)
        chosen.append((int(rows[row]), factor))
        rest = (rest - factor * earlier[rows[row]]) % _PRIME
    return chosen + [(basis[i], int(rest[i])) for i in np.flatnonzero(rest)]


def _rational(residue: int) -> Rational:
    """The small fraction with this residue, by the extended Euclidean algorithm."""
    (previous, remainder), (before, denominator) = (_PRIME, residue), (0, 1)
    while remainder > _LARGEST_COEFFICIENT:
        quotient = previous // remainder
        previous, remainder = remainder, previous - quotient * remainder
        before, denominator = denominator, before - quotient * denominator
    return mpq(remainder, denominator)


def _holds(vectors: Sequence[Vector], index: int, relation: Relation) -> bool:
    total: dict[int, Rational] = defaultdict(int)
    for other, coefficient in relation:
        for key, value in vectors[other].items():
            total[key] += coefficient * value
    return {key: value for key, value in total.items() if value} == vectors[index]
