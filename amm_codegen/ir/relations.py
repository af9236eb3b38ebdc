"""Finds short linear relations among polynomials with integer coefficients.

The search runs modulo a prime, and each relation is then checked exactly.
Integer arithmetic keeps the result the same on every machine.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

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
    # One row for each basis vector: a pursuit reads only the few that its remainder holds.
    occurs = np.ascontiguousarray(coordinates.T != 0)
    sizes = occurs.sum(axis=0)
    relations = {}
    for index in sorted(set(range(len(vectors))) - set(basis)):
        if sizes[index] > 3 * split_costs[index]:
            continue  # too long for the pursuit to have a chance
        residues = _shortest(coordinates, occurs[:, :index], sizes[:index], basis)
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
        pivot = reduced[rank, index:] * _inverse(int(reduced[rank, index])) % _PRIME
        rows = np.flatnonzero(reduced[:, index])
        reduced[rows, index:] = (
            reduced[rows, index:] - reduced[rows, index, None] * pivot
        ) % _PRIME
        reduced[rank, index:] = pivot
        basis.append(index)
    return np.ascontiguousarray(reduced[: len(basis)].T), basis


def _shortest(
    coordinates: Residues, occurs: NDArray[np.bool_], sizes: NDArray[np.int64], basis: list[int]
) -> list[tuple[int, int]]:
    """Matching pursuit for the row after those that `occurs` and `sizes` describe: repeatedly
    subtract the multiple of an earlier row that clears most."""
    rest = coordinates[len(sizes)]
    chosen = []
    while len(support := rest.nonzero()[0]) >= 3:
        inside = occurs[support].sum(axis=0, dtype=np.int16)
        rows = (2 * inside - sizes >= 2).nonzero()[0]
        if not len(rows):
            break
        inverses = np.array([_inverse(value) for value in rest[support].tolist()])
        ratios = coordinates[rows[:, None], support] * inverses % _PRIME
        gains = _multiplicities(ratios) * (ratios != 0) - (sizes - inside + 1)[rows, None]
        row, column = divmod(int(gains.argmax()), len(support))
        if gains[row, column] <= 0:
            break
        factor = _inverse(int(ratios[row, column]))
        chosen.append((int(rows[row]), factor))
        rest = (rest - factor * coordinates[rows[row]]) % _PRIME
    return chosen + [(basis[i], int(rest[i])) for i in np.flatnonzero(rest)]


@lru_cache(maxsize=1 << 12)
def _inverse(residue: int) -> int:
    return pow(residue, -1, _PRIME)


def _multiplicities(matrix: Residues) -> NDArray[np.int16]:
    """How often each entry occurs in its own row."""
    columns = np.ascontiguousarray(matrix.T, np.int32)
    counts: NDArray[np.int16] = (columns[:, None] == columns).sum(axis=0, dtype=np.int16)
    return counts.T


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
