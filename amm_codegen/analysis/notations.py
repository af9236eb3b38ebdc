"""Writes named formulas for people, for LaTeX, and as input for FORM and Mathematica."""

import re
from collections.abc import Iterator, Mapping
from enum import StrEnum
from typing import NamedTuple

Formulas = Mapping[str, Mapping[str, str]]  # by title, then by name


class Assignments(NamedTuple):
    inputs: list[str]
    groups: Formulas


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
    yield from ([f"Symbols {', '.join(symbols)};"] if symbols else [])
    yield "CFunction den;"
    for heading, group in formulas.items():
        yield f"\n* {heading}"
        yield from (f"Local {name} = {text};" for name, text in group.items())
    yield ".sort"


def _as_a_procedure(steps: Assignments) -> Iterator[str]:
    """FORM expands whatever it is given, so the steps wait until there are numbers."""
    yield "\n* The whole integrand. Call it with rational numbers, and it leaves its value in $F."
    yield f"#procedure integrand({','.join(steps.inputs)})"
    yield from (f"#${name} = `{name}';" for name in steps.inputs)
    for heading, group in steps.groups.items():
        yield f"\n* {heading}"
        yield from (f"#${name} = {text};" for name, text in group.items())
    yield "#endprocedure"


def _for_mathematica(formulas: Formulas) -> Iterator[str]:
    for heading, group in formulas.items():
        yield f"\n(* {heading} *)"
        yield from (f"{name} = {text};" for name, text in group.items())


def program(notation: Notation, title: str, formulas: Formulas, steps: Assignments | None) -> str:
    """A file for `#include` or `Get`."""
    if notation == Notation.MATHEMATICA:
        lines = [f"(* {title} *)", *_for_mathematica(formulas)]
        if steps:
            lines.append(f"\n(* The whole integrand. Set {', '.join(steps.inputs)} first. *)")
        return "\n".join([*lines, *_for_mathematica(steps.groups if steps else {})])
    defined = {"den", *(name for group in formulas.values() for name in group)}
    texts = (text for group in formulas.values() for text in group.values())
    used = {name for text in texts for name in re.findall(r"[A-Za-z]\w*", text)}
    lines = list(_for_form(title, formulas, sorted(used - defined)))
    return "\n".join([*lines, *(_as_a_procedure(steps) if steps else ())])
