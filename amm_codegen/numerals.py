"""Reads numbers and lengths of time as people write them."""

import re
import unicodedata
from decimal import Decimal

_LONGEST = 1000
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_PLAIN = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_EXPONENT = r"[-+]?[0-9]{1,4}"
_SCIENTIFIC = re.compile(rf"([-+]?{_PLAIN})(?:[eEdD]({_EXPONENT}))? ?([kKMGT])?")
_POWER = re.compile(
    rf"(?:({_PLAIN}) ?(?:[*x×·⋅]|\\times|\\cdot) ?)?(10|2) ?(?:\^|\*\*) ?[({{]?({_EXPONENT})[)}}]?"
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,' ])[0-9]{3}(?:\1[0-9]{3})*")
_MULTIPLES = {"k": 3, "K": 3, "M": 6, "G": 9, "T": 12, None: 0}

_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_WITH_UNIT = re.compile(rf"({_PLAIN}) ?([a-z]+) ?")
_SLURM = re.compile(r"(?:([0-9]+)-)?([0-9]+(?::[0-9]+){0,2})")


class Unreadable(ValueError):
    """Its text follows the value in a message. It is empty if there is nothing to suggest."""


def _tidied(value: object) -> str:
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
    elif letter := re.fullmatch(rf"({_PLAIN}) ?([mgbB])", text):
        good = f"{letter[1]}M or {letter[1]}e-3" if letter[2] == "m" else f"{letter[1]}G"
    else:
        return ""
    return f"is ambiguous: write {good}"


def number(value: object, *, is_count: bool = False) -> Decimal:
    """As 1e9, 1d9, 10^9, 2×10⁹ or 1G. Only in a count can a lone comma be taken to group digits."""
    text = _tidied(value)
    if _GROUPED.fullmatch(text) and (is_count or text.count(",") != 1):
        return Decimal(re.sub(r"\D", "", text))
    if parts := _SCIENTIFIC.fullmatch(text):
        return Decimal(f"{parts[1]}e{int(parts[2] or 0) + _MULTIPLES[parts[3]]}")
    if parts := _POWER.fullmatch(text):
        return Decimal(parts[1] or 1) * Decimal(parts[2]) ** int(parts[3])
    raise Unreadable(_ambiguity(text))


def seconds(value: object) -> Decimal:
    """As 90, 10m or 1h30m, or in SLURM's forms, except that a bare number is in seconds."""
    text = _tidied(value).lower()
    if (slurm := _SLURM.fullmatch(text)) and not text.isdecimal():
        fields = list(map(int, slurm[2].split(":")))
        units = (60, 1) if len(fields) == 2 and not slurm[1] else (3600, 60, 1)
        within_the_day = sum(field * unit for field, unit in zip(fields, units, strict=False))
        return Decimal(86400 * int(slurm[1] or 0) + within_the_day)
    parts = _WITH_UNIT.findall(text)
    if parts and not _WITH_UNIT.sub("", text) and all(unit in _UNITS for _, unit in parts):
        return sum((Decimal(count) * _UNITS[unit] for count, unit in parts), Decimal())
    if unfinished := re.fullmatch(r"[0-9]+([dhm])[0-9]+", text):
        following = {"d": "h", "h": "m", "m": "s"}[unfinished[1]]
        raise Unreadable(f"is ambiguous: write {text}{following}, or a number of seconds")
    if clock := re.fullmatch(r"(.+?) ?(?:s|sec|seconds)", text):
        text = clock[1]
    return number(text)
