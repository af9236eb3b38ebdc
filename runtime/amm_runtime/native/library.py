"""Loads an integral's shared library and calls it on NumPy arrays."""

from __future__ import annotations

import _ctypes
import copy
import ctypes
import json
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from math import isfinite, prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from amm_runtime.integrals.identity import BubbleSum
from amm_runtime.native import abi
from amm_runtime.native.integrity import is_cut_short
from amm_runtime.native.masses import Masses, as_leptons, read_masses
from amm_runtime.support.errors import AmmError
from amm_runtime.support.numerals import Unreadable
from amm_runtime.support.wording import counted

Reals = NDArray[np.float64]

_TARGETS_BEST_FIRST = ("native", "avx512", "avx2", "neon", "sse2", "generic", "scalar", "cuda")
# Python sees an interrupt only between calls. This many operations take under a second on a core,
# even if every point needs the slowest tier.
_OPERATIONS_PER_CALL = {"cpu": 1 << 22, "cuda": 1 << 32}


@dataclass(frozen=True)
class Batch:
    """amm_batch and Method. Rule.batch fills in the rule and its parameters."""

    seed: int
    first: int
    count: int
    scrambles: int = 1
    stream: int = 0
    rule: str = "paper"
    parameters: Reals | None = field(default=None, compare=False)
    tolerance: float = 1e-4
    large: float = float("inf")
    lattice: bool = False
    single: bool = False
    stake: float = 0.0


def address(array: NDArray[Any] | None) -> int | None:
    return None if array is None else array.ctypes.data


