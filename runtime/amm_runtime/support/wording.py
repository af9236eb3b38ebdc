"""Numbers in sentences and tables."""

from collections.abc import Sequence
from fractions import Fraction
from math import floor, hypot, log10


def plural(count: float, noun: str) -> str:
    if count == 1:
        return noun
    return f"{noun}es" if noun.endswith("s") else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """As in "1 loop" or "2 masses"."""
    return f"{count} {plural(count, noun)}"


def first_few(items: Sequence[str], most: int) -> str:
    named = ", ".join(items[:most])
    return named if len(items) <= most else f"{named} and {len(items) - most} more"


def storable(text: str) -> str:
    """A file's name may hold bytes that are not UTF-8."""
    return text.encode(errors="replace").decode()


def with_error(value: float, *errors: float) -> str:
    """As in 0.90485(10) or 1.8380(12)e-9. Several are followed by their total: 1.234(5)(12)[13]."""
    if not (total := hypot(*errors)):
        return repr(value)
    if (size := max(abs(value), total)) < 1e-5:
        exponent = floor(log10(size))
        return f"{with_error(*(each / 10**exponent for each in (value, *errors)))}e{exponent}"
    decimals = max(0, 1 - floor(log10(float(f"{total:.1e}"))))
    parts = "".join(f"({error * 10**decimals:.0f})" for error in errors)
    return f"{value:.{decimals}f}{parts}" + (f"[{total * 10**decimals:.0f}]" if errors[1:] else "")


def masses_text(masses: Sequence[Fraction]) -> str:
    texts = (str(mass) if len(str(mass)) < 9 else f"{float(mass):.10g}" for mass in masses)
    return f"{plural(len(masses), 'mass')} {', '.join(texts)}"
