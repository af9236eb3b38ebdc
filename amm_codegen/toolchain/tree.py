"""The output tree: one folder an integral, and a hidden cache beside them."""

import os
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from amm_codegen.emit.folder import Sources
from amm_codegen.emit.manifest import Manifest, decode_manifest
from amm_codegen.emit.recipe import FITS_FILE, library_name
from amm_codegen.emit.resources import runtime_files
from amm_codegen.support.built_once import user_cache
from amm_codegen.support.hashing import short_hash
from amm_codegen.support.progress import note
from amm_codegen.toolchain import edits, fingerprints, index
from amm_codegen.toolchain.edits import content_of
from amm_runtime.integrals.integral import Integral
from amm_runtime.native import cube_fits
from amm_runtime.native.tapes import is_sound
from amm_runtime.planning.fit_cache import FitCache
from amm_runtime.support import locks
from amm_runtime.support.errors import AmmError
from amm_runtime.support.files import replacing, write_atomically

_RUNTIME_HASHES = "runtime/hashes"


@cache
def _runtime() -> dict[str, bytes]:
    """With a list of its hashes, which tells an edit from the files of another release."""
    files = runtime_files()
    hashes = "".join(f"{name} {short_hash(content)}\n" for name, content in files.items())
    return files | {_RUNTIME_HASHES: hashes.encode()}


