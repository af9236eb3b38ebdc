"""Do runs of one total on different seeds agree? Prints the χ² of the totals, and of their rows."""

import argparse

import numpy as np
from scipy.stats import chi2

import amm_codegen as amm
from amm_runtime.support.wording import with_error


def print_agreement(label, measured):
    """`measured` has a list for each run. Every run counts alike in the means."""
    values = np.array([[each.value for each in own] for own in measured])
    errors = np.array([[each.error for each in own] for own in measured])
    freedom = values.size - values.shape[1]
    chi_square = (((values - values.mean(axis=0)) / errors) ** 2).sum()
    chance = chi2.sf(chi_square, freedom)
    print(f"{label}: χ² = {chi_square:.1f} for {freedom}, or more with a chance of {chance:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+")
    paths = parser.parse_args().runs
    results, merged = list(map(amm.read_run, paths)), amm.read_run(paths)
    print(*(with_error(each.value, each.error) for each in results))
    print_agreement("totals", [[each.total] for each in results])
    print_agreement("rows", [each.graphs for each in results])
    print(f"merged: {merged.total}")


if __name__ == "__main__":
    main()
