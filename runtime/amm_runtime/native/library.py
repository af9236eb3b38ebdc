"""Loads an integral's shared library and calls it on NumPy arrays."""

from __future__ import annotations

import copy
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
from amm_runtime.native.abi import c, ffi, pointer
from amm_runtime.native.checksums import can_be_opened
from amm_runtime.native.masses import Masses, read_masses
from amm_runtime.support.errors import AmmError
from amm_runtime.support.numerals import Unreadable
from amm_runtime.support.wording import counted

Reals = NDArray[np.float64]
_Tolerance = tuple[float, float]  # absolute and relative

_TARGETS_BEST_FIRST = ("native", "avx512", "avx2", "neon", "sse2", "generic", "scalar", "cuda")
# Python sees an interrupt only between calls. This many operations take under a second on a core,
# even if every point needs the slowest tier. Fits have loose tolerances, which few points fail.
_OPERATIONS_PER_CALL = {"cpu": 1 << 22, "cuda": 1 << 32}
_LONGER_IN_A_FIT = 32
_VERSIONS_OPENED: dict[Path, dict[int, int]] = {}  # the place of each, by its inode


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
    single: bool = False
    stake: float = 0.0


def _fresh_name(path: Path) -> str:
    """The loader goes by names, so a library that was built again needs another spelling."""
    versions = _VERSIONS_OPENED.setdefault(path, {})
    earlier = versions.setdefault(path.stat().st_ino, len(versions))
    return f"{path.parent}/{'./' * earlier}{path.name}"


def entered(path: Path, entry: str) -> tuple[Any, Any]:
    """The library, and what that entry point returns."""
    problem = ffi.new("const char **")
    try:
        if not can_be_opened(path):
            raise AmmError(
                f"{path} is truncated or damaged: run `amm build`, or delete it and run `make`"
            )
        # Pointers to its functions may outlive its object.
        library = ffi.dlopen(_fresh_name(path), ffi.RTLD_NOW | ffi.RTLD_NODELETE)
        found = getattr(library, entry)(problem)
    except (OSError, AttributeError) as error:
        cause = str(error).partition(".  Additionally")[0].rpartition(f"{path}: ")[2]
        raise AmmError(
            f"{path} is truncated, or is no integral's library for this machine: {cause}"
        ) from None
    if not found:
        raise AmmError(f"{path}: {ffi.string(problem[0]).decode()}")
    return library, found


