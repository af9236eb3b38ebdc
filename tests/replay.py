"""Compiles every graph and family through 4 loops. As a script, it records the operation counts."""

import csv
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from amm_codegen.amplitude.lowering import lower
from amm_codegen.catalogue.integrals import integral_in_folder
from amm_codegen.inputs.options import cores
from amm_codegen.ir.tape import Tape, written_tape
from premises import broken_premises, hierarchical_points, worst_round_off_over_radius
from support import DATA, loop_family_points, loop_points

RECORD = DATA / "replay.tsv"
LOOP_POINTS = loop_points() | loop_family_points()


def recorded():
    return list(csv.DictReader(RECORD.read_text().splitlines()[1:], delimiter="\t"))


def replayed(name):
    """The integral's row, and what is wrong with its value or its bound."""
    integral = integral_in_folder(name)
    formula = lower(integral)
    tape = Tape.read(written_tape(formula, integral, ""))
    points = list(hierarchical_points(len(integral.variables), 8, len(integral.masses)))
    faults = {claim for x in points for claim in broken_premises(formula.builder, x)}
    if any(not 0 < worst_round_off_over_radius(formula, x) <= 1 for x in points[:4]):
        faults.add("the radius is below the worst round-off")
    point = f" @ {integral.identity.subtraction_point}" if integral.is_family else ""
    for masses, x, expected in LOOP_POINTS.get(integral.code + point, ()):
        if abs(tape.exact_value([*x, *masses]) / expected - 1) > 1e-39:
            faults.add("F differs from its reference value")
    row = {"name": name, "integrand": formula.integrand_hash}
    counts = {"operations": tape.header.operations}
    counts["eia_operations"] = tape.header.steps - tape.header.operations
    return row | {key: str(count) for key, count in counts.items()}, faults


def replay_all(names):
    with ProcessPoolExecutor(cores(), get_context("spawn")) as pool:
        return list(pool.map(replayed, names, chunksize=4))


if __name__ == "__main__":
    old = recorded()
    new = [row for row, _ in replay_all([row["name"] for row in old])]
    pairs = zip(old, new, strict=True)
    assert all(before["integrand"] in ("", after["integrand"]) for before, after in pairs)
    lines = RECORD.read_text().splitlines()[:2] + ["\t".join(row.values()) for row in new]
    RECORD.write_text("\n".join(lines) + "\n")
