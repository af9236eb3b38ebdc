"""The C side of the runtime, as its headers declare it."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

from numpy.typing import NDArray

from amm_runtime.support.headers import declared_in

_PACKAGE = Path(__file__).resolve().parent.parent
# It holds include/ and src/, whether installed or in a checkout.
SOURCES = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent

ffi: Any = declared_in(*(SOURCES / "include" / name for name in ("amm.h", "tape.h", "internal.h")))
ffi.cdef("amm_entry amm_graph_entry; const amm_internal *amm_tapes_entry(const char **problem);")
c = ffi.dlopen(None)  # for the constants

BINS: int = c.AMM_BINS
MASS_LIMIT: int = c.AMM_MASS_LIMIT
TIERS = ("eia", "ia", "dd", "mp128", "mp256")


def pointer(array: NDArray[Any] | None) -> Any:
    """To doubles or to floats."""
    if array is None:
        return ffi.NULL
    return ffi.from_buffer({"d": "double[]", "f": "float[]"}[array.dtype.char], array)


class Sums(SimpleNamespace):
    """A copy of an amm_sums, which can be pickled."""

    @classmethod
    def of(cls, sums: Any) -> "Sums":
        found: dict[str, Any] = {name: getattr(sums, name) for name in dir(sums)}
        return cls(**{k: v if isinstance(v, int | float) else list(v) for k, v in found.items()})
