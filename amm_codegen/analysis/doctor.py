"""`amm doctor`: what this machine has, and whether each back end gets the right answers."""

import platform
import random
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from amm_codegen import compiler
from amm_codegen.catalogue.selection import chosen_integrals
from amm_codegen.inputs import options
from amm_codegen.jobs.machines import Machines
from amm_codegen.support.progress import Progress, note
from amm_codegen.toolchain.backends import BackendName, BackendRequest
from amm_codegen.toolchain.backends.cuda import CudaCompiler
from amm_codegen.toolchain.host import HostCompiler
from amm_runtime import AmmError, Integrand
from amm_runtime.native import abi
from amm_runtime.native.devices import open_devices
from amm_runtime.planning.integration import Integration
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.results.summary import summarise
from amm_runtime.rules.registry import SAMPLERS

# A ladder, whose subtractions cancel, and a crossed graph. Each has an analytic value.
_CODES = ("3; 1-5, 2-4", "3; 1-4, 2-5")
_POINTS, _SAMPLES, _LARGEST_PULL = 12, 400_000, 5.0
_NEEDS = {BackendName.CPU: ["compiler"], BackendName.CUDA: ["compiler", "nvcc", "devices"]}


@dataclass(frozen=True)
class Finding:
    found: str | None
    problem: str | None


@dataclass(frozen=True)
class Check:
    check: str
    passed: bool
    detail: str


@dataclass(frozen=True, repr=False)
class Diagnosis:
    ok: bool
    machine: dict[str, Finding]
    backends: dict[str, list[Check] | None]  # None for one that cannot be used here

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __repr__(self) -> str:
        lines = [
            f"{part:9} {finding.found or f'unavailable: {finding.problem}'}"
            for part, finding in self.machine.items()
        ]
        for name, checks in self.backends.items():
            remark = ": not usable here, so not checked" if checks is None else ""
            lines.append(f"\n{name} back end{remark}")
            for check in checks or ():
                lines.append(
                    f"  {'ok' if check.passed else 'FAILED':6} {check.check}: {check.detail}"
                )
        return "\n".join(lines)


def _cpu() -> str:
    wanted = ("sse2", "avx2", "fma", "avx512f", "avx512dq", "avx512vl", "asimd")
    cpuinfo = Path("/proc/cpuinfo")
    present = set(cpuinfo.read_text().split()) if cpuinfo.exists() else set()
    features = " ".join(feature for feature in wanted if feature in present)
    return f"{platform.machine()}, {options.cores()} cores, {features}"


def _devices() -> str:
    return ", ".join(f"{d.ordinal}: {d.name} (sm_{d.architecture})" for d in open_devices(note))


def _finding(find: Callable[[], str]) -> Finding:
    try:
        return Finding(find(), None)
    except AmmError as error:
        return Finding(None, str(error))


def _check_tiers(integrand: Integrand, exact_value: Callable[[list[float]], Fraction]) -> Check:
    generator, misses = random.Random(0), set()
    for depth in range(_POINTS):
        x = [generator.random() ** (1 + 3 * depth) for _ in range(integrand.dim)]
        exact = exact_value(x)
        for tier in abi.TIERS:
            interval = integrand.enclose(tier, [Fraction(coordinate) for coordinate in x])
            # The narrow tiers may give up on a deep point; the widest must not.
            may_give_up = depth > 0 and tier != abi.TIERS[-1]
            if not (interval[0] <= exact <= interval[1] if interval else may_give_up):
                misses.add(tier)
        if not abs(integrand.simplex([x])[0] / float(exact) - 1) <= 1e-9:
            misses.add("cascade")
    detail = f"wrong in {', '.join(sorted(misses))}" if misses else f"{_POINTS} exact points"
    return Check(f"every tier of {integrand.code}", not misses, detail)


def _check_backend(machines: Machines, progress: Progress) -> list[Check]:
    integrals, checks = chosen_integrals({"graph": _CODES}), []
    with machines.prepared(integrals, progress) as (compiled, workers):
        for integral in integrals:
            exact_value = compiler.tape_of(machines.tree, integral).exact_value
            checks.append(workers.submit(integral, _check_tiers, exact_value).result())
        for sampler in SAMPLERS:
            run = RunState.start(compiled, sampler, seed=0)
            Integration(run, Limits(samples=_SAMPLES), workers).execute()
            pulls = [row.pull for row in summarise([run]).graphs]
            passed = all(pull is not None and abs(pull) < _LARGEST_PULL for pull in pulls)
            detail = "pulls " + ", ".join(f"{pull:+.1f}" for pull in pulls)
            checks.append(Check(f"the {sampler} sampler against analytic values", passed, detail))
    return checks


def diagnose(machines: Machines, progress: Progress) -> Diagnosis:
    machine = {
        "cpu": _finding(_cpu),
        "compiler": _finding(lambda: "{0.version}, for {0.target}".format(HostCompiler.find())),
        "nvcc": _finding(lambda: CudaCompiler.find().version),
        "devices": _finding(_devices),
    }
    backends: dict[str, list[Check] | None] = dict.fromkeys(_NEEDS)
    for name, needs in _NEEDS.items():
        if all(machine[part].found for part in needs):
            try:
                on_it = replace(machines, backend=BackendRequest(name))
                backends[name] = _check_backend(on_it, progress)
            except AmmError as error:
                backends[name] = [Check("running", False, str(error))]
    outcomes = [check.passed for checks in backends.values() for check in checks or ()]
    return Diagnosis(bool(outcomes) and all(outcomes), machine, backends)
