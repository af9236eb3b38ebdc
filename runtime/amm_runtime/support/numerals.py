"""Reads numbers as people write them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

_LONGEST = 1000
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
PLAIN = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_EXPONENT = r"[-+]?[0-9]{1,4}"
_SCIENTIFIC = re.compile(rf"([-+]?{PLAIN})(?:[eEdD]({_EXPONENT}))? ?([kKMGT])?")
_POWER = re.compile(
    rf"(?:({PLAIN}) ?(?:[*x×·⋅]|\\times|\\cdot) ?)?(10|2) ?(?:\^|\*\*) ?[({{]?({_EXPONENT})[)}}]?"
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,' ])[0-9]{3}(?:\1[0-9]{3})*")
_MULTIPLES = {"k": 3, "K": 3, "M": 6, "G": 9, "T": 12, None: 0}


class Unreadable(ValueError):
    """Its text follows the value in a message. It is empty if there is nothing to suggest."""


def tidied(value: object) -> str:
    text = str(value)
    if len(text) > _LONGEST:
        raise Unreadable(f"is longer than the limit of {_LONGEST} characters")
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]+", lambda raised: "^" + raised[0].translate(_RAISED), text)
    text = re.sub(r"(?<=\d)_(?=\d)", "", unicodedata.normalize("NFKC", text))
    return " ".join(re.sub("[\u2010-\u2015\u2212]", "-", text).replace("’", "'").split())


def _ambiguity(text: str) -> str:
    if re.fullmatch(r"[1-9][0-9]{0,2}(\.[0-9]{3}){2,}", text):
        good = text.replace(".", "")
    elif re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
        good = f"{text.replace(',', '')} or {text.replace(',', '.')}"
    elif re.fullmatch(r"[0-9]*,[0-9]+ ?\w*(-[0-9]+)?", text):
        good = text.replace(",", ".")
    elif letter := re.fullmatch(rf"({PLAIN}) ?([mgbB])", text):
        good = f"{letter[1]}M or {letter[1]}e-3" if letter[2] == "m" else f"{letter[1]}G"
    else:
        return ""
    return f"is ambiguous: write {good}"


def number(value: object, *, is_count: bool = False) -> Decimal:
    """As 1e9, 1d9, 10^9, 2×10⁹ or 1G. Only in a count can a lone comma be taken to group digits."""
    text = tidied(value)
    if _GROUPED.fullmatch(text) and (is_count or text.count(",") != 1):
        return Decimal(re.sub(r"\D", "", text))
    if parts := _SCIENTIFIC.fullmatch(text):
        return Decimal(f"{parts[1]}e{int(parts[2] or 0) + _MULTIPLES[parts[3]]}")
    if parts := _POWER.fullmatch(text):
        return Decimal(parts[1] or 1) * Decimal(parts[2]) ** int(parts[3])
    raise Unreadable(_ambiguity(text))


def each_of(value: Any) -> list[Any]:
    """A value that may be left out, or given once or many times."""
    if value is None:
        return []
    if getattr(value, "ndim", None) == 0:  # NumPy's arrays of no dimension only look iterable
        return [value.item()]
    is_many = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return list(value) if is_many else [value]
