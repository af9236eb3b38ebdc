"""A folder's file of the densities that its cube follows. src/cube_fits.h has the layout."""

from collections.abc import Mapping
from math import log

import numpy as np
from numpy.typing import NDArray

from amm_runtime.integrals.identity import Identity

_FORMAT = 1

MadeFor = tuple[float, ...]
Fits = Mapping[MadeFor, NDArray[np.float64]]


def made_for(identity: Identity) -> MadeFor:
    return *map(log, identity.all_masses), identity.summed.required if identity.summed else 0


def encoded(fits: Fits) -> bytes:
    parts = (part for key, own in fits.items() for part in ([len(key), len(own)], key, own))
    return np.concatenate([[_FORMAT], *parts], dtype="<f8").tobytes()


def decoded(content: bytes) -> Fits:
    """Those before any damage. They can all be fitted again."""
    numbers, fits = np.frombuffer(content, "<f8", len(content) // 8), {}
    rest = numbers[1:] if numbers[:1].tolist() == [_FORMAT] else numbers[:0]
    while len(rest) > 2 and min(rest[:2]) > 0 and 2 + sum(rest[:2]) <= len(rest):
        described, size = map(int, rest[:2])
        key, own, rest = np.split(rest[2:], [described, described + size])
        fits[tuple(key.tolist())] = own
    return fits
