"""manifest.json, which describes a folder. Within one format it only gains keys."""

from typing import Any

import msgspec
from msgspec import UNSET, Struct, UnsetType, field

FORMAT = 1


class SourceSection(Struct, frozen=True):
    title: str
    file: str
    line: int
    operations: int


class DeviceUsage(Struct, frozen=True):
    """Of one CUDA kernel on one architecture."""

    registers: int
    stack_bytes: int
    spill_store_bytes: int
    spill_load_bytes: int


class Manifest(Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    generator_version: str
    code: str
    name: str
    number: int
    loops: int
    label: Any = field(name="class", default=None)
    set: str | None = None  # of an integral with lepton loops
    weight: int
    variables: list[str]
    operations: int
    eia_operations: int
    kernel: str
    integrand: str
    sections: list[SourceSection] = []
    generator: str  # a hash of the code that wrote the folder
    files: dict[str, str] = {}  # the generated ones, with their hashes
    cuda: dict[str, dict[str, DeviceUsage]] | UnsetType = UNSET

    def encode(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(self), indent=1) + b"\n"


def decode_manifest(content: bytes) -> Manifest | None:
    """None if it is damaged, or from a later release."""
    try:
        manifest = msgspec.json.decode(content, type=Manifest)
    except (msgspec.MsgspecError, UnicodeDecodeError, RecursionError):
        return None
    return manifest if manifest.format == FORMAT else None
