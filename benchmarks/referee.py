"""Looks for a bias in a finished run of one order, as docs/five-loops.md describes."""

import argparse
from math import hypot, log
from pathlib import Path

import amm_codegen as amm
from amm_codegen.catalogue.integrals import integral_with
from amm_runtime.planning.limits import Limits
from amm_runtime.results.summary import summarise
from amm_runtime.runs.directory import read_run
from amm_runtime.support.wording import with_error
from common import integrate, libraries_of


def added(pairs):
    values, errors = zip(*pairs, strict=True)
    return sum(values), hypot(*errors)


def pull(first, second):
    return (first[0] - second[0]) / hypot(first[1], second[1])


def row(label, first, second):
    cells = label, with_error(*first), with_error(*second), f"{pull(first, second):+.1f}"
    print(f"| {' | '.join(cells)} |", flush=True)


def compare(pairs):
    row("sum", *map(added, zip(*pairs, strict=True)))
    print(f"\nχ² = {sum(pull(*pair) ** 2 for pair in pairs):.1f} for {len(pairs)}\n")


def compare_families(first, second, pairs_by_code):
    print(f"| family | {first} | {second} | pull |")
    for code, pair in pairs_by_code.items():
        row(f"`{code}`", *pair)
    compare(list(pairs_by_code.values()))


def split(state):
    """At the round that ends nearest to a tenth. The rest is given the error of the whole."""
    tally = state.tally
    if tally.discounted:
        return None
    first = min(state.history, key=lambda round: abs(log(10 * round.samples / tally.samples)))
    share = first.samples / tally.samples
    if share == 1:
        return None
    rest = (state.estimate.value - share * first.value) / (1 - share)
    return (first.value, first.error), (rest, state.estimate.error / (1 - share) ** 0.5)


def tenths(run):
    pairs = [pair for pair in map(split, run.states) if pair]
    print(f"{len(pairs)} of {len(run.states)} integrals\n\n| | first tenth | the rest | pull |")
    compare(pairs)


def again(run, count, looseness):
    """With the next seed, and fits that share no pilot with the run's."""
    worst = sorted(run.states, key=lambda state: -state.estimate.error)[:count]
    before = {state.integral: (state.estimate.value, state.estimate.error) for state in worst}
    libraries = libraries_of(family=[integral.code for integral in before])
    limits = Limits(error=looseness * added(before.values())[1])
    second = integrate(libraries, limits, seed=run.seed + 1, fit_variant=1)
    after = {
        state.integral: (state.estimate.value, state.estimate.error) for state in second.states
    }
    pairs = {integral.code: (before[integral], after[integral]) for integral in before}
    compare_families("the run", "again", pairs)


def on_shell(run, count, samples):
    """Off shell, a family is not the sum of its graphs, so these are integrated afresh."""
    smallest = sorted(run.states, key=lambda state: state.compiled.operations)[:count]
    families = libraries_of(family=[state.integral.code for state in smallest], subtraction_point=1)
    sums = {family.stands_for for family in families}
    order = (entry.integral for entry in amm.list_graphs(loops=smallest[0].integral.loops))
    graphs = libraries_of(graph=[each.code for each in order if sums & set(each.groups)])
    runs = [integrate(each, Limits(samples=samples), seed=run.seed) for each in (families, graphs)]
    pairs = {
        check.whole.code: [(side.value, side.error) for side in (check.whole, check.parts)]
        for check in summarise(runs).cross_checks
    }
    compare_families("on shell", "its graphs", pairs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="of families with the default subtraction point")
    parser.add_argument("--again", type=int, default=20, help="how many, by the size of the error")
    parser.add_argument("--looseness", type=float, default=1, help="their new error over the old")
    parser.add_argument(
        "--small", type=int, default=5, help="how many to compare with their graphs"
    )
    parser.add_argument("--samples", type=float, default=5e7, help="for each side of that")
    arguments = parser.parse_args()
    run = read_run(arguments.run, integral_with)
    tenths(run)
    if arguments.again:
        again(run, arguments.again, arguments.looseness)
    if arguments.small:
        on_shell(run, arguments.small, int(arguments.samples))


if __name__ == "__main__":
    main()
