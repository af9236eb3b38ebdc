"""Trains the network that guesses a family's first density, and says how good its guesses are.

    python benchmarks/first_density.py draw POINTS      points in proportion to |F|, for each family
    python benchmarks/first_density.py train POINTS     writes the network into the package
    python benchmarks/first_density.py judge POINTS     on the families that it was not trained on

Six-loop points are drawn with the help of the network. To start without one, draw and train with
`--without-six-loops` first.
"""

import argparse
import random
from collections import defaultdict
from pathlib import Path

import numpy as np

from amm_codegen.catalogue.selection import chosen_integrals
from amm_codegen.jobs.machines import Machines
from amm_runtime.rules import adam
from amm_runtime.rules.race import guess, native
from amm_runtime.rules.race.descent import Descent
from amm_runtime.rules.race.pilots import draw_pilot, rows_at
from amm_runtime.rules.race.rule import Race
from common import TREE

MUON, TAU = {"lepton": "mu", "with_": "e"}, {"lepton": "tau"}
# The choice of families, the loops of their kernels, and how many are taken.
GROUPS = {
    "4 loops": ({"loops": 4, "lepton_loops": "all"}, (4,), 20),
    "set V": ({"loops": 5}, (5,), 40),
    "5 loops, A1": ({"loops": 5, "lepton_loops": "only"}, (4, 5), 30),
    "5 loops, muon": ({"loops": 5, **MUON}, (4, 5), 90),
    "5 loops, tau with e": ({"loops": 5, "with_": "e", **TAU}, (4, 5), 30),
    "5 loops, tau with mu": ({"loops": 5, "with_": "mu", **TAU}, (4, 5), 15),
    "6 loops, muon, with bubbles": ({"loops": 6, **MUON}, (4, 5), 120),
    "6 loops, muon": ({"loops": 6, **MUON}, (6,), 80),
}
HELD_OUT = 5  # every so many
POINTS, MINIBATCH, WIDTH, STEPS = 1 << 15, 2048, 64, 16_000
CAP, RATE, DECAY = 300, 0.004, 0.02


def chosen(without_six_loops):
    for group, (choice, kernel_loops, count) in GROUPS.items():
        if not (without_six_loops and 6 in kernel_loops):
            every = chosen_integrals({"families": True, **choice})
            own = [each for each in every if each.kernel_loops in kernel_loops]
            for index, integral in enumerate(random.Random(0).sample(own, count)):
                yield group, integral, index % HELD_OUT == 0


def draw(integral, path):
    """Rows whose terms are |F| over its integral, from the pilot of a good fit."""
    f = Machines(TREE, 1).integrand(integral)
    fit = Race.first_fit(f, integral.set_features if guess.WEIGHTS.exists() else None)
    while fit.rule.level < (3 if integral.kernel_loops == 6 else 5):
        fit = fit.rule.improved(f, fit, 0)
    pilot = draw_pilot(f, fit.rule.tuned, 4 * POINTS, 0)
    sizes = np.abs(pilot.weights) / np.abs(pilot.weights).mean()
    taken = np.random.default_rng(0).choice(len(sizes), POINTS, p=sizes / sizes.sum())
    rows = pilot.rows[taken]
    rows[:, -1] += np.log(sizes[taken])
    np.save(path, rows)


class Example:
    def __init__(self, integral, path):
        self.f, self.rows = Machines(TREE, 1).integrand(integral), np.load(path)
        self.inputs = guess.inputs_of(self.f, integral.set_features()).astype(np.float16)
        self.typical_share = 10.0

    def spread(self, tuned):
        """The weights' root mean square over their mean size."""
        densities = rows_at(self.f, tuned, self.rows[:, :-1])[:, -1]
        return np.sqrt(np.exp(self.rows[:, -1] - densities, dtype=float).mean())

    def gradient(self, layers, generator):
        """Of the logarithm of the second moment."""
        f, found = self.f, guess.activations(layers, self.inputs.astype(np.float32))
        tuned = guess.corrected(f, found[-1])
        descent = Descent(f, tuned, 0, generator)
        rows = self.rows[generator.integers(POINTS, size=MINIBATCH)]
        share = descent.step(rows, CAP * self.typical_share, 0.0)
        self.typical_share += 0.5 * (share - self.typical_share)
        own = descent.mean_gradient[-len(tuned) :] / (1 - adam.MOMENTUM)
        by_slopes, by_shifts, *_ = native.parts_of(own, f.dim)
        by_sums, (alone, others) = np.zeros_like(found[-1]), guess.sets_for_shifts(f.dim)
        by_sums[:2], by_sums[2, alone], by_sums[3, others] = by_slopes, by_shifts, by_shifts
        # Most sets are all but never visited.
        visited = np.flatnonzero(np.abs(by_sums).max(axis=0) > 2e-5)
        by_sums, gradients = by_sums[:, visited], []
        for layer, inputs in zip(layers[::-1], found[-2::-1], strict=True):
            inputs = inputs[:, visited]
            gradients.append(np.column_stack([by_sums @ inputs.T, by_sums.sum(axis=1)]))
            by_sums = (layer[:, :-1].T @ by_sums) * (inputs > 0)
        return gradients[::-1]


def train(examples):
    generator = np.random.default_rng(0)
    sizes = len(examples[0].inputs), WIDTH, WIDTH, 4
    layers = [
        (generator.standard_normal((after, before + 1)) * scale / before**0.5).astype(np.float32)
        for before, after, scale in zip(sizes, sizes[1:], (1, 1, 0.01), strict=False)
    ]
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    chances = np.array([example.inputs.size**-0.25 for example in examples])
    order = generator.choice(len(examples), STEPS, p=chances / chances.sum())
    for step, index in enumerate(order, start=1):
        rate = adam.rate_at(step, STEPS, RATE, 0.99)
        gradients = examples[index].gradient(layers, generator)
        for layer, mean, square, gradient in zip(layers, means, squares, gradients, strict=True):
            mean += (1 - adam.MOMENTUM) * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            layer -= rate * (mean / (np.sqrt(square) + 1e-6) + DECAY * layer)
    np.savez_compressed(guess.WEIGHTS, *(layer.astype(np.float16) for layer in layers))


def judge(examples_by_group):
    print("The weights' RMS over their mean size, as the median and the worst of each group")
    for group, examples in examples_by_group.items():
        spreads = [
            (
                each.spread(native.starting_density(each.f)),
                each.spread(guess.corrected(each.f, outputs)),
            )
            for each in examples
            for outputs in guess.activations(guess.trained_layers(), each.inputs.astype("f4"))[-1:]
        ]
        middle, worst = np.median(spreads, axis=0), np.max(spreads, axis=0)
        print(
            f"{group:30} start {middle[0]:6.1f} {worst[0]:6.1f}",
            f"   guess {middle[1]:5.2f} {worst[1]:5.2f}   of {len(examples)}",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["draw", "train", "judge"])
    parser.add_argument("points", type=Path)
    parser.add_argument("--without-six-loops", action="store_true")
    options, held_out, others = parser.parse_args(), defaultdict(list), []
    options.points.mkdir(exist_ok=True)
    for group, integral, is_held_out in chosen(options.without_six_loops):
        path = options.points / f"{integral.key}.npy"
        if options.task == "draw":
            if not path.exists():
                path.touch()  # so that several processes can share the work
                draw(integral, path)
        elif is_held_out:
            held_out[group].append(Example(integral, path))
        elif options.task == "train":
            others.append(Example(integral, path))
    if options.task == "train":
        train(others)
    if held_out:
        judge(held_out)


if __name__ == "__main__":
    main()
