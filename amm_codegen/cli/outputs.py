"""Prints an outcome, and writes the files that commands are asked for: whole, or not at all."""

import os
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from amm_codegen.cli import flags
from amm_codegen.cli.overwriting import check_loses_nothing
from amm_codegen.inputs import options
from amm_codegen.reports.document import Shown, table_names
from amm_codegen.reports.table import Name
from amm_codegen.support.progress import note
from amm_runtime import AmmError
from amm_runtime.support.files import write_atomically


class Format(StrEnum):
    TERMINAL = "terminal"
    JSON = "json"
    CSV = "csv"
    LATEX = "latex"
    HTML = "html"
    SVG = "svg"
    PDF = "pdf"
    PNG = "png"


_SUFFIXES = {".json": Format.JSON, ".csv": Format.CSV, ".tex": Format.LATEX, ".html": Format.HTML}
_SUFFIXES |= {".htm": Format.HTML, ".txt": Format.TERMINAL, ".svg": Format.SVG}
_SUFFIXES |= {".pdf": Format.PDF, ".png": Format.PNG}

Formats = Annotated[
    list[str] | None,
    flags.option("--format", "FORMAT", f"{', '.join(Format)}; else by the suffix."),
]
Files = Annotated[
    list[str] | None, flags.option("--output -o", "FILE", "Write it here. It may be repeated.")
]
Tables = Annotated[
    list[str] | None, flags.option("--tables", "terms,sets", f"Only these, of {', '.join(Name)}.")
]


def _is_a_stream(path: Path) -> bool:
    """Such as /dev/stdout or a pipe, which must not be replaced by a file."""
    is_a_descriptor = str(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    return is_a_descriptor or path.is_fifo() or path.is_char_device()


def output_path(
    option: str, name: str, suffixes: Collection[str] | None, given: Mapping[str, Any]
) -> Path:
    """Any suffix will do if there is no list of them. It is checked before the work begins."""
    path = options.path(option, name)
    if suffixes and path.suffix and path.suffix.lower() not in suffixes:
        problem = f"has the suffix {path.suffix}, which is not one of {', '.join(suffixes)}"
        raise options.bad_option(option, name, problem)
    if path.is_dir() or not path.parent.is_dir():
        cause = "it is a directory" if path.is_dir() else f"there is no directory {path.parent}"
        raise AmmError(f"cannot write {path}: {cause}")
    check_loses_nothing(option, path, given)
    return path


def write_output(path: Path, output: str | bytes) -> None:
    content = output if isinstance(output, bytes) else f"{output}\n".encode(errors="replace")
    try:
        if _is_a_stream(path):
            path.write_bytes(content)
        else:
            write_atomically(Path(os.path.realpath(path)), content)
    except OSError as error:
        raise AmmError(f"cannot write {path}: {error.strerror}") from None
    note(f"wrote {path}")


@dataclass(frozen=True)
class Outputs:
    printed: Format  # where there is no file, and beside the files of a command that samples
    files: dict[Path, Format]
    tables: list[Name]
    tiers: bool

    @classmethod
    def of(
        cls,
        given: Mapping[str, Any],
        formats: list[str] | None,
        files: list[str] | None,
        tables: list[str] | None,
        as_json: bool,
        tiers: bool = False,
    ) -> "Outputs":
        name = flags.single("--format", formats)
        form = options.one_of("--format", name, Format) if name else None
        if as_json and form not in (None, Format.JSON):
            note(f"--json takes the place of --format {form}")
        form = Format.JSON if as_json else form
        paths = [
            output_path("--output", each, None if form else _SUFFIXES, given)
            for each in files or ()
        ]
        forms = {
            path: form or _SUFFIXES.get(path.suffix.lower(), Format.TERMINAL) for path in paths
        }
        if form in (Format.PDF, Format.PNG) and not paths:
            raise options.BadOption(f"--format {form} is not text, so it needs a file: give -o")
        printed = Format.TERMINAL if paths else form or Format.TERMINAL
        return cls(printed, forms, table_names(tables), tiers)

    def content(self, outcome: Shown, form: Format) -> str | bytes:
        writers: dict[Format, Callable[[], str | bytes]] = {
            Format.TERMINAL: lambda: outcome.to_text(self.tables, self.tiers),
            Format.JSON: lambda: flags.json_text(outcome.to_dict()),
            Format.CSV: lambda: outcome.to_csv(self.tiers),
            Format.LATEX: lambda: outcome.to_latex(self.tables, self.tiers),
            Format.HTML: lambda: outcome.to_html(self.tables, self.tiers),
            Format.SVG: outcome.to_svg,
            Format.PDF: outcome.to_pdf,
            Format.PNG: outcome.to_png,
        }
        found = writers[form]()
        return found.rstrip("\n") if isinstance(found, str) else found

    def _write(self, outcome: Shown, path: Path) -> None:
        write_output(path, self.content(outcome, self.files[path]))

    def write_files(self, outcome: Shown) -> None:
        """Each is tried, even if one before it has failed."""
        with ExitStack() as stack:
            for path in reversed(self.files):
                stack.callback(self._write, outcome, path)
