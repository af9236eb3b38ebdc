"""`amm inspect`: one integral, from its subgraphs down to the lines of its kernel."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from html import escape
from pathlib import Path
from typing import Any

import msgspec

from amm_codegen import compiler
from amm_codegen.amplitude.structure import skeleton_drawn, subgraph_kinds, written_terms
from amm_codegen.analysis.assignments import assignments_of
from amm_codegen.analysis.decay import DecayCheck, check_decay
from amm_codegen.analysis.notations import Assignments, Formulas, Notation, program
from amm_codegen.emit.manifest import Manifest
from amm_codegen.jobs.machines import Machines
from amm_codegen.reports.listings import Entry
from amm_codegen.reports.table import Table
from amm_codegen.support.progress import Progress
from amm_runtime import AmmError
from amm_runtime.integrals.integral import Integral, Picture


@dataclass(frozen=True)
class Extras:
    """What to show beyond the structure."""

    blocks: bool = False
    in_full: bool = False
    eia: bool = False
    notation: Notation = Notation.TEXT
    check: bool = False

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Extras":
        notation, *others = [each for each in Notation if options.get(each)] or [Notation.TEXT]
        if others:
            raise AmmError("give only one of --latex, --form and --mathematica")
        return cls(
            options["blocks"], options["integrand"], options["eia"], notation, options["check"]
        )


def _section(title: str, lines: list[str]) -> str:
    return "\n".join([f"\n{title}", *(f"  {line}" for line in lines)])


@dataclass(frozen=True, repr=False)
class Inspection:
    integral: Integral
    manifest: Manifest
    path: Path
    subgraphs: dict[str, str]
    forests: list[list[str]]
    formulas: Formulas
    notation: Notation
    check: DecayCheck | None
    steps: Assignments | None

    def to_svg(self) -> str:
        return self.integral.picture.svg()

    def to_tikz(self) -> str:
        return self.integral.picture.tikz()

    @property
    def skeleton(self) -> tuple[str, Picture] | None:
        return skeleton_drawn(self.integral)

    def to_dict(self) -> dict[str, Any]:
        return {
            "code": self.integral.code,
            "number": self.integral.number,
            **self.integral.keys,
            "weight": self.integral.weight,
            "variables": self.manifest.variables,
            "operations": self.manifest.operations,
            "eia_operations": self.manifest.eia_operations,
            **({"skeleton": self.skeleton[0]} if self.skeleton else {}),
            "subgraphs": self.subgraphs,
            "forests": self.forests,
            "path": str(self.path),
            "sections": msgspec.to_builtins(self.manifest.sections),
            **({"formulas": self.formulas} if self.formulas else {}),
            **({"steps": self.steps.groups} if self.steps else {}),
            **({"check": asdict(self.check)} if self.check else {}),
        }

    def _about_the_skeleton(self) -> list[str]:
        if not self.skeleton:
            return []
        code, picture = self.skeleton
        return [
            f"\nIts skeleton is {code}, where each run of bubbles is one massive photon, ≈≈≈.",
            f"The numbers below are the skeleton's.\n\n{picture.text()}",
        ]

    def __repr__(self) -> str:
        integral, manifest, title = self.integral, self.manifest, Entry(self.integral).description()
        if self.notation.is_a_program:
            return program(self.notation, title, self.formulas, self.steps)
        named = {"x": integral.variables, "m": integral.parameters}
        terms = [f"forest {i}:  {term}" for i, forest in enumerate(self.forests) for term in forest]
        parts = [
            f"{title}\n\n{integral.picture.text()}",
            *self._about_the_skeleton(),
            _section("Variables", [f"{x}{i}  {t}" for x in named for i, t in enumerate(named[x])]),
            _section(
                "Divergent subgraphs", [f"{s:8} {kind}" for s, kind in self.subgraphs.items()]
            ),
            _section("Forest formula", terms),
        ]
        for heading, group in self.formulas.items():
            parts.append(_section(heading, [f"{name} = {text}" for name, text in group.items()]))
        rows = [[s.title, f"{s.file}:{s.line}", str(s.operations)] for s in manifest.sections]
        table = Table(f"The sources are in {self.path}.", ["part", "source", "operations"], rows, 2)
        cost = (
            f"\nF takes {manifest.operations} operations and its bound {manifest.eia_operations}."
        )
        parts += [cost, table.text()]
        if self.check:
            parts.append(self.check.text())
        return "\n".join(parts)

    def _repr_html_(self) -> str:
        return f"{self.integral.picture.svg(360)}<pre>{escape(repr(self))}</pre>"


def inspect(
    integral: Integral, extras: Extras, machines: Machines, progress: Progress
) -> Inspection:
    formulas: Formulas = {}
    tree, check, steps = machines.tree, None, None
    if extras.blocks or extras.in_full or extras.eia or extras.notation != Notation.TEXT:
        from amm_codegen.analysis.formulas import written_formulas  # SymPy is slow to import

        blocks = extras.blocks or not (extras.in_full or extras.eia)
        formulas = written_formulas(integral, blocks, extras.in_full, extras.eia, extras.notation)
    compiler.generate(tree, [integral], progress=progress)
    if extras.notation.is_a_program and (extras.in_full or not (extras.blocks or extras.eia)):
        steps = assignments_of(compiler.tape_of(tree, integral), extras.notation)
    if extras.check:
        integrand = machines.integrand(integral, progress)
        check = check_decay(integral, compiler.tape_of(tree, integral), integrand)
    return Inspection(
        integral, tree.manifest(integral), tree.folder(integral),
        subgraph_kinds(integral), written_terms(integral), formulas, extras.notation, check, steps,
    )  # fmt: skip
