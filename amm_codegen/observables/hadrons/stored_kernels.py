"""The muon's pooled spectra, which the package carries so that new data need no samples."""

import io
from collections.abc import Sequence
from functools import cache
from typing import Any

import msgspec
import numpy as np

from amm_codegen.inputs.run_paths import RECORDS
from amm_codegen.observables.hadrons.pools import Kind, Pool
from amm_runtime.results.result import Result

PATH = RECORDS.with_name("muon_kernels.npz")
_FORMAT = 1
_MOST_DEVIATIONS = 128  # beyond this they are mixed at random into the next number
_MIXED = 24


class Origin(msgspec.Struct, frozen=True):
    """Of some samples."""

    samples: int
    seconds: float
    unresolved: int
    date: str | None
    version: str
    seeds: list[int]
    commands: list[str]

    @classmethod
    def of(cls, result: Result) -> "Origin":
        return cls(*(getattr(result, name) for name in cls.__struct_fields__))


class _Description(msgspec.Struct):
    format: int
    origin: Origin
    pools: list[tuple[Kind, tuple[float, ...], float | None]]  # with their middles and freedom


def encoded(pools: Sequence[Pool], origin: Origin) -> bytes:
    """The deviations keep three digits."""
    arrays, described = dict[str, Any](), []
    for index, pool in enumerate(pools):
        deviations, freedom = pool.deviations, pool.freedom
        if len(deviations) > _MOST_DEVIATIONS:
            signs = np.random.default_rng(index).choice([-1, 1], (_MIXED, len(deviations)))
            deviations, freedom = (
                np.tensordot(signs, deviations, 1) / _MIXED**0.5,
                min(freedom, _MIXED),
            )
        sizes = np.linalg.norm(deviations, axis=0) + 1e-300
        arrays |= {f"mean{index}": pool.mean, f"sizes{index}": sizes.astype("f4")}
        arrays[f"deviations{index}"] = (deviations / sizes).astype("f2")
        described.append((pool.kind, pool.middles, freedom if freedom < np.inf else None))
    description = msgspec.json.encode(_Description(_FORMAT, origin, described))
    np.savez_compressed(content := io.BytesIO(), description=description, **arrays)
    return content.getvalue()


@cache
def stored_kernels() -> tuple[list[Pool], Origin]:
    with np.load(PATH) as arrays:
        found = msgspec.json.decode(arrays["description"].item(), type=_Description)
        assert found.format == _FORMAT
        pools = [
            Pool(
                kind,
                middles,
                arrays[f"mean{i}"],
                arrays[f"deviations{i}"].astype(float) * arrays[f"sizes{i}"],
                freedom or np.inf,
            )
            for i, (kind, middles, freedom) in enumerate(found.pools)
        ]
    return pools, found.origin
