"""Hashes that tell when something cached has gone stale."""

import ast
import hashlib
from pathlib import Path

from amm_codegen.support.imports import syntax_of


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
    """Of these files and folders, names included. Python's comments and layout do not count."""
    parts = []
    for root in roots:
        for path in source_files(root):
            meaning = ast.dump(syntax_of(path)) if path.suffix == ".py" else path.read_bytes()
            parts.append(f"{path.relative_to(root).as_posix()} {short_hash(meaning)}")
    return short_hash("\n".join(parts))
