"""The stored format. It takes most of its fields from the run's own state, so a change there is a
new format too, which needs a migration."""

import re
from base64 import b64decode
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np

from amm_runtime.integrals.hadrons import Domain, Hadrons, Resonance, Window
from amm_runtime.integrals.identity import Identity
from amm_runtime.native.library import Reals
from amm_runtime.planning.state import Course, Standing

FORMAT = 4

Stored = TypeVar("Stored")
_QUOTIENT = re.compile(r"-?[0-9]{1,400}(/[1-9][0-9]{0,400})?")


@dataclass(frozen=True)
class StoredFile:
    file: Annotated[str, msgspec.Meta(pattern=r"^\w[\w.]*$")]
    sha256: str


@dataclass(frozen=True)
class StoredRows(StoredFile):
    size: int  # in bytes. What follows is from a save that was cut short


@dataclass
class StoredRule:
    name: str
    record: Any  # by the rule's own `record_type`
    table: StoredFile | None


@dataclass
class StoredIntegral(Standing):
    identity: Identity
    operations: int
    integrand: str
    kernel: str
    rule: StoredRule


@dataclass
class StoredHadrons:
    table: StoredFile
    resonances: tuple[Resonance, ...]
    energies: tuple[float, ...]
    name: str
    columns: str
    goes_on: bool
    domain: Domain = Domain.ENERGY
    modes: StoredFile | None = None
    correlation: str = Hadrons.correlation
    windows: tuple[Window, ...] = ()


@dataclass
class StoredRun(Course):
    rows: StoredRows | None
    hadrons: StoredHadrons | None


def shared_fields(base: type, whole: object) -> dict[str, Any]:
    return {field.name: getattr(whole, field.name) for field in fields(base)}


def _as_builtin(value: Fraction | np.generic | Reals) -> object:
    if isinstance(value, Fraction):
        return str(value)
    return value.astype("<f8").tobytes() if isinstance(value, np.ndarray) else value.item()


def _from_builtin(kind: Any, text: Any) -> object:
    if kind is not Fraction:
        return np.frombuffer(b64decode(text), "<f8")
    if not _QUOTIENT.fullmatch(text):
        raise ValueError(f"{text!r:.40} is not a quotient")
    return Fraction(text)


def encoded(stored: object) -> bytes:
    return msgspec.json.encode(stored, enc_hook=_as_builtin)


def _check_all_is_known(given: Any, known: Any) -> None:
    if isinstance(given, dict):
        for key, value in given.items():
            if key not in known:
                raise msgspec.ValidationError(f"Object contains unknown field `{key:.40}`")
            _check_all_is_known(value, known[key])
    elif isinstance(given, list) and given and isinstance(given[0], dict):
        for pair in zip(given, known, strict=True):
            _check_all_is_known(*pair)


def decoded(plain: Any, kind: type[Stored]) -> Stored:
    """From JSON's own types. A field that is not known would be lost by the next save, so it is
    refused."""
    stored = msgspec.convert(plain, kind, dec_hook=_from_builtin, str_keys=True)
    _check_all_is_known(plain, msgspec.json.decode(encoded(stored)))
    return stored
