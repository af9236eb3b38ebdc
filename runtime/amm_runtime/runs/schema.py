"""The stored format, field by field. A change here is a new format, which needs a migration.

The defaults are for format 1, which lacks those fields.
"""

from typing import Any

from msgspec import Raw, Struct

FORMAT = 2

StoredHistory = list[tuple[int, float | None, float]]  # samples, value, error


class Envelope(Struct):
    """run.json, in every format."""

    format: int
    sha256: str
    run: Raw


class StoredTally(Struct, kw_only=True):
    count: int
    discounted: float = 0.0
    discounted_squares: float = 0.0
    sums: list[float]
    squares: float
    absolute: float
    radii: float
    rechecked: int
    tier_counts: list[int]
    tier_sums: list[float]
    tier_seconds: list[float]
    sampler_seconds: float
    histogram: list[tuple[int, int]]
    smooth: bool = False


class StoredFit(Struct, kw_only=True):
    file: str
    sha256: str


class StoredIntegral(Struct, kw_only=True):
    name: str
    code: str
    operations: int
    integrand: str
    kernel: str
    kernels: list[str]
    fit: StoredFit | None
    smooth_map: tuple[float, ...] | None = None
    fit_level: int
    evenness: float = 0.0
    pilot_samples: int
    tally: StoredTally
    lattice: bool = False
    stream: int = 0
    start: int = 0
    peak_batch: tuple[int, int] | None = None
    target: int
    refit: bool = False
    single: bool = False
    tolerance: float
    large: float
    stake: float = 0.0
    waiting: bool = False
    price: float | None = None
    history: StoredHistory


class StoredRun(Struct, kw_only=True):
    seed: int
    sampler: str
    seconds: float
    training_seconds: float
    provenance: list[dict[str, Any]]
    history: StoredHistory
    integrals: list[StoredIntegral]
