"""Says in one line which quantity a result is, and of which lepton and order."""

from collections import Counter
from collections.abc import Sequence

from amm_codegen.catalogue.groups import size_of
from amm_codegen.catalogue.leptons import Lepton, Term, rank_of
from amm_codegen.reports.document import Subject
from amm_runtime.integrals.identity import UNIT_CHARGE
from amm_runtime.integrals.integral import Integral
from amm_runtime.results.result import Result
from amm_runtime.results.schemes import counted_twice, sum_of
from amm_runtime.support.wording import counted, first_few

_NAMED = 3


def power_of_alpha(loops: int) -> str:
    return "(α/π)" + "¹²³⁴⁵⁶"[loops - 1]


def _whose(integrals: Sequence[Integral]) -> str:
    leptons = dict.fromkeys(each.identity.lepton for each in integrals if each.identity.lepton)
    return " and ".join(f"the {Lepton(each).word}'s" for each in leptons) or "any lepton's"


def _terms(integrals: Sequence[Integral]) -> str:
    if len({each.identity.further for each in integrals} - {()}) > 1:
        return "what a further lepton adds"
    terms = {each.label("term"): len(each.identity.term) for each in integrals}
    return "; ".join(sorted(terms, key=terms.__getitem__)) if len(terms) < _NAMED else "its terms"


def _are_whole_terms(integrals: Sequence[Integral]) -> bool:
    shares: Counter[tuple[int, Term]] = Counter()
    for each in integrals:
        term = Term(Lepton(each.identity.lepton or Lepton.E), each.identity.term)
        shares[each.loops, term] += each.share
    return all(share == size_of(*key, None) for key, share in shares.items())


def _part(integrals: Sequence[Integral]) -> list[str]:
    """Of those terms."""
    shares: Counter[object] = Counter()
    for each in integrals:
        shares[sum_of(each)] += each.share
    names = list(dict.fromkeys(each.invariant_sum.keys["set"] for each in integrals))
    sets = f"set{'s' if names[1:] else ''} {first_few(names, _NAMED)}"
    if all(shares[sum_of(each)] == each.invariant_sum.size for each in integrals):
        return [] if _are_whole_terms(integrals) else [sets]
    first = integrals[0]
    if not integrals[1:]:
        return [f"the {'family' if first.is_family else 'graph'} {first.title}"]
    part = [f"{counted(len(integrals), 'integral')} of {sets}"]
    held = {tuple(sorted(each.identity.in_loops)) for each in integrals}
    if first.identity.in_loops and len(held) == 1 and not any(i.identity.summed for i in integrals):
        part.append(f"with {', '.join(sorted(first.identity.in_loops, key=rank_of))} in the loops")
    return part


def subject_of(result: Result) -> Subject:
    integrals = [row.integral for row in result.graphs] + result.missing
    twice = counted_twice(integrals)
    integrals = [each for each in integrals if each not in twice]
    first, *others = orders = sorted({each.loops for each in integrals})
    quantity = f"{counted(first, 'loop')}: the coefficient of {power_of_alpha(first)}"
    if others:
        quantity = (
            f"{', '.join(map(str, orders[:-1]))} and {orders[-1]} loops: coefficients of (α/π)ⁿ"
        )
    whose = _whose(integrals)
    charges = {each.identity.charge for each in integrals} - {UNIT_CHARGE}
    what = ", ".join(
        [_terms(integrals), *(f"of {each}" for each in sorted(charges)), *_part(integrals)]
    )
    names = {name for each in integrals for name in each.identity.term}
    leptons = dict.fromkeys(filter(None, (each.identity.lepton for each in integrals)))
    held = sorted(names & {*Lepton}, key=rank_of)
    key = "-".join([*(leptons or ["a1"]), *held, *map(str, orders)])
    return Subject(f"{whose[0].upper()}{whose[1:]} anomaly at {quantity}, for {what}", key)