@dataclass(frozen=True)
class Tree:
    """Whoever writes to it holds `locked`."""

    root: Path

    @property
    def cache(self) -> Path:
        return self.root / ".cache"

    @property
    def scratch(self) -> Path:
        return self.cache / "scratch"

    @property
    def is_read_only(self) -> bool:
        """Whether someone else has built it, and this user may only run it."""
        paths = (self.root, self.cache)
        writable = (os.access(path, os.W_OK) for path in paths if os.path.exists(path))
        return os.path.isdir(self.cache) and not all(writable)

    @property
    def writable(self) -> "Tree":
        """Where to cache what running makes: here, or else in the user's own cache."""
        return Tree(user_cache()) if self.is_read_only else self

    @property
    def fits(self) -> FitCache:
        return FitCache(self.writable.cache / "fits", fingerprints.of_fits(), self.cache / "fits")

    def folder(self, integral: Integral) -> Path:
        return self.root / integral.name

    def folder_names(self) -> list[str]:
        return sorted(path.name for path in self.root.glob("[!.]*") if path.is_dir())

    def library(self, integral: Integral, target: str) -> Path:
        return self.folder(integral) / "build" / target / library_name(integral.name)

    def objects(self, target: str, owner: str) -> Path:
        return self.cache / "objects" / target / owner

    def runtime_objects(self, target: str) -> Path:
        return self.objects(target, "runtime")

    def tape_path(self, integral: Integral) -> Path:
        return self.cache / "tapes" / f"{integral.name}.tape"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Waits for other writers, and clears what an interrupted one left behind."""
        try:
            self.cache.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise AmmError(f"cannot write to {self.root}: {error.strerror}") from None
        with locks.held(self.cache, note):
            shutil.rmtree(self.scratch, ignore_errors=True)
            self.scratch.mkdir(exist_ok=True)
            yield

    def publish(self, path: Path, content: bytes) -> None:
        """Leaves an unchanged file alone, so that nothing rebuilds."""
        if content_of(path) != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, content, drafts=self.scratch)

    def stored_tape(self, integral: Integral) -> bytes | None:
        """None if it is missing, damaged, or from other code."""
        contents = (
            content_of(tree.tape_path(integral)) for tree in dict.fromkeys([self, self.writable])
        )
        return next((each for each in contents if is_sound(each, fingerprints.of_tapes())), None)

    def tape(self, integral: Integral) -> bytes:
        if content := self.stored_tape(integral):
            return content
        raise AmmError(f"{self.tape_path(integral)} was deleted or changed meanwhile: try again")

    def _stored_manifest(self, integral: Integral) -> Manifest | None:
        return decode_manifest(content_of(self.folder(integral) / "manifest.json"))

    def manifest(self, integral: Integral) -> Manifest:
        if manifest := self._stored_manifest(integral):
            return manifest
        raise AmmError(f"{self.folder(integral)} lost its manifest meanwhile: try again")

    def store_manifest(self, integral: Integral, manifest: Manifest) -> None:
        self.publish(self.folder(integral) / "manifest.json", manifest.encode())

    def has_current_sources(self, integral: Integral) -> bool:
        manifest, folder = self._stored_manifest(integral), self.folder(integral)
        if not manifest or manifest.generator != fingerprints.of_sources():
            return False
        return all(short_hash(content_of(folder / n)) == h for n, h in manifest.files.items())

    def store_sources(self, integral: Integral, sources: Sources) -> None:
        folder, old = self.folder(integral), self._stored_manifest(integral)
        written = old.files if old else {}
        for name in sources.files | written:
            new = sources.files.get(name, b"")
            edits.protect(folder / name, written.get(name), new, self.root)
        for name, content in sources.files.items():
            self.publish(folder / name, content)
        for name in written.keys() - sources.files.keys():
            (folder / name).unlink(missing_ok=True)
        # The manifest comes last: until it is written, the folder counts as stale.
        self.store_manifest(integral, sources.manifest)

    def write_index(self) -> None:
        if content := index.index_of(self.root):
            self.publish(self.root / index.NAME, content)

    def cube_fits(self, integral: Integral) -> Path:
        return self.folder(integral) / FITS_FILE

    def drop(self, integrals: Sequence[Integral]) -> None:
        """Deletes their sources and libraries, and all that the cache holds of those.

        Any other file in their folders is the user's, and stays, as does an edited one.
        """
        for integral in integrals:
            self._empty(integral)
            for folder in self.cache.glob(f"objects/*/{integral.name}"):
                shutil.rmtree(folder, ignore_errors=True)
            self.tape_path(integral).unlink(missing_ok=True)
        if (self.root / index.NAME).exists():
            self.write_index()

    def _empty(self, integral: Integral) -> None:
        folder, manifest = self.folder(integral), self._stored_manifest(integral)
        written = manifest.files if manifest else {}
        names = [name for name in written if not edits.is_changed(folder / name, written[name])]
        paths = [folder / name for name in (*names, *_runtime(), "manifest.json")]
        paths += [] if cube_fits.decoded(content_of(folder / FITS_FILE)) else [folder / FITS_FILE]
        for name in (library_name(integral.name), f"amm_{integral.name}.fatbin", "checksum"):
            paths += folder.glob(f"build/*/{name}")
        for path in paths:
            path.unlink(missing_ok=True)
        inner = {
            parent for path in paths for parent in path.parents if parent.is_relative_to(folder)
        }
        for directory in sorted(inner, reverse=True):
            with suppress(OSError):  # it is not empty
                directory.rmdir()

    def share_runtime(self, integrals: Sequence[Integral]) -> None:
        """Gives each folder the runtime's sources, as hard links to one copy in the cache.

        They then take no room, and yet a folder that is copied or moved away is whole.
        """
        inodes = {}
        self._keep_edits(self.cache, _runtime())
        for name, content in _runtime().items():
            self.publish(self.cache / name, content)
            inodes[name] = (self.cache / name).stat().st_ino
        for folder in map(self.folder, integrals):
            present = _inodes_below(folder, "runtime")
            self._keep_edits(
                folder, [name for name in present if present[name] != inodes.get(name)]
            )
            if present.keys() - inodes.keys():
                shutil.rmtree(folder / "runtime")  # another release's
                present = {}
            for name in (name for name in inodes if present.get(name) != inodes[name]):
                self._link(name, folder / name)

    def _keep_edits(self, folder: Path, names: Collection[str]) -> None:
        """An edit of the runtime may show in every folder, so it is set aside, and not refused."""
        listed = content_of(folder / _RUNTIME_HASHES).decode(errors="replace") if names else ""
        written = dict(line.partition(" ")[::2] for line in listed.splitlines())
        for name in (name for name in names if written and name != _RUNTIME_HASHES):
            if edits.is_changed(folder / name, written.get(name), _runtime().get(name, b"")):
                edits.set_aside(folder / name, self.root)

    def _link(self, name: str, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with replacing(path, self.scratch) as draft:
                os.link(self.cache / name, draft)
        except OSError:  # some file systems have no hard links, and all have a limit
            self.publish(path, _runtime()[name])


def _inodes_below(root: Path, start: str) -> dict[str, int]:
    found: dict[str, int] = {}
    with suppress(FileNotFoundError), os.scandir(root / start) as entries:
        for entry in entries:
            name = f"{start}/{entry.name}"
            found |= _inodes_below(root, name) if entry.is_dir() else {name: entry.inode()}
    return found
