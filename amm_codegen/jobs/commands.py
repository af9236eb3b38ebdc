"""Writes the command that repeats a job, from the options that a command or a function got."""

import os
import shlex
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from amm_codegen.inputs.declarations import by_their_keys, flag_of, options_of
from amm_runtime.support.numerals import each_of
from amm_runtime.support.wording import storable

# These say where a job runs, and not what it is.
_LEFT_OUT = {"dir", "jobs", "progress", "verbose", "scheduler", "devices", "arch", "compare"}
TABLES = ("data", "correlator", "polarisation", "covariance", "bootstrap", "jackknife")
# Only their last part is kept, since a run may be published.
_PATHS = {"run", "graphs_file", "from_", "against", *TABLES}
_FROM_MEMORY = dict.fromkeys(TABLES, "TABLE") | {
    "from_": "RUN"
}  # Python may pass what no file holds


def path_word(path: str | os.PathLike[str]) -> str:
    """One of our records keeps its whole name."""
    is_ours = Path(path).parent == Path("records")
    return str(Path(path)) if is_ours else os.path.basename(os.path.abspath(path))


def _word(key: str, value: Any) -> str:
    if key in _PATHS:
        is_a_path = isinstance(value, str | os.PathLike)
        return path_word(value) if is_a_path else _FROM_MEMORY.get(key, "")
    if isinstance(value, float) and value.is_integer() and value < 1e15:
        return str(int(value))
    if isinstance(value, str) or not isinstance(value, Iterable):
        return str(value)
    return ("-" if key.endswith("_lines") else ",").join(map(str, value))


def _words(record: type, given: Mapping[str, Any]) -> Iterator[str]:
    spelt = by_their_keys(record, given)
    for key, option in options_of(record).items():
        value = spelt.get(key)
        if key in _LEFT_OUT:
            continue
        if not option.metavar:
            yield from [flag_of(key)] if value else []
            continue
        words = [_word(key, each) for each in each_of(value)]
        for word in dict.fromkeys(words) if key in _PATHS else words:
            yield from (flag_of(key), word)


def command_text(name: str, record: type, given: Mapping[str, Any]) -> str:
    return storable(shlex.join(["amm", name, *_words(record, given)]))
