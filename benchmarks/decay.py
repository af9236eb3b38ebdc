"""Checks that each family of a run converges, and adds those that are new to a table."""

import argparse
import csv
from pathlib import Path

import amm_codegen as amm
from common import TREE

TABLE = Path("docs/records/decay.csv")
# All differ, so that no subtraction can work by an accident of equal masses. A real ratio such as
# 1/207 would only put off the decay to smaller δ.
MASSES = ["2/3", "3/2", "4/5", "5/4", "6/7"]


def checked(integral, tree):
    masses = MASSES[: len(integral.masses)] or None
    check = amm.inspect(family=integral.code, masses=masses, check=True, dir=tree, progress=False)
    return check.check


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("--dir", type=Path, default=TREE.root, help="the output tree")
    arguments = parser.parse_args()
    done = {row["family"] for row in csv.DictReader(TABLE.read_text().splitlines())}
    families = {row.code: row.integral for row in amm.read_run(arguments.run).graphs}
    for code in (code for code in families if code not in done):
        check = checked(families[code], arguments.dir)
        row = code, check.rays, check.slowest_decay, str(check.finite).lower()
        with TABLE.open("a") as table:
            csv.writer(table, lineterminator="\n").writerow(row)


if __name__ == "__main__":
    main()
