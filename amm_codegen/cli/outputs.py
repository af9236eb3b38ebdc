"""Writes the files that commands are asked for: whole, or not at all."""

import os
from collections.abc import Collection
from pathlib import Path

from amm_codegen.inputs import options
from amm_codegen.support.progress import note
from amm_runtime import AmmError
from amm_runtime.support.files import write_atomically


def _is_a_stream(path: Path) -> bool:
    """Such as /dev/stdout or a pipe, which must not be replaced by a file."""
    is_a_descriptor = str(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    return is_a_descriptor or path.is_fifo() or path.is_char_device()


def output_path(option: str, given: str, suffixes: Collection[str] | None) -> Path:
    """Any suffix will do if there is no list of them."""
    path = options.path(option, given)
    if suffixes and path.suffix and path.suffix.lower() not in suffixes:
        problem = f"has the suffix {path.suffix}, which is not one of {', '.join(suffixes)}"
        raise options.bad_option(option, given, problem)
    if path.resolve().name == "run.json" and path.resolve().with_name("lock").exists():
        raise AmmError(f"{option} {path} would overwrite a run")
    return path


def write_output(path: Path, text: str) -> None:
    content = f"{text}\n".encode()
    try:
        if _is_a_stream(path):
            path.write_bytes(content)
        else:
            write_atomically(Path(os.path.realpath(path)), content)
    except OSError as error:
        raise AmmError(f"cannot write {path}: {error.strerror}") from None
    note(f"wrote {path}")
