"""Keeps what a cluster compiles in the output tree, so that it outlives the workers."""

import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from amm_codegen.graphs.graph import Graph
from amm_codegen.toolchain.generate import kernel_path
from amm_codegen.toolchain.tree import Tree
from amm_runtime.state import GraphInfo
from amm_runtime.storage import write_atomically


@dataclass(frozen=True)
class Bundles:
    """A bundle is a zip of one graph's manifest and its library for one kind of worker."""

    tree: Tree
    release: str

    def path(self, graph: Graph, kind: str) -> Path:
        return self.tree.cache / "bundles" / self.release / kind / f"{graph.name}.zip"

    def kernel(self, graph: Graph) -> bytes | None:
        path = kernel_path(self.tree, graph)
        return path.read_bytes() if path.exists() else None

    def describe(self, graph: Graph, kind: str) -> GraphInfo | None:
        """None if the bundle is missing or damaged."""
        try:
            with zipfile.ZipFile(self.path(graph, kind)) as archive:
                manifest = json.loads(archive.read("manifest.json"))
                return None if archive.testzip() else GraphInfo.from_manifest(manifest)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            return None

    def put(self, graph: Graph, kind: str, kernel: bytes, bundle: bytes) -> None:
        files = {kernel_path(self.tree, graph): kernel, self.path(graph, kind): bundle}
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, content, durable=False)
