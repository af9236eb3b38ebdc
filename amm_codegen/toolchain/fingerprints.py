"""Hashes of the product's own code, one for each kind of cached thing that it makes."""

from functools import cache
from importlib.metadata import version
from pathlib import Path

import amm_runtime
from amm_codegen.emit.resources import PACKAGE, RUNTIME_FOLDERS, TEMPLATES
from amm_codegen.hashing import short_hash, sources_hash

_RUNTIME = Path(amm_runtime.__file__).parent
_FITTING = ("tuning.py", "pilots.py", "descent.py", "smooth.py")


@cache
def of_kernels() -> str:
    stages = ("graphs", "ir", "amplitude", "compiler.py", "hashing.py")
    return sources_hash(*(PACKAGE / stage for stage in stages), _RUNTIME / "integral.py")


@cache
def of_sources() -> str:
    emitter = sources_hash(PACKAGE / "emit", TEMPLATES)
    return short_hash(of_kernels() + emitter + version("amm-codegen"))


@cache
def of_libraries() -> str:
    return short_hash(of_sources() + sources_hash(*RUNTIME_FOLDERS))


@cache
def of_fits() -> str:
    return sources_hash(*(_RUNTIME / "sampling" / name for name in _FITTING), *RUNTIME_FOLDERS)


@cache
def of_release() -> str:
    """All of it."""
    stages = [
        path for path in sorted(PACKAGE.iterdir()) if path.name not in ("data", "__pycache__")
    ]
    return sources_hash(*stages, _RUNTIME, TEMPLATES, *RUNTIME_FOLDERS)
