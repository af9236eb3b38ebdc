"""Sets a table as LaTeX floats that fit a page of one column or of two, with no package.

A float cannot break. So a long table goes on in further floats, and a wide one in a further block
under the first, with its labels again.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby
from math import ceil

from amm_codegen.reports.latex import latex_text
from amm_codegen.reports.table import Table

# In digits of \footnotesize: a column of REVTeX, a page of the article class, and a column's gaps.
_COLUMN, _PAGE, _GAPS = 56, 80, 2
_WRAPPED = 30  # the most that a label takes in a table that is too wide
_MOST_LINES = 44
_FLOATS_AT_ONCE = 16  # LaTeX can hold only so many back
_WIDTHS = dict.fromkeys(".,;:|'il", 0.56) | dict.fromkeys("()[]-!Ifjrst ", 0.78)
_WIDTHS |= dict.fromkeys("+−±%mwMW", 1.7)


def _width(cell: str) -> float:
    def of(char: str) -> float:
        return _WIDTHS.get(char, 1.5 if char.isupper() else 1.0)

    powers, signs = len(re.findall(r"\de-?\d", cell)), len(re.findall(r"(?<![^\s(])-\d", cell))
    return sum(map(of, cell)) + 3 * powers + signs


def _widths(table: Table) -> list[float]:
    return [max(map(_width, column)) for column in zip(table.header, *table.rows, strict=True)]


def _blocks(table: Table, widths: list[float]) -> list[list[int]]:
    """The columns of each. Later ones repeat the labels that it takes to tell the rows apart."""
    labels = max(table.labels, 1)
    enough = (
        n for n in range(1, labels) if len({(*r[:n],) for r in table.rows}) == len(table.rows)
    )
    blocks, repeated = [list(range(labels))], next(enough, labels)
    for column in range(labels, len(widths)):
        if sum(widths[each] + _GAPS for each in [*blocks[-1], column]) > _PAGE and column > labels:
            blocks.append(list(range(repeated)))
        blocks[-1].append(column)
    return blocks


def _tabular(table: Table, wraps: list[bool]) -> list[str]:
    def line(cells: list[str]) -> str:
        starts = (r"\raggedright " if does else "" for does in wraps)
        pairs = zip(starts, cells, strict=False)
        return " & ".join(start + latex_text(cell) for start, cell in pairs) + r" \tabularnewline"

    plain = ("l" if i < table.labels else "r" for i in range(len(table.header)))
    wrapped = f"p{{{_WRAPPED * 0.53:.3g}em}}"
    columns = "".join(wrapped if does else own for does, own in zip(wraps, plain, strict=False))
    body = [r"\hline", line(table.header), r"\hline", *map(line, table.rows), r"\hline"]
    return [rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}\par\medskip"]


def _whole_width(table: Table) -> float:
    return sum(_widths(table)) + _GAPS * len(table.header)


def _pages(table: Table, blocks: list[list[int]], wraps: list[bool]) -> Iterator[Table]:
    def lines(row: list[str], block: list[int]) -> int:
        return max(ceil(1.1 * _width(row[i]) / _WRAPPED) if wraps[i] else 1 for i in block)

    heights = [sum(lines(row, block) for block in blocks) for row in table.rows]
    count = ceil(sum(heights) / (_MOST_LINES - 2 * len(blocks)))
    pages = [(end - 1) * count // sum(heights) for end in accumulate(heights)]
    for _, own in groupby(zip(pages, table.rows, strict=True), key=lambda pair: pair[0]):
        yield replace(table, rows=[row for _, row in own])


def _floats(table: Table, kind: str, caption: str, label: str) -> Iterator[str]:
    natural, is_wide = _widths(table), _whole_width(table) > _PAGE
    wraps = [is_wide and i < table.labels and own > _WRAPPED for i, own in enumerate(natural)]
    blocks = _blocks(table, [_WRAPPED if w else own for w, own in zip(wraps, natural, strict=True)])
    for part, own in enumerate(_pages(table, blocks, wraps), start=1):
        text = latex_text(f"{caption}, continued." if part > 1 else f"{caption}.")
        yield "\n".join([
            rf"\begin{{{kind}}}[tp]",
            rf"\caption{{{text}}}\label{{{label}{f'-{part}' if part > 1 else ''}}}",
            r"\centering\footnotesize\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.1}",
            *(line for b in blocks for line in _tabular(own.columns(b), [wraps[i] for i in b])),
            rf"\end{{{kind}}}",
        ])  # fmt: skip


def floats_of(tables: Sequence[Table], subject: str, key: str) -> Iterator[str]:
    """All are of one width, since LaTeX starts a page at each change."""
    tables, seen = [table.without_empty_columns() for table in tables], Counter[str]()
    kind = "table*" if any(_whole_width(table) > _COLUMN for table in tables) else "table"
    count = 0
    for table in tables:
        seen[table.name] += 1
        name = f"{key}-{table.name}{seen[table.name] if seen[table.name] > 1 else ''}"
        label = "tab:" + re.sub("[^a-zA-Z0-9]+", "-", name)
        for each in _floats(table, kind, f"{subject}. {table.title}", label):
            yield from [r"\clearpage", each] if count and count % _FLOATS_AT_ONCE == 0 else [each]
            count += 1
