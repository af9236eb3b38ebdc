"""The masses of lepton loops, as a library takes them."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from amm_runtime.errors import AmmError
from amm_runtime.native import abi

Mass = Fraction | float | str


def checked_mass(given: Mass) -> Fraction:
    """Exact if it is a ratio of two doubles, and else the nearest double."""
    try:
        mass = Fraction(str(given))
    except (ValueError, ZeroDivisionError):
        raise AmmError(f"the mass {given!r:.80} is not a number or a fraction") from None
    if not Fraction(1, abi.MASS_LIMIT) <= mass <= abi.MASS_LIMIT:
        raise AmmError(f"the mass ratio {given!s:.80} is outside the limits of 1e-4 to 1e4")
    is_exact = all(part < 2**80 and float(part) == part for part in mass.as_integer_ratio())
    return mass if is_exact else Fraction(float(mass))


def as_array(masses: Sequence[Fraction]) -> Any:
    return (abi.Mass * len(masses))(*(abi.Mass(*mass.as_integer_ratio()) for mass in masses))
