"""Many expanded polynomials with integer coefficients, as one array with a row for each term."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amm_codegen.ir.loops import Integers, call

# In a term's factors, the places that it does not need.
NO_FACTOR = 255
_PLACES = 22
# It belongs to the polynomial `owner`, and has each input as often as its exponent.
_TERM = np.dtype([("owner", "u2"), ("factors", "u1", _PLACES), ("coefficient", "i8")])

TermArray = NDArray[Any]


def term_array(owners: Integers, factors: NDArray[np.uint8], coefficients: Integers) -> TermArray:
    if factors.shape[1] >= _PLACES or owners.max(initial=0) >> 16:
        raise AssertionError("a term has too many factors, or there are too many polynomials")
    terms = np.full(len(owners) * _TERM.itemsize, NO_FACTOR, np.uint8).view(_TERM)
    terms["owner"], terms["coefficient"] = owners, coefficients
    terms["factors"][:, : factors.shape[1]] = factors
    return terms


@dataclass(frozen=True)
class Polynomials:
    """No two terms are alike, and they are sorted as words are, by an order of the inputs."""

    count: int
    terms: TermArray

    @classmethod
    def joined(
        cls, count: int, parts: Iterable[TermArray], order: Iterable[int] = ()
    ) -> Polynomials:
        """The sums of these terms. `order` has the inputs that come first."""
        terms = np.concatenate([part.view(np.uint8) for part in parts]).view(_TERM)
        ranks = np.argsort([*dict.fromkeys([*order, *range(NO_FACTOR + 1)])]).astype(np.uint8)
        return cls(count, terms[: call("terms_join", len(terms), terms, ranks)])

    def totals(self, by_input: Sequence[int]) -> Integers:
        """Each term's sum over its factors."""
        totals = np.zeros(len(self.terms), np.int64)
        call("terms_total", len(totals), self.terms, np.array(by_input, np.int64), totals)
        return totals
