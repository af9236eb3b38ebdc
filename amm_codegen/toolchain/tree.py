"""The output tree: one folder a graph, and a hidden cache beside them."""

import json
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from amm_codegen.emit.folder import Manifest
from amm_codegen.errors import CompilerError
from amm_codegen.graphs.codes import parse_code
from amm_codegen.graphs.enumeration import paper_number
from amm_codegen.graphs.graph import Graph
from amm_codegen.toolchain.files import publish, read_or_none

# Called with what is being done, how much of it is done, and how much there is.
Progress = Callable[[str, int, int], None]


def silent(task: str, done: int, total: int) -> None:
    """The Progress that shows nothing."""


@dataclass(frozen=True)
class Tree:
    root: Path

    @property
    def cache(self) -> Path:
        return self.root / ".cache"

    @property
    def scratch(self) -> Path:
        return self.cache / "scratch"

    def folder(self, graph: Graph) -> Path:
        return self.root / graph.name

    def publish(self, path: Path, text: str) -> None:
        publish(path, text, self.scratch)

    def manifest(self, graph: Graph) -> Manifest:
        """Empty if it is missing or damaged."""
        try:
            manifest = json.loads(read_or_none(self.folder(graph) / "manifest.json") or "")
        except ValueError:
            return {}
        return manifest if isinstance(manifest, dict) else {}

    def generated_graphs(self) -> list[Graph]:
        codes = (re.fullmatch(r"g(\d+)((?:_\d+t\d+)+)", path.name) for path in self.root.glob("g*"))
        graphs = [
            parse_code(f"{c[1]};{c[2].replace('_', ' ').replace('t', '-')}") for c in codes if c
        ]
        return sorted(graphs, key=lambda graph: (graph.loops, paper_number(graph)))

    def write_manifest(self, graph: Graph, manifest: Manifest) -> None:
        self.publish(self.folder(graph) / "manifest.json", json.dumps(manifest, indent=1) + "\n")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Waits for other writers, and clears what an interrupted one left behind."""
        try:
            self.cache.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise CompilerError(f"cannot write to {self.root}: {error.strerror}") from None
        with FileLock(self.cache / "lock"):
            shutil.rmtree(self.scratch, ignore_errors=True)
            self.scratch.mkdir(exist_ok=True)
            yield
