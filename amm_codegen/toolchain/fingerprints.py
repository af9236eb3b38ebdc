"""Hashes of the product's own code, one for each kind of cached thing that it makes.

Each names the modules that make the thing, and covers all that those import.
"""

from functools import cache
from importlib.metadata import version
from pathlib import Path

import amm_runtime
from amm_codegen.emit.resources import PACKAGE, RUNTIME_FOLDERS, TEMPLATES
from amm_codegen.ir import loops
from amm_codegen.support.hashing import short_hash, sources_hash
from amm_codegen.support.imports import needed_by
from amm_runtime.native.abi import SOURCES
from amm_runtime.rules.race.guess import WEIGHTS

_PACKAGES = {"amm_codegen": PACKAGE, "amm_runtime": Path(amm_runtime.__file__).parent}


def _of_modules(*modules: str) -> str:
    hashes = (sources_hash(path) for path in needed_by(list(modules), _PACKAGES))
    return short_hash("".join(sorted(hashes)))  # the same wherever the packages are installed


@cache
def of_tapes() -> str:
    native = sources_hash(loops.SOURCES, SOURCES / "include" / "tape.h")
    return short_hash(_of_modules("amm_codegen.amplitude.lowering", "amm_codegen.ir.tape") + native)


@cache
def of_sources() -> str:
    emitter = _of_modules("amm_codegen.emit.folder") + sources_hash(TEMPLATES)
    return short_hash(of_tapes() + emitter + version("amm-codegen"))


@cache
def of_libraries() -> str:
    return short_hash(of_sources() + sources_hash(*RUNTIME_FOLDERS))


@cache
def of_fits() -> str:
    fitting = _of_modules("amm_runtime.planning.fit_cache", "amm_codegen.graphs.sectors")
    return short_hash(fitting + sources_hash(*RUNTIME_FOLDERS, WEIGHTS))


@cache
def of_release() -> str:
    """All that a cluster's worker runs."""
    return short_hash(of_libraries() + of_fits() + _of_modules("amm_codegen.api"))
