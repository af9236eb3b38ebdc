"""Gives the package the muon's hadronic kernels, from the runs that `make kernels` has made.

Each kind of integral comes from the run that has it best. Those with data cover fewer energies, and
give only the kinds with two hadronic photons. The runs are too large to keep.
"""

import sys
from pathlib import Path

import numpy as np

import amm_codegen as amm
from amm_codegen.observables.hadrons import momenta, stored_kernels
from amm_codegen.observables.hadrons.folding import Folding, Polarisations

RHO = 0.775  # GeV

outcomes = [amm.read_run(path) for path in sys.argv[1:]]
question = outcomes[0].question
peak = momenta.of_poles_at(momenta.log_s(np.array([RHO]), question.unit))


def error_of(pool):
    found = Folding([pool], question.chains).folded(Polarisations(peak, peak))
    return found[pool.kind.order, None][0].error


pools = [
    pool
    for each in outcomes
    for pool in each.answers.pools
    if each.question.is_for_kernels or pool.kind.photons == 2
]
best = {pool.kind: pool for pool in sorted(pools, key=error_of, reverse=True)}
origins = [each.origin for each in outcomes]
origin = stored_kernels.Origin(
    samples=sum(each.samples for each in origins),
    seconds=sum(each.seconds for each in origins),
    unresolved=sum(each.unresolved for each in origins),
    date=max(each.date for each in origins),
    version=origins[0].version,
    seeds=[seed for each in origins for seed in each.seeds],
    commands=[command for each in origins for command in each.commands],
)
Path(stored_kernels.PATH).write_bytes(
    stored_kernels.encoded([best[k] for k in sorted(best)], origin)
)