class Integrand:
    """One integral. Calling it gives the integrand on the unit cube; `simplex` gives F."""

    def __init__(self, path: Path) -> None:
        try:
            if is_cut_short(Path(path)):
                raise AmmError(f"{path} is truncated: run `amm build`, or delete it and run `make`")
            self._library = ctypes.CDLL(os.path.abspath(path))
            entry = self._library.amm_graph_entry
        except (OSError, AttributeError) as error:
            raise AmmError(
                f"{path} is not an integral's library for this machine: {error}"
            ) from None
        entry.restype = ctypes.POINTER(abi.Graph)
        problem = ctypes.c_char_p()
        pointer = entry(ctypes.byref(problem))
        if not pointer:
            raise AmmError(f"{path}: {(problem.value or b'').decode()}")
        self._graph = graph = pointer.contents
        if graph.abi_version != abi.ABI_VERSION:
            raise AmmError(f"{path} has ABI version {graph.abi_version}: rebuild it")
        self.path = Path(os.path.abspath(path))
        self.code: str = graph.code.decode()
        self.dim: int = graph.variables
        self.loops: int = graph.loops
        self.operations: int = graph.operations
        self.lanes: int = graph.lanes
        self.backend: str = graph.backend.decode()
        self.kernel_hash: str = graph.kernel.decode()
        self.integrand_hash: str = graph.integrand.decode()
        # The amm_graph of the first release ends before the count, and its codes have no brackets.
        count = graph.lepton_loops if "(" in self.code else 0
        self.masses: tuple[Fraction, ...] = (Fraction(1),) * count
        self.summed: BubbleSum | None = None
        self.leptons = as_leptons(self.masses, None)

    def with_masses(self, masses: Masses) -> Integrand:
        """The same library with these masses in its lepton loops, each over the outer lepton's."""
        try:
            values = read_masses(masses, len(self.masses))
        except Unreadable as error:
            raise AmmError(f"the mass {error}") from None
        if len(values) != len(self.masses):
            needed = counted(len(self.masses), "mass")
            raise AmmError(f"{self.code} needs {needed}, one for each loop, not {len(values)}")
        return self.filled(values)

    def filled(self, masses: Sequence[Fraction], summed: BubbleSum | None = None) -> Integrand:
        """The same library with what an Identity puts in its loops."""
        other = copy.copy(self)
        other.masses, other.summed, other.leptons = (
            tuple(masses),
            summed,
            as_leptons(masses, summed),
        )
        return other

    def __copy__(self) -> Integrand:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        return _unpickled, (self.path, self.masses, self.summed)

    def _function(self, name: str) -> Any:
        """Older libraries have no lepton loops, and their amm_graph ends before the masses."""
        if not self.masses:
            return getattr(self._graph, name)
        if self.summed:
            return partial(getattr(self.internal, name), self.leptons)
        return partial(getattr(self._graph, f"{name}_with"), self.leptons.masses)

    def __repr__(self) -> str:
        return f"<Integrand {self.code}>"

    def __call__(self, u: ArrayLike, *, atol: float | None = None, rtol: float = 1e-6) -> Reals:
        """At points of the closed unit cube. The integral is its contribution."""
        required = self.summed.masses[: self.summed.required] if self.summed else ()
        usual = 1e-6 / prod(max(1.0, float(mass)) for mass in self.masses + required) ** 2
        tolerance = abi.Tolerance(usual if atol is None else atol, rtol)
        return self._evaluate(self._function("cube"), u, tolerance, "between 0 and 1")

    def simplex(self, x: ArrayLike, *, atol: float = 1e-280, rtol: float = 1e-9) -> Reals:
        """F at Feynman parameters, which need not be normalised."""
        domain = "finite, not negative and not all zero"
        return self._evaluate(self._function("simplex"), x, abi.Tolerance(atol, rtol), domain)

    def low_level_callable(self) -> Any:
        """The unit-cube integrand for scipy.integrate.nquad."""
        from scipy import LowLevelCallable

        if not self.masses:
            return LowLevelCallable(self._graph.scipy)
        if self.summed:
            function, data = self.internal.scipy, ctypes.pointer(self.leptons)
        else:
            function, data = self._graph.scipy_with, self.leptons.masses
        return LowLevelCallable(function, ctypes.cast(data, ctypes.c_void_p))

    def _evaluate(self, call: Any, given: ArrayLike, limit: abi.Tolerance, domain: str) -> Reals:
        values, unresolved = self._values(call, given, limit, domain)
        if unresolved:
            message = f"no tier resolved {unresolved} of the points of {self.code}"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return values

    def _values(
        self, call: Any, given: ArrayLike, limit: abi.Tolerance, domain: str
    ) -> tuple[Reals, int]:
        """With the number that no tier resolved."""
        points = np.atleast_1d(given)
        if points.shape[-1] != self.dim:
            raise ValueError(
                f"{self.code} needs the shape (points, {self.dim}), not {points.shape}"
            )
        rows = points.reshape(-1, self.dim)
        values, unresolved = np.empty(len(rows)), 0
        step = max(8, _OPERATIONS_PER_CALL[self.backend] // (self.operations + 100) // 8 * 8)
        for first in range(0, len(rows), step):
            piece = np.ascontiguousarray(rows[first : first + step], np.float64)
            radii = np.empty(len(piece))
            status = call(len(piece), *map(address, (piece, values[first:], radii)), limit)
            if status == abi.BAD_POINT:
                index = int(np.flatnonzero(np.isnan(radii))[0])
                raise ValueError(
                    f"point {first + index} is {piece[index].tolist()}, "
                    f"but its coordinates must be {domain}"
                )
            self._check(status)
            if status == abi.UNRESOLVED:
                unresolved += int(np.isinf(radii).sum())
        return values.reshape(points.shape[:-1]), unresolved

    def _check(self, status: int) -> None:
        if status == abi.FAILED:
            raise AmmError(f"{self.code}: {self._graph.last_failure().decode()}")
        if status > abi.UNRESOLVED:
            raise ValueError(f"{self.code}: an argument is out of range")

    def enclose(self, tier: str, x: Sequence[Fraction]) -> tuple[Fraction, Fraction] | None:
        """An interval that holds F at a rational point, or None if the tier has no finite one."""
        if len(x) != self.dim or min(x) < 0 or not any(x):
            raise ValueError(f"{self.code} needs {self.dim} coordinates, not negative or all zero")
        scale = Fraction(2) ** (max(x).denominator.bit_length() - max(x).numerator.bit_length())
        if any(0 < value * scale < 1e-200 for value in x):
            raise ValueError("the coordinates differ by more than the limit of a factor 1e200")
        parts = np.zeros((self.dim, abi.PARTS))
        for row, value in zip(parts, x, strict=True):
            rest = value * scale
            for index in range(abi.PARTS):
                row[index] = float(rest)
                rest -= Fraction(row[index])
        found = abi.Interval()
        self._check(self._function("enclose")(abi.TIERS.index(tier), 1, address(parts), found))
        if not isfinite(found.radius):
            return None
        unit = Fraction(2) ** found.exponent * scale**self.dim
        middle, radius = sum(map(Fraction, found.middle), Fraction()), Fraction(found.radius)
        return (middle - radius) * unit, (middle + radius) * unit

    # The rest serves the runtime itself.

    def unload(self) -> None:
        """Frees the library's memory. Nothing may be running in it."""
        del self._graph
        _ctypes.dlclose(self._library._handle)

    @property
    def degrees(self) -> Reals:
        return np.ctypeslib.as_array(self._graph.degrees, (1 << self.dim,)).copy()

    @property
    def internal(self) -> Any:
        internal = self._graph.internal.contents
        if internal.version != abi.INTERNAL_VERSION:
            raise AmmError(f"{self.path} is from another release: rebuild it")
        return internal

    def rough_values(self, x: Reals, tolerance: float) -> Reals:
        """F for a fit, where a point that no tier resolves may count as 0."""
        limit = abi.Tolerance(tolerance, 1e-12)
        return np.nan_to_num(self._values(self._function("simplex"), x, limit, "finite")[0])

    def tools_of(self, rule: str) -> int:
        """The address of what that rule's own C++ offers."""
        return int(self.internal.tools_of(rule.encode()))

    def sample(
        self, batch: Batch, log_x: Reals | None = None, weights: Reals | None = None
    ) -> abi.Sums:
        sums = abi.Sums()
        request = abi.Batch(
            batch.seed, batch.first, batch.count, batch.stream, batch.scrambles,
            None, batch.tolerance, batch.large,
        )  # fmt: skip
        method = abi.Method(
            batch.rule.encode(), address(batch.parameters),
            0 if batch.parameters is None else len(batch.parameters),
            batch.lattice, batch.single, batch.stake,
        )  # fmt: skip
        self._check(
            self._sample(self.leptons, request, method, sums, address(log_x), address(weights))
        )
        return sums

    def _sample(self, *arguments: Any) -> int:
        return int(self.internal.sample_on(None, *arguments))


def load(path: str | os.PathLike[str], masses: Masses | None = None) -> Integrand:
    """Opens a library, or the best one in an integral's folder that this machine can run."""
    integrand = _best_library(Path(os.path.expanduser(path)))
    return integrand if masses is None else integrand.with_masses(masses)


def _unpickled(path: Path, masses: Sequence[Fraction], summed: BubbleSum | None) -> Integrand:
    return Integrand(path).filled(masses, summed)


def _best_library(folder: Path) -> Integrand:
    if folder.is_file():
        return Integrand(folder)
    try:
        manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
        name, kernel = manifest["name"], manifest["kernel"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise AmmError(f"{folder} is neither a library nor a folder with a manifest") from None
    problems = []
    for target in _TARGETS_BEST_FIRST:
        library = folder / "build" / target / f"libamm_{name}.so"
        if library.is_file():
            try:
                integrand = Integrand(library)
                if integrand.kernel_hash == kernel:
                    return integrand
                problems.append(f"{library} is older than its sources")
            except AmmError as error:
                problems.append(str(error))
    advice = f"{folder} has no usable library: run `amm build`, or `make` in the folder"
    raise AmmError("\n".join([advice, *problems]))
