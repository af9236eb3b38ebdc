"""Looks for a bias in a finished run of one order's families, as docs/checks.md describes."""

import argparse
from math import log
from pathlib import Path

import amm_codegen as amm
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.reports.cautions import doubt_lines
from amm_codegen.toolchain.tree import Tree
from amm_runtime.planning.limits import Limits
from amm_runtime.results.merging import check_independent
from amm_runtime.results.summary import summarise
from amm_runtime.runs.reading import read_run
from amm_runtime.statistics.estimates import Estimate, added, pull_between
from amm_runtime.support.errors import AmmError
from amm_runtime.support.wording import with_error
from common import TREE, integrands_for, integrands_of, integrate


def row(label, first, second):
    sides = (with_error(side.value, side.error) for side in (first, second))
    print(f"| {label} | {' | '.join(sides)} | {pull_between(first, second):+.1f} |", flush=True)


def print_pulls(pulls):
    worst = max(pulls, key=lambda label: abs(pulls[label]))
    print(f"χ² = {sum(each**2 for each in pulls.values()):.1f} for {len(pulls)}.", end=" ")
    print(f"The largest pull is {pulls[worst]:+.1f}, of {worst}.\n", flush=True)


def compare(headings, pairs):
    """`pairs` holds two estimates under each label."""
    print(f"| {' | '.join(headings)} | pull |\n|---|---|---|---|")
    for label, pair in pairs.items():
        row(label, *pair)
    row("sum", *map(added, zip(*pairs.values(), strict=True)))
    print_pulls({label: pull_between(*pair) for label, pair in pairs.items()})


def label_of(integral):
    return f"`{integral.code}` {integral.detail}".rstrip()


def health(run):
    result = summarise([run])
    print(f"The total is {result.total}, from {result.samples:.1e} samples.")
    print(f"Unresolved samples: {result.unresolved}.", end=" ")
    print(f"Round-off: at most σ/{result.error / result.roundoff:.0f}.")
    print(*doubt_lines(result.graphs, "the total", result.error), sep="\n")
    # The smooth rule flags no peaks, so this looks at every row's largest weight directly.
    largest = max(2.0 ** (state.tally.maxlog + 0.5) / state.tally.mass for state in run.states)
    print(f"No single sample adds more than {largest / result.error:.2f} σ.\n")


def first_tenth(state):
    """At the round that ends nearest to it. None if there is no such round."""
    tally, whole = state.tally, state.estimate
    first = min(state.history, key=lambda round: abs(log(10 * round.samples / tally.samples)))
    if tally.discounted or first.samples >= tally.samples:
        return None
    # A milestone's error has a single row's Student factor, which a sum would apply again.
    variance = whole.variance_in_sums * (first.error / state.history[-1].error) ** 2
    # The whole holds these samples, so the two differ by less than the first tenth's error.
    of_the_difference = variance * (1 - first.samples / tally.samples)
    return Estimate(first.value - whole.value, of_the_difference, freedom=whole.freedom)


def drift(run):
    drifts = {label_of(s.integral): found for s in run.states if (found := first_tenth(s))}
    total = added(drifts.values())
    print(f"The first tenth less the whole is {with_error(total.value, total.error)}.")
    print_pulls({label: each.value / each.error for label, each in drifts.items()})


def largest_errors(run, count):
    return sorted(run.states, key=lambda state: -state.estimate.error)[:count]


def rows_of_set(run, name):
    return [state for state in run.states if state.integral.invariant_sum.keys["set"] == name]


def again(run, states, looseness, sampler, tree):
    """With another seed, and so with other fits."""
    before = {state.integral: state.estimate for state in states}
    limits = Limits(error=looseness * added(before.values()).error)
    integrands = integrands_for(before, tree)
    second = integrate(integrands, limits, sampler, run.seed + 1000)
    pairs = {label_of(s.integral): (before[s.integral], s.estimate) for s in second.states}
    compare(["family", "the run", "again"], pairs)


def against(run, other):
    """Every integral that both have sampled."""
    check_independent({"the run": run, "the other": other})
    theirs = {state.integral: state.estimate for state in other.states if state.tally.count}
    shared = (state for state in run.states if state.integral in theirs)
    pairs = {label_of(s.integral): (s.estimate, theirs[s.integral]) for s in shared}
    compare(["family", "the run", "the other"], pairs)


def on_shell(run, count, samples, tree):
    """Off shell, a family is not the sum of its graphs, so these are integrated afresh."""
    smallest = sorted(run.states, key=lambda state: state.compiled.operations)[:count]
    codes = [state.integral.code for state in smallest]
    families = integrands_of(tree, family=codes, subtraction_point=1)
    sums = {family.stands_for for family in families}
    order = (entry.integral for entry in amm.list_graphs(loops=smallest[0].integral.loops))
    graphs = integrands_for([each for each in order if sums & set(each.groups)], tree)
    limits = Limits(samples=samples)
    runs = [integrate(each, limits, seed=run.seed) for each in (families, graphs)]
    pairs = {
        label_of(check.whole.integral): (check.whole.estimate, check.parts.estimate)
        for check in summarise(runs).cross_checks
    }
    compare(["family", "on shell", "its graphs"], pairs)


def by_graphs(run, names, samples, tree):
    """Whole sets of the run's term, whose graphs share no integrand with their families."""
    first = run.states[0].integral
    choice = {"loops": first.loops, "set": names}
    if first.identity.lepton:
        choice |= {"lepton": first.identity.lepton, "with_": list(first.identity.term)}
    sets, pairs = {}, {}
    for integral, integrand in integrands_of(tree, **choice).items():
        sets.setdefault(integral.invariant_sum, {})[integral] = integrand
    for group, integrands in sets.items():
        graphs = integrate(integrands, Limits(samples=samples), seed=run.seed + 1000)
        (check,) = summarise([run, graphs]).set_checks
        pairs[group.keys["set"]] = check.families.estimate, check.graphs.estimate
    compare(["set", "families", "graphs"], pairs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("run", type=Path, help="of one term's families, with the default subtraction point")
    add("--dir", type=Path, default=TREE.root, help="the output tree")
    add("--against", type=Path, help="a run of the same integrals, on another seed")
    add("--again", type=int, default=0, help="how many rows to repeat, by the size of the error")
    add("--again-sets", nargs="+", default=[], help="to repeat whole, as in 'II(b)'")
    add("--looseness", type=float, default=1, help="their new error over the old")
    add("--sampler", default="race", help="for those")
    add("--small", type=int, default=0, help="how many families of set V to take by graphs")
    add("--sets", nargs="+", help="with lepton loops, to take by graphs")
    add("--samples", type=float, default=5e7, help="for each of those sets, or for all of --small")
    arguments = parser.parse_args()
    run, tree = read_run(arguments.run, integral_with), Tree(arguments.dir)
    health(run)
    drift(run)
    if arguments.against:
        against(run, read_run(arguments.against, integral_with))
    repeats = [largest_errors(run, arguments.again)] if arguments.again else []
    for states in repeats + [rows_of_set(run, name) for name in arguments.again_sets]:
        again(run, states, arguments.looseness, arguments.sampler, tree)
    if arguments.small:
        on_shell(run, arguments.small, int(arguments.samples), tree)
    if arguments.sets:
        by_graphs(run, arguments.sets, int(arguments.samples), tree)


if __name__ == "__main__":
    try:
        main()
    except AmmError as error:
        raise SystemExit(f"error: {error}") from None
