"""Reads the charge and the colours of a further lepton."""

from fractions import Fraction

from amm_codegen.inputs import options
from amm_runtime.integrals.identity import Charge
from amm_runtime.support.measurements import measurement
from amm_runtime.support.numerals import Unreadable

_LEAST, _MOST, _MOST_COLOURS = Fraction(1, 10**6), 100, 1000


def is_a_charge(charge: Charge) -> bool:
    return _LEAST <= charge.size <= _MOST and 1 <= charge.colours <= _MOST_COLOURS


def size_from(option: str, value: object) -> str:
    """As text, which a run can store."""
    try:
        size = abs(measurement(value).value)
    except Unreadable as error:
        raise options.bad_option(
            option, value, str(error) or "is not a number such as 2/3"
        ) from None
    if not is_a_charge(Charge(size)):
        raise options.bad_option(option, value, "is not a charge of a size from 1e-6 to 100")
    return str(size)


def colours_from(option: str, value: object) -> int:
    if not is_a_charge(Charge(colours=(colours := options.whole_number(option, value)))):
        raise options.bad_option(option, value, f"is not a count from 1 to {_MOST_COLOURS}")
    return colours


def charge_from(size: object, colours: object) -> Charge:
    """Either may be None."""
    return Charge(
        Fraction(1 if size is None else size_from("--charge", size)),
        1 if colours is None else colours_from("--colours", colours),
    )
