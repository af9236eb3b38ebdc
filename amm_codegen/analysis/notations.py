"""Writes named formulas for people, for LaTeX, and as input for FORM and Mathematica."""

import re
from collections.abc import Iterator, Mapping
from enum import StrEnum

Formulas = Mapping[str, Mapping[str, str]]  # by title, then by name


class Notation(StrEnum):
    TEXT = "text"
    LATEX = "latex"
    FORM = "form"
    MATHEMATICA = "mathematica"

    @property
    def is_a_program(self) -> bool:
        return self in (Notation.FORM, Notation.MATHEMATICA)


def identifier(name: str) -> str:
    """Neither program allows an underscore. Between two indices it becomes an x."""
    return re.sub(r"\W|_", "", re.sub(r"(?<=\d)_(?=\d)", "x", name))


def _for_form(title: str, formulas: Formulas, symbols: list[str]) -> Iterator[str]:
    yield from (f"* {title}", "* den(x) stands for 1/x.")
    yield from (f"Symbols {', '.join(symbols)};", "CFunction den;")
    for heading, group in formulas.items():
        yield f"\n* {heading}"
        yield from (f"Local {name} = {text};" for name, text in group.items())
    yield ".sort"


def _for_mathematica(title: str, formulas: Formulas) -> Iterator[str]:
    yield f"(* {title} *)"
    for heading, group in formulas.items():
        yield f"\n(* {heading} *)"
        yield from (f"{name} = {text};" for name, text in group.items())


def program(notation: Notation, title: str, formulas: Formulas) -> str:
    """A file for `#include` or `Get`."""
    if notation == Notation.MATHEMATICA:
        return "\n".join(_for_mathematica(title, formulas))
    defined = {"den", *(name for group in formulas.values() for name in group)}
    texts = (text for group in formulas.values() for text in group.values())
    used = {name for text in texts for name in re.findall(r"[A-Za-z]\w*", text)}
    return "\n".join(_for_form(title, formulas, sorted(used - defined)))
