"""Which integrals may be added up: none counted twice, and all subtracted alike."""

from collections.abc import Collection

from amm_runtime.errors import AmmError
from amm_runtime.integral import Integral


def check_one_scheme(integrals: Collection[Integral]) -> None:
    first: dict[int, Integral] = {}
    for integral in (each for each in integrals if each.scheme):
        other = first.setdefault(integral.loops, integral)
        if other.scheme != integral.scheme:
            raise AmmError(
                f"'{other.code}' has {other.scheme} and '{integral.code}' has {integral.scheme}. "
                "A total that mixes them means nothing: give families --subtraction-point 1 to "
                "combine or compare them with graphs"
            )


def counted_twice(integrals: Collection[Integral]) -> dict[Integral, Integral]:
    """Those that another of them stands for, each with that other."""
    wholes = {integral.stands_for: integral for integral in integrals if integral.stands_for}
    return {
        integral: wholes[group]
        for integral in (integrals if wholes else ())
        for group in integral.groups
        if group in wholes and not integral.stands_for
    }


def check_summable(integrals: Collection[Integral]) -> None:
    for part, whole in counted_twice(integrals).items():
        raise AmmError(
            f"'{part.code}' is in the family '{whole.code}', so a total would count it twice. To "
            "compare them, give each its own --run, and both runs to `amm report`"
        )
    check_one_scheme(integrals)
