"""Which integrals may be added up: of one lepton, none counted twice, all subtracted alike."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from amm_runtime.integrals.identity import EVERY_LEPTON, SUMMED, Scope
from amm_runtime.integrals.integral import Group, Integral
from amm_runtime.support.errors import AmmError


def _refuse_mixed_schemes(integrals: Iterable[Integral]) -> None:
    first: dict[object, Integral] = {}
    for integral in integrals:
        other = first.setdefault(sum_of(integral), integral)
        if other.scheme == integral.scheme:
            continue
        advice = "give families --subtraction-point 1 to combine or compare them with graphs"
        if integral.masses:
            advice = "take a set in one way, or give each way its own --run, for `amm report`"
        raise AmmError(
            f"'{other.code}' has {other.scheme} and '{integral.code}' has {integral.scheme}. "
            f"A total that mixes them means nothing: {advice}"
        )


def sum_of(integral: Integral) -> tuple[Group, Scope]:
    """The smallest one with it in whose value is the same in every scheme."""
    return integral.invariant_sum, integral.identity.scope


def held_by_sums(integrals: Collection[Integral]) -> dict[Integral, Integral]:
    """Those whose leptons are one of the ways that another sums over, each with that other."""

    def family(integral: Integral) -> object:
        return integral.code, integral.identity.scope, integral.identity.term

    def holds(whole: Integral, part: Integral) -> bool:
        pairs = zip(whole.identity.in_loops, part.identity.in_loops, strict=True)
        return all(held in (own, SUMMED) for held, own in pairs)

    sums = defaultdict(list)
    for integral in (each for each in integrals if each.identity.summed):
        sums[family(integral)].append(integral)
    single = (each for each in integrals if not each.identity.summed)
    return {part: w for part in single for w in sums.get(family(part), ()) if holds(w, part)}


def check_reportable(integrals: Collection[Integral]) -> None:
    """A set with lepton loops may stand as graphs beside its families, to be compared."""
    for part, whole in held_by_sums(integrals).items():
        raise AmmError(
            f"'{part.title}' is a part of '{whole.title}', so a total would count it twice: "
            "report each run by itself"
        )
    _refuse_mixed_schemes(each for each in integrals if each.is_family or not each.masses)


def check_one_edition(integrals: Collection[Integral]) -> None:
    """Two runs of one lepton's integral, at masses of different editions, would be added up."""
    first: dict[object, Integral] = {}
    for each in (each for each in integrals if each.identity.lepton):
        if first.setdefault((each.name, each.identity.leptons, each.identity.charge), each) != each:
            raise AmmError(
                f"the runs have '{each.title}' at different values of the masses, so they cannot "
                "be merged: report each by itself"
            )


def _ledgers_of_order(integrals: list[Integral]) -> dict[Scope, list[Integral]]:
    """What holds for every lepton joins each lepton's sum. Beside masses that were given as
    numbers, an equal-mass loop may be one more point of a scan, so it stays apart from those.
    What a further lepton adds is a total by itself."""
    scopes = {each: each.identity.scope for each in integrals}
    present = {*scopes.values()} - {EVERY_LEPTON}
    has_equal_masses = any(each.masses and scopes[each] == EVERY_LEPTON for each in integrals)
    joined = [scope for scope in present if not scope.is_an_addition]
    is_left_out = not joined or (has_equal_masses and not any(scope.lepton for scope in joined))
    if EVERY_LEPTON in scopes.values() and is_left_out:
        present.add(EVERY_LEPTON)
    found: dict[Scope, list[Integral]] = {scope: [] for scope in sorted(present)}
    for each, own in scopes.items():
        if own != EVERY_LEPTON:
            found[own].append(each)
            continue
        for scope, members in found.items():
            if not (scope.is_an_addition or (each.masses and scope.masses)):
                members.append(each)
    return found


def ledgers(integrals: Collection[Integral]) -> list[tuple[Scope, list[Integral]]]:
    """The integrals of each total, order by order."""
    orders = defaultdict(list)
    for integral in integrals:
        orders[integral.loops].append(integral)
    return [pair for loops in sorted(orders) for pair in _ledgers_of_order(orders[loops]).items()]


def _with_their_families(integrals: Collection[Integral]) -> dict[Integral, Integral]:
    """The graphs that another of them stands for, each with that other."""
    wholes = {integral.stands_for: integral for integral in integrals if integral.stands_for}
    return {
        integral: wholes[group]
        for integral in (integrals if wholes else ())
        for group in integral.groups
        if group in wholes and not integral.is_family
    }


def counted_twice(integrals: Collection[Integral]) -> set[Integral]:
    """The graphs that families stand for, one by one or as a whole set."""
    schemes = {sum_of(each): each.scheme for each in integrals if each.is_family}
    in_sets = {each for each in integrals if schemes.get(sum_of(each), each.scheme) != each.scheme}
    return in_sets | _with_their_families(integrals).keys()


def check_summable(integrals: Collection[Integral]) -> None:
    for part, whole in _with_their_families(integrals).items():
        raise AmmError(
            f"'{part.code}' is in the family '{whole.code}', so a total would count it twice. To "
            "compare them, give each its own --run, and both runs to `amm report`"
        )
    _refuse_mixed_schemes(integrals)
