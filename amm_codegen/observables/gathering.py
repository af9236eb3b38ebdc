"""`amm anomaly --from`: picks from stored runs the rows that make up one lepton's anomaly."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.inputs.run_paths import runs_below
from amm_runtime.integrals.identity import EVERY_LEPTON, HADRONS, Identity, Scope
from amm_runtime.integrals.integral import Integral
from amm_runtime.planning.state import IntegralState, RunState
from amm_runtime.results.merging import check_independent, merged_row
from amm_runtime.results.schemes import held_by_sums, sum_of
from amm_runtime.runs.reading import read_run
from amm_runtime.statistics.estimates import added
from amm_runtime.support.errors import AmmError
from amm_runtime.support.wording import counted, first_few

_NAMED = 4

Parts = dict[Integral, dict[str, IntegralState]]  # by the name of the run


def _run_directories(given: Sequence[Path]) -> dict[str, Path]:
    """Each once, by a name for messages."""
    found: dict[Path, str] = {}
    for name, run in (pair for path in given for pair in runs_below(path).items()):
        found.setdefault(run.resolve(), name)
    return {name: path for path, name in found.items()}


def _check_same_masses(parts: Parts, runs: Mapping[str, RunState]) -> None:
    """Before any set is chosen: one that is there at two masses would count as not whole."""
    names = dict.fromkeys(
        name for each, own in parts.items() if each.identity.lepton for name in own
    )
    constants = {name: own for name in names if (own := runs[name].constants)}
    for (name, own), (other_name, other) in pairwise(constants.items()):
        if own.masses != other.masses:
            raise AmmError(
                f"--from: {name} and {other_name} have different values of the masses "
                f"({own.edition}, and {other.edition}), so they cannot be added up"
            )


def _longest_of_each_seed(parts: Parts, runs: Mapping[str, RunState]) -> Iterator[str]:
    """Takes the others out of `parts`, and says so."""
    dropped: dict[tuple[str, str], int] = defaultdict(int)
    for own in parts.values():
        longest: dict[object, str] = {}
        for name in sorted(own, key=lambda name: -own[name].tally.samples):
            kept = longest.setdefault((runs[name].seed, own[name].rule.numbers), name)
            if kept != name:
                dropped[name, kept] += 1
                del own[name]
    for (name, kept), count in dropped.items():
        yield (
            f"{name} and {kept} share the seed {runs[name].seed}, so for "
            f"{counted(count, 'integral')} only the longest is taken: {kept}."
        )


def _one_formulation_of_each_set(parts: Parts) -> Iterator[str]:
    """Takes the others out of `parts`. Only a whole set has a value that is free of its scheme."""
    ways: dict[object, dict[object, list[Integral]]] = defaultdict(lambda: defaultdict(list))
    for integral in parts:
        ways[sum_of(integral)][integral.scheme, integral.is_family].append(integral)

    def is_whole(members: list[Integral]) -> bool:
        return sum(each.share for each in members) == members[0].invariant_sum.size

    def error(members: list[Integral]) -> float:
        return added(merged_row([*parts[each].values()]).estimate for each in members).error

    chosen = defaultdict(list)
    for own in ways.values():
        whole = list(filter(is_whole, own.values()))
        best = min(whole, key=error) if len(whole) > 1 else next(iter(whole), None)
        if best and len(whole) > 1:
            first, way = best[0], "families" if best[0].is_family else "graphs"
            chosen[way].append(f"the {first.loops}-loop {first.invariant_sum.label}")
        for integral in (
            each for members in own.values() if members is not best for each in members
        ):
            del parts[integral]
    for way, sets in chosen.items():
        yield (
            f"Of sets that are there in several formulations, the {way} have the least error, and "
            f"are taken, in {first_few(sets, _NAMED)}."
        )


def gathered(given: Sequence[Path], lepton: Lepton, loops: int) -> tuple[list[RunState], list[str]]:
    """Independent runs that hold only whole sets of this anomaly, and notes on the choice."""

    def is_wanted(identity: Identity) -> bool:
        is_own = identity.scope in (EVERY_LEPTON, Scope(lepton))
        return is_own and identity.loops <= loops and HADRONS not in identity.term

    directories = _run_directories(given)
    runs = {name: read_run(path, integral_with, is_wanted) for name, path in directories.items()}
    parts: Parts = defaultdict(dict)
    for name, run in runs.items():
        for state in run.states:
            if state.tally.count:
                parts[state.integral][name] = state
    _check_same_masses(parts, runs)
    for integral in held_by_sums(parts):
        del parts[integral]
    notes = [*_longest_of_each_seed(parts, runs), *_one_formulation_of_each_set(parts)]
    for name, run in runs.items():
        runs[name] = replace(
            run, name=name, states=[own[name] for own in parts.values() if name in own]
        )
    if not (used := {name: run for name, run in runs.items() if run.states}):
        raise AmmError(f"--from: the runs hold no whole set of the {lepton.word}'s anomaly")
    check_independent(used)
    return list(used.values()), notes
