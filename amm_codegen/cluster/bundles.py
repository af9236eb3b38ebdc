"""Keeps what a cluster compiles in the output tree, so that it outlives the workers."""

import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from amm_codegen.emit.manifest import decode_manifest
from amm_codegen.toolchain import fingerprints
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Compiled, Integral
from amm_runtime.support.files import write_atomically


@dataclass(frozen=True)
class Bundles:
    """A bundle is a zip of one integral's manifest and its library for one kind of worker."""

    tree: Tree

    @property
    def _folder(self) -> Path:
        return self.tree.cache / "bundles" / fingerprints.of_release()

    def path(self, integral: Integral, kind: str) -> Path:
        return self._folder / kind / f"{integral.name}.zip"

    def has_any(self, integral: Integral) -> bool:
        return any(self.path(integral, kind.name).exists() for kind in self._folder.glob("*"))

    def kernel(self, integral: Integral) -> bytes | None:
        path = self.tree.kernel_path(integral)
        return path.read_bytes() if path.exists() else None

    def describe(self, integral: Integral, kind: str) -> Compiled | None:
        """None if the bundle is missing or damaged."""
        try:
            with zipfile.ZipFile(self.path(integral, kind)) as archive:
                manifest = decode_manifest(archive.read("manifest.json"))
                return manifest.compiled(integral) if manifest and not archive.testzip() else None
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            return None

    def put(self, integral: Integral, kind: str, kernel: bytes, bundle: bytes) -> None:
        files = {self.tree.kernel_path(integral): kernel, self.path(integral, kind): bundle}
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, content)
