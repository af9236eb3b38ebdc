"""Hashes that tell when something cached has gone stale."""

import hashlib
from pathlib import Path


def short_hash(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()[
        :16
    ]


def source_files(root: Path) -> list[Path]:
    """A file itself, or all at any depth of a folder, without bytecode and hidden files."""
    if root.is_file():
        return [root]
    if not root.is_dir():
        raise FileNotFoundError(f"{root} is missing: reinstall amm-codegen")
    return [
        path
        for path in sorted(root.rglob("*"))
        if path.is_file()
        and not any(part.startswith((".", "__pycache__")) for part in path.relative_to(root).parts)
    ]


def sources_hash(*roots: Path) -> str:
    """Of these files and folders, names included. A syntax tree would differ between Pythons."""
    parts = []
    for root in roots:
        for path in source_files(root):
            parts.append(f"{path.relative_to(root).as_posix()} {short_hash(path.read_bytes())}")
    return short_hash("\n".join(parts))
