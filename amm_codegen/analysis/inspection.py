"""`amm inspect`: one integral, from its subgraphs down to the lines of its kernel."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import msgspec

from amm_codegen import compiler
from amm_codegen.amplitude.structure import subgraph_kinds, written_terms
from amm_codegen.analysis.decay import DecayCheck, check_decay
from amm_codegen.analysis.notations import Formulas, Notation
from amm_codegen.emit.manifest import Manifest
from amm_codegen.machines import Machines
from amm_codegen.progress import Progress
from amm_codegen.toolchain.backends import find_backend
from amm_runtime import load
from amm_runtime.integral import Integral


@dataclass(frozen=True)
class Extras:
    """What to show beyond the structure."""

    blocks: bool = False
    in_full: bool = False
    eia: bool = False
    notation: Notation = Notation.TEXT
    check: bool = False


@dataclass(frozen=True)
class Inspection:
    integral: Integral
    manifest: Manifest
    path: Path
    subgraphs: dict[str, str]
    forests: list[list[str]]
    formulas: Formulas
    check: DecayCheck | None

    def to_dict(self) -> dict[str, Any]:
        return {
            "code": self.integral.code,
            "number": self.integral.number,
            **self.integral.keys,
            "weight": self.integral.weight,
            "variables": self.manifest.variables,
            "operations": self.manifest.operations,
            "eia_operations": self.manifest.eia_operations,
            "subgraphs": self.subgraphs,
            "forests": self.forests,
            "path": str(self.path),
            "sections": msgspec.to_builtins(self.manifest.sections),
            **({"formulas": self.formulas} if self.formulas else {}),
            **({"check": asdict(self.check)} if self.check else {}),
        }


def inspect(
    integral: Integral, extras: Extras, machines: Machines, progress: Progress
) -> Inspection:
    formulas: Formulas = {}
    tree, check = machines.tree, None
    if extras.blocks or extras.in_full or extras.eia or extras.notation != Notation.TEXT:
        from amm_codegen.analysis.formulas import written_formulas  # SymPy is slow to import

        blocks = extras.blocks or not (extras.in_full or extras.eia)
        formulas = written_formulas(integral, blocks, extras.in_full, extras.eia, extras.notation)
    compiler.generate(tree, [integral], progress=progress)
    if extras.check:
        backend = find_backend(machines.backend)
        library = compiler.build(tree, [integral], backend, machines.jobs, progress)[integral]
        check = check_decay(
            integral, compiler.kernel_of(tree, integral), load(library, integral.masses)
        )
    return Inspection(
        integral, tree.manifest(integral), tree.folder(integral),
        subgraph_kinds(integral), written_terms(integral), formulas, check,
    )  # fmt: skip
