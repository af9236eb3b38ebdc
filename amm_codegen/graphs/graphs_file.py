"""Reads lists of graphs as editors and spreadsheets save them."""

import codecs
import csv
import re
from pathlib import Path

from amm_codegen.graphs.codes import looks_like_a_family, parse_code, parse_family
from amm_codegen.graphs.graph import Graph
from amm_runtime.errors import AmmError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))
_LOOKS_LIKE_A_CODE = re.compile(r"^\W*\d+\s*[;,:]|\d\s*[-*\u2010-\u2015\u2212]\s*\d")


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and b"\0" in content:
        encoding = "utf-16-be" if content[0::2].count(0) > content[1::2].count(0) else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Code pages agree on all that a code holds, bar the dashes, where Windows' is the guess.
        return content.decode(encoding or "cp1252", errors="replace")


def _unquoted(line: str) -> str:
    return ",".join(next(csv.reader([line], skipinitialspace=True))) if '"' in line else line


def read_graphs_file(path: Path) -> list[Graph]:
    try:
        text = _decode(path.read_bytes()).translate(_INVISIBLE)
    except OSError as error:
        raise AmmError(f"cannot read {path}: {error.strerror}") from None
    graphs: list[Graph] = []
    for number, line in enumerate(re.split(r"\r*\n|\r", text), start=1):
        entry = _unquoted(line.partition("#")[0]).strip().strip(",; \t")
        is_header = (
            not graphs and re.search(r"[^\W\d]{2}", entry) and not _LOOKS_LIKE_A_CODE.search(entry)
        )
        if not entry or is_header:
            continue
        try:
            graphs.append((parse_family if looks_like_a_family(entry) else parse_code)(entry))
        except AmmError as error:
            raise AmmError(f"{path}, line {number}: {error}") from None
    if not graphs:
        raise AmmError(f"{path} lists no graph")
    return graphs
