"""Reads lengths of time as people write them."""

import re
from decimal import Decimal

from amm_runtime.support.numerals import PLAIN, Unreadable, number, tidied

_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_WITH_UNIT = re.compile(rf"({PLAIN}) ?([a-z]+) ?")
_SLURM = re.compile(r"(?:([0-9]+)-)?([0-9]+(?::[0-9]+){0,2})")


def seconds(value: object) -> Decimal:
    """As 90, 10m or 1h30m, or in SLURM's forms, except that a bare number is in seconds."""
    text = tidied(value).lower()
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