class Integrand:
    """One integral. Calling it gives the integrand on the unit cube; `simplex` gives F."""

    _tape, _is_unfitted = ffi.NULL, False

    def __init__(self, path: Path) -> None:
        self.path = Path(os.path.abspath(path))
        self._library, graph = entered(self.path, "amm_graph_entry")
        if graph.abi_version != c.AMM_ABI_VERSION:
            raise AmmError(f"{path} has ABI version {graph.abi_version}: rebuild it")
        self._graph = graph
        self.lanes: int = graph.lanes
        self.backend: str = ffi.string(graph.backend).decode()
        # The amm_graph of the first release ends before the count, and its codes have no brackets.
        self._describe(graph, graph.lepton_loops if b"(" in ffi.string(graph.code) else 0)

    def _describe(self, header: Any, lepton_loops: int) -> None:
        self.code: str = ffi.string(header.code).decode()
        self.dim: int = header.variables
        self.loops: int = header.loops
        self.operations: int = header.operations
        self.kernel_hash: str = ffi.string(header.kernel).decode()
        self.integrand_hash: str = ffi.string(header.integrand).decode()
        self._fill((Fraction(1),) * lepton_loops, None)

    def _fill(self, masses: Sequence[Fraction], summed: BubbleSum | None) -> None:
        self.masses, self.summed = tuple(masses), summed
        more, required = (summed.masses, summed.required) if summed else ((), 0)
        quotients = ([mass.as_integer_ratio() for mass in own] for own in (masses, more))
        self._arrays = [ffi.new("amm_mass[]", each) for each in quotients]
        fields = self._tape, *self._arrays, len(more), required, self._is_unfitted
        self.subject = ffi.new("amm_subject *", fields)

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
        other._fill(masses, summed)
        return other

    def unfitted(self) -> Integrand:
        """The same library, with a cube that passes over its fitted densities."""
        other = copy.copy(self)
        other._is_unfitted = True
        return other.filled(self.masses, self.summed)

    def __copy__(self) -> Integrand:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        return _unpickled, (self.path, self.masses, self.summed, self._is_unfitted)

    @property
    def _has_its_own_entry(self) -> bool:
        """Whether the C ABI serves it, which is all that a library of another release offers."""
        return not (self.summed or self._is_unfitted)

    def _function(self, name: str) -> Any:
        if not self._has_its_own_entry:
            return partial(getattr(self.internal, name), self.subject)
        if self.masses:
            return partial(getattr(self._graph, f"{name}_with"), self.subject.masses)
        return getattr(self._graph, name)

    def __repr__(self) -> str:
        return f"<Integrand {self.code}>"

    def __call__(self, u: ArrayLike, *, atol: float | None = None, rtol: float = 1e-6) -> Reals:
        """At points of the closed unit cube. The integral is its contribution."""
        required = self.summed.masses[: self.summed.required] if self.summed else ()
        usual = 1e-6 / prod(max(1.0, float(mass)) for mass in self.masses + required) ** 2
        tolerance = usual if atol is None else atol, rtol
        return self._evaluate(self._function("cube"), u, tolerance, "between 0 and 1")

    def simplex(self, x: ArrayLike, *, atol: float = 1e-280, rtol: float = 1e-9) -> Reals:
        """F at Feynman parameters, which need not be normalised."""
        domain = "finite, not negative and not all zero"
        return self._evaluate(self._function("simplex"), x, (atol, rtol), domain)

    def low_level_callable(self) -> Any:
        """The unit-cube integrand for scipy.integrate.nquad."""
        from scipy import LowLevelCallable

        if not self._has_its_own_entry:
            function, data = self.internal.scipy, self.subject
        elif self.masses:
            function, data = self._graph.scipy_with, self.subject.masses
        else:
            return LowLevelCallable(self._graph.scipy)
        # The callable holds the pointer, and this makes the pointer hold what it points to.
        return LowLevelCallable(function, ffi.gc(ffi.cast("void *", data), lambda _: self))

    def _evaluate(self, call: Any, given: ArrayLike, limit: _Tolerance, domain: str) -> Reals:
        values, unresolved = self._values(call, given, limit, domain)
        if unresolved:
            message = f"no tier resolved {unresolved} of the points of {self.code}"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return values

    def _values(
        self, call: Any, given: ArrayLike, limit: _Tolerance, domain: str, length: int = 1
    ) -> tuple[Reals, int]:
        """With the number that no tier resolved."""
        points = np.atleast_1d(given)
        if points.shape[-1] != self.dim:
            raise ValueError(
                f"{self.code} needs the shape (points, {self.dim}), not {points.shape}"
            )
        rows = points.reshape(-1, self.dim)
        values, unresolved = np.empty(len(rows)), 0
        step = max(
            8, length * _OPERATIONS_PER_CALL[self.backend] // (self.operations + 100) // 8 * 8
        )
        tolerance = ffi.new("amm_tolerance *", limit)
        for first in range(0, len(rows), step):
            piece = np.ascontiguousarray(rows[first : first + step], np.float64)
            radii = np.empty(len(piece))
            status = call(len(piece), *map(pointer, (piece, values[first:], radii)), tolerance)
            if status == c.AMM_BAD_POINT:
                index = int(np.flatnonzero(np.isnan(radii))[0])
                raise ValueError(
                    f"point {first + index} is {piece[index].tolist()}, "
                    f"but its coordinates must be {domain}"
                )
            self._check(status)
            if status == c.AMM_UNRESOLVED:
                unresolved += int(np.isinf(radii).sum())
        return values.reshape(points.shape[:-1]), unresolved

    def _last_failure(self) -> Any:
        return self._graph.last_failure()

    def _check(self, status: int) -> None:
        if status == c.AMM_FAILED:
            raise AmmError(f"{self.code}: {ffi.string(self._last_failure()).decode()}")
        if status > c.AMM_UNRESOLVED:
            raise ValueError(f"{self.code}: an argument is out of range")

    def enclose(self, tier: str, x: Sequence[Fraction]) -> tuple[Fraction, Fraction] | None:
        """An interval that holds F at a rational point, or None if the tier has no finite one."""
        if len(x) != self.dim or min(x) < 0 or not any(x):
            raise ValueError(f"{self.code} needs {self.dim} coordinates, not negative or all zero")
        scale = Fraction(2) ** (max(x).denominator.bit_length() - max(x).numerator.bit_length())
        if any(0 < value * scale < 1e-200 for value in x):
            raise ValueError("the coordinates differ by more than the limit of a factor 1e200")
        parts = np.zeros((self.dim, c.AMM_PARTS))
        for row, value in zip(parts, x, strict=True):
            rest = value * scale
            for index in range(c.AMM_PARTS):
                row[index] = float(rest)
                rest -= Fraction(row[index])
        found = ffi.new("amm_interval *")
        self._check(self._function("enclose")(abi.TIERS.index(tier), 1, pointer(parts), found))
        if not isfinite(found.radius):
            return None
        unit = Fraction(2) ** found.exponent * scale**self.dim
        middle, radius = sum(map(Fraction, found.middle), Fraction()), Fraction(found.radius)
        return (middle - radius) * unit, (middle + radius) * unit

    # The rest serves the runtime itself.

    @property
    def internal(self) -> Any:
        internal = ffi.cast("amm_internal *", self._graph.internal)
        if internal.version != c.AMM_INTERNAL_VERSION:
            raise AmmError(f"{self.path} is from another release: rebuild it")
        return internal

    def rough_values(self, x: Reals, tolerance: float) -> Reals:
        """F for a fit, where a point that no tier resolves may count as 0."""
        call, limit = self._function("simplex"), (tolerance, 1e-12)
        return np.nan_to_num(self._values(call, x, limit, "finite", _LONGER_IN_A_FIT)[0])

    def tools_of(self, rule: str, kind: str) -> Any:
        """What that rule's own C++ offers, which has this type."""
        return ffi.cast(f"const {kind} *", self.internal.tools_of(rule.encode()))

    def sample(
        self, batch: Batch, log_x: Reals | None = None, weights: Reals | None = None
    ) -> abi.Sums:
        request = ffi.new("amm_batch *", (
            batch.seed, batch.first, batch.count, batch.stream, batch.scrambles,
            ffi.NULL, batch.tolerance, batch.large,
        ))  # fmt: skip
        rule, sums = ffi.new("char[]", batch.rule.encode()), ffi.new("amm_sums *")
        size = 0 if batch.parameters is None else len(batch.parameters)
        fields = rule, pointer(batch.parameters), size, True, batch.single, batch.stake
        method = ffi.new("amm_method *", fields)
        self._check(
            self._sample(self.subject, request, method, sums, *map(pointer, (log_x, weights)))
        )
        return abi.Sums.of(sums)

    def _sample(self, subject: Any, batch: Any, *arguments: Any) -> int:
        return int(self.internal.sample(subject, batch, *arguments))


def load(path: str | os.PathLike[str], masses: Masses | None = None) -> Integrand:
    """Opens a library, or the best one in an integral's folder that this machine can run."""
    integrand = _best_library(Path(os.path.expanduser(path)))
    return integrand if masses is None else integrand.with_masses(masses)


def _unpickled(
    path: Path, masses: Sequence[Fraction], summed: BubbleSum | None, is_unfitted: bool
) -> Integrand:
    integrand = Integrand(path).filled(masses, summed)
    return integrand.unfitted() if is_unfitted else integrand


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
