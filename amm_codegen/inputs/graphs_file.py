"""Reads the graphs and families that a file lists, and says what it left out."""

from collections.abc import Iterable
from pathlib import Path

from amm_codegen.graphs.graph import Graph
from amm_codegen.inputs.code_columns import Entry, entries_in
from amm_codegen.inputs.codes import parse_any
from amm_codegen.inputs.text_files import read_text
from amm_codegen.support.progress import note
from amm_runtime.support.errors import AmmError
from amm_runtime.support.wording import first_few

_MOST_LINES, _LONGEST_LINE = 1_000_000, 10_000
_MOST_DIFFERENT = 100_000
_SKIPS_NAMED = 5
_MANY_LINES = 20_000  # different ones, which take seconds to read


def _without_repeats(path: Path, entries: Iterable[Entry]) -> list[Entry]:
    first: dict[tuple[str, bool], Entry] = {}
    for entry in entries:
        first.setdefault((entry.text, entry.has_settings), entry)
        if len(first) > _MOST_DIFFERENT:
            raise AmmError(
                f"{path} has more than the limit of {_MOST_DIFFERENT:,} different entries"
            )
    return list(first.values())


def _entries(path: Path) -> list[Entry]:
    text = read_text(path)
    if text.count("\n") > _MOST_LINES:
        raise AmmError(f"{path} is longer than the limit of {_MOST_LINES:,} lines")
    lines = text.split("\n")
    if not text.lstrip().startswith(("[", "{")) and max(map(len, lines)) > _LONGEST_LINE:
        number = next(i for i, line in enumerate(lines, start=1) if len(line) > _LONGEST_LINE)
        raise AmmError(f"{path}, line {number} is over the limit of {_LONGEST_LINE:,} characters")
    if len(set(lines)) > _MANY_LINES:
        note(f"reading the {len(lines):,} lines of {path}, which may take a minute")
    try:
        return _without_repeats(path, entries_in(text, lines))
    except (ValueError, RecursionError) as error:
        raise AmmError(f"{path} is not whole JSON: {error}") from None


def _tell_what_is_left_out(path: Path, entries: list[Entry]) -> None:
    if skipped := [entry for entry in entries if entry.is_skipped]:
        named = [f"{entry.place} ({entry.text!r:.40})" for entry in skipped]
        note(f"{path}: skipped {first_few(named, _SKIPS_NAMED)}, with no code")
    if any(entry.has_settings for entry in entries):
        note(
            f"{path}: only the codes are read, so its masses or subtraction points must be given "
            "with --lepton and --with, --masses or --subtraction-point"
        )


def read_graphs_file(path: Path) -> list[Graph]:
    entries = _entries(path)
    graphs: list[Graph] = []
    for entry in (entry for entry in entries if not entry.is_skipped):
        try:
            graphs.append(parse_any(entry.text))
        except AmmError as error:
            raise AmmError(f"{path}, {entry.place}: {error}") from None
    _tell_what_is_left_out(path, entries)
    if not graphs:
        raise AmmError(f"{path} lists no graph")
    return list(dict.fromkeys(graphs))
