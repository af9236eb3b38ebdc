"""Would a total come faster if the graphs of one self-energy graph were integrated as one sum?

Each family is fitted and sampled both ways. Costs use the planner's model, in which the sum pays
for every member's kernel but for only one sampler.
"""

import argparse
from math import sqrt
from pathlib import Path

import numpy as np

from amm_codegen.cli.libraries import ensure_libraries
from amm_codegen.cli.options import cores
from amm_codegen.graphs.enumeration import all_graphs
from amm_codegen.graphs.graph import Graph
from amm_codegen.toolchain.tree import Tree
from amm_runtime import load, tuning
from amm_runtime.library import Batch
from amm_runtime.state import GraphInfo

TREE = Tree(Path("generated"))
LEVEL, COUNT, SCRAMBLES = 5, 1 << 13, 32


def family_of(graph):
    """The same photons, with the external vertex on each electron line in turn."""
    bare = [[end - (end > graph.external) for end in photon] for photon in graph.photons]
    return [
        Graph(p, tuple((s + (s >= p), f + (f >= p)) for s, f in bare))
        for p in range(2, graph.last_vertex)
    ]


def columns_for(graph):
    """Where the canonical graph's variables are among the family's."""
    if graph == graph.canonical():
        return list(range(graph.variables))
    mirror, flip = graph.mirror(), graph.last_vertex + 1
    groups = [tuple(sorted(flip - 1 - line for line in group)) for group in mirror.line_groups]
    photons = [graph.photon_variable((flip - f, flip - s)) for s, f in mirror.photons]
    return [graph.line_groups.index(group) for group in groups] + photons


class FamilySum:
    """Enough of an Integrand to be fitted: the first member's points, weighted by the sum."""

    def __init__(self, graphs, libraries):
        self.members = list(zip(graphs, libraries, strict=True))
        self.first = libraries[0]
        self.dim, self.degrees, self.internal = (
            self.first.dim,
            self.first.degrees,
            self.first.internal,
        )

    def sample(self, batch, log_x, weights):
        sums = self.first.sample(batch, log_x, weights)
        x = np.exp(log_x)
        values = [f.simplex(x[:, columns_for(g)], rtol=1e-4) / g.weight for g, f in self.members]
        weights *= np.nan_to_num(sum(values) / values[0]) / self.members[0][0].weight
        sums.sum[: batch.scrambles] = weights.reshape(batch.scrambles, -1).sum(axis=1)
        sums.sum_absolute = np.abs(weights).sum()
        return sums


def measure(f):
    """The value and σ√N."""
    fit = tuning.initial_fit(f)
    for _ in range(LEVEL):
        fit = tuning.improve(f, fit)
    weights = np.empty(COUNT * SCRAMBLES)
    batch = Batch(0, 0, COUNT, SCRAMBLES, tuned=fit.tuned, tolerance=1e-2)
    f.sample(batch, np.empty((len(weights), f.dim)), weights)
    means = weights.reshape(SCRAMBLES, COUNT).mean(axis=1)
    return means.mean(), means.std(ddof=1) * sqrt(COUNT)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    # Families with self-energies take minutes: `simplex` resolves even negligible points.
    parser.add_argument("numbers", nargs="+", type=int, help="a 4-loop graph of each family")
    for seed in (all_graphs(4)[number - 1] for number in parser.parse_args().numbers):
        graphs = family_of(seed)
        canonical = [graph.canonical() for graph in graphs]
        ensure_libraries(TREE, list(dict.fromkeys(canonical)), cores(None))
        libraries = [load(TREE.folder(graph)) for graph in canonical]
        infos = [GraphInfo.from_manifest(TREE.manifest(graph)) for graph in canonical]
        apart = np.array(
            [np.array(measure(f)) / g.weight for g, f in zip(graphs, libraries, strict=True)]
        )
        value, deviation = measure(FamilySum(graphs, libraries))
        cost = infos[0].cost + sum(info.operations for info in infos[1:])
        gain = (apart[:, 1] @ np.sqrt([info.cost for info in infos])) ** 2 / (deviation**2 * cost)
        print(
            f"{seed.code}: {apart[:, 0].sum():.3f} apart and {value:.3f} together; σ√N "
            f"{apart[:, 1].sum():.1f} and {deviation:.1f}; time apart ÷ together {gain:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
