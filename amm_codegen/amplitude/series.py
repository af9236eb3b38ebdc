"""Products and sums of the factors of a forest's terms, with their round-off bounds."""

from functools import reduce
from itertools import product, zip_longest

from amm_codegen.ir.bounds import NOTHING, Bounded, BoundedDag

# The coefficients of a polynomial in τ, which counts Wick pairs.
TauPolynomial = list[Bounded]
# Split by the reduced graphs that are off shell, since those add more to the denominator W.
Series = dict[frozenset[str], TauPolynomial]


class SeriesAlgebra:
    def __init__(self, builder: BoundedDag) -> None:
        self.builder = builder

    def add(self, *terms: Series) -> Series:
        total: Series = {}
        for key, polynomial in (item for term in terms for item in term.items()):
            pairs = zip_longest(total.get(key, ()), polynomial, fillvalue=NOTHING)
            total[key] = [self.builder.add(*pair) for pair in pairs]
        return total

    def negated(self, series: Series) -> Series:
        return {key: list(map(self.builder.negated, each)) for key, each in series.items()}

    def mul(self, *factors: Series) -> Series:
        """It costs least with the shortest factors first."""
        return reduce(self._times, factors)

    def _times(self, first: Series, second: Series) -> Series:
        builder = self.builder
        total: Series = {}
        for (left_key, left), (right_key, right) in product(first.items(), second.items()):
            sums = total.setdefault(left_key | right_key, [])
            for (i, a), (j, b) in product(enumerate(left), enumerate(right)):
                if a.size and b.size:
                    sums += [NOTHING] * (i + j + 1 - len(sums))
                    sums[i + j] = builder.add(sums[i + j], builder.mul(a, b))
        return total
