"""A spectrum keeps an integral's weights apart by the masses of its hadronic photons.

Each weight is spread over four bins in v = ln(y/x) of each such photon, by a cubic B-spline. Any
smooth function of the masses can then be folded in afterwards. docs/hadrons.md has the method.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from amm_runtime.native import abi
from amm_runtime.native.library import Batch, Integrand, Reals

SPACING = 0.5
MOST_SAMPLES = 1 << 18  # in a batch, whose points all pass through Python
_REACH = {1: 20, 2: 8}  # in v, by the number of photons. Beyond it a weight goes to the last bins


def bin_centres(photons: int) -> Reals:
    """Along each axis."""
    steps = round(_REACH[photons] / SPACING)
    return np.linspace(-_REACH[photons], _REACH[photons], 2 * steps + 1)


def shares_along(v: Reals, centres: Reals) -> list[tuple[NDArray[np.intp], Reals]]:
    """The four bins of each value, with its share in each."""
    place = np.clip(np.nan_to_num((v - centres[0]) / SPACING), 1, len(centres) - 2)
    below = np.minimum(place.astype(np.intp), len(centres) - 3)
    after = place - below
    before = 1 - after
    first, last = before * before * before / 6, after * after * after / 6
    second = 2 / 3 - after * after + 3 * last
    shares = first, second, 1 - first - second - last, last
    return [(below + offset, share) for offset, share in enumerate(shares, start=-1)]


def bins_of(v: Sequence[Reals]) -> Iterator[tuple[NDArray[np.intp], Reals]]:
    """`v` has an array for each photon. The bins are numbered with the last photon's fastest."""
    centres = bin_centres(len(v))
    for along_each in product(*(shares_along(own, centres) for own in v)):
        bins, shares = zip(*along_each, strict=True)
        yield np.ravel_multi_index(bins, [len(centres)] * len(v)), prod(shares[1:], start=shares[0])


@dataclass(frozen=True, eq=False)
class Fold:
    """The one function of the masses that a run is judged by, while it fills the whole spectrum."""

    photons: tuple[tuple[int, int], ...]  # the variables x and y of each
    coefficients: Reals  # of the bins. They are near 1, so tolerances suit the plain weights too
    scale: float  # the factor that was taken out of them

    def sample(self, integrand: Integrand, batch: Batch) -> tuple[abi.Sums, Reals]:
        """The sums of the folded weights, and a spectrum for each scramble."""
        size, bins = batch.count * batch.scrambles, len(self.coefficients)
        log_x, weights = np.empty((size, integrand.dim)), np.empty(size)
        sums, started = integrand.sample(batch, log_x, weights), perf_counter()
        first_bins = np.repeat(bins * np.arange(batch.scrambles), batch.count)
        spectrum, folded = np.zeros(batch.scrambles * bins), np.zeros(size)
        for index, share in bins_of([log_x[:, y] - log_x[:, x] for x, y in self.photons]):
            part = share * weights
            spectrum += np.bincount(first_bins + index, part, len(spectrum))
            folded += part * self.coefficients[index]

        sums.sum[: batch.scrambles] = folded.reshape(batch.scrambles, -1).sum(axis=1).tolist()
        sums.sum_squares, sums.sum_absolute = np.square(folded).sum(), np.abs(folded).sum()
        sums.sum_radii *= np.abs(self.coefficients).max()
        octaves = np.rint(np.log2(np.abs(folded) + 1e-300)).astype(np.intp) + abi.BINS // 2
        sums.histogram[:] = np.bincount(octaves.clip(0, abi.BINS - 1), None, abi.BINS).tolist()
        sums.sampler_seconds += perf_counter() - started
        return sums, spectrum.reshape(batch.scrambles, bins)
