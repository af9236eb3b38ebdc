"""Keeps a run on disk. docs/runs.md describes the format."""

from __future__ import annotations

import hashlib
import json
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from amm_runtime.errors import AmmError
from amm_runtime.state import GraphInfo, GraphState, RunState
from amm_runtime.storage import DRAFT_SUFFIX, pack_singles, unpack_singles, write_atomically
from amm_runtime.tally import Tally

FORMAT_VERSION = 1
_SAVE_EVERY_SECONDS = 2.0
_LONGEST_PIECE_SECONDS = 0.2


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _canonical(body: Any) -> bytes:
    return json.dumps(body, sort_keys=True, separators=(",", ":")).encode()


def read_run(directory: Path, with_fits: bool = True) -> RunState:
    path = directory / "run.json"
    try:
        document = json.loads(path.read_bytes())
        version = document["format"]
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise AmmError(f"{path} has format {version}, from a later release: upgrade to read it")
        if version != FORMAT_VERSION or _digest(_canonical(document["run"])) != document["sha256"]:
            raise AmmError(f"{path} is damaged: its checksum does not match")
    except (FileNotFoundError, NotADirectoryError):
        raise AmmError(f"{directory} is not a run directory: it has no run.json") from None
    except (ValueError, KeyError, TypeError):
        raise AmmError(f"{path} is damaged: it is not a run's JSON") from None
    body = document["run"]
    graphs = [_read_graph(directory, entry, with_fits) for entry in body["graphs"]]
    return RunState(**body | {"graphs": graphs})


def _read_graph(directory: Path, entry: dict[str, Any], with_fit: bool) -> GraphState:
    info = GraphInfo(**entry["info"] | {"gauge_class": tuple(entry["info"]["gauge_class"])})
    tally = Tally(**entry["tally"] | {"histogram": dict(entry["tally"]["histogram"])})
    tuned = None
    if entry["tuned"] and with_fit:
        path = directory / "fits" / f"{info.name}.npy"
        if not path.is_file() or _digest(content := path.read_bytes()) != entry["tuned"]:
            raise AmmError(f"{path} is missing or damaged, so the run cannot be continued")
        tuned = unpack_singles(content)
    entry.update(info=info, tally=tally, tuned=tuned)
    return GraphState(**entry)


def _tally_entry(tally: Tally) -> dict[str, Any]:
    entry = {field.name: getattr(tally, field.name) for field in fields(tally)}
    return entry | {"histogram": sorted(tally.histogram.items())}


class _GraphText:
    """A graph's JSON, kept by key: little changes between saves, and thousands take a second."""

    def __init__(self) -> None:
        self._versions: dict[str, Any] = {}
        self._members: dict[str, bytes] = {}
        self.whole = b""

    def refresh(self, graph: GraphState, fit_digest: str | None) -> bool:
        """Returns whether anything had changed."""
        entry = vars(graph) | {"info": vars(graph.info), "tuned": fit_digest}
        # The two large members change only along with the count.
        versions = entry | dict.fromkeys(("tally", "history"), graph.tally.count)
        if versions == self._versions:
            return False
        for key, version in versions.items():
            if key not in self._versions or self._versions[key] != version:
                value = _tally_entry(graph.tally) if key == "tally" else entry[key]
                self._members[key] = _canonical({key: value})[1:-1]
        self._versions = versions
        self.whole = b"{%b}" % b",".join(self._members[key] for key in sorted(entry))
        return True


class RunDirectory:
    """The one writer of a run."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._fit_digests: dict[str, str] = {}
        self._texts: dict[str, _GraphText] = defaultdict(_GraphText)
        self._next_save = 0.0

    @classmethod
    @contextmanager
    def open(cls, path: Path) -> Iterator[RunDirectory]:
        if path.exists() and not path.is_dir():
            raise AmmError(f"the run directory {path} is a file")
        path.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(path / "lock").acquire(timeout=0)
        except Timeout:
            raise AmmError(f"another process is writing to {path}: wait, or stop it") from None
        with lock:
            for draft in (*path.glob(f".*{DRAFT_SUFFIX}"), *path.glob(f"fits/.*{DRAFT_SUFFIX}")):
                draft.unlink()
            yield cls(path)

    def stored(self) -> RunState | None:
        if (self.path / "run.json").exists():
            run = read_run(self.path)
            fitted = ((g.info.name, g.tuned) for g in run.graphs if g.tuned is not None)
            self._fit_digests = {name: _digest(pack_singles(tuned)) for name, tuned in fitted}
            return run
        if (self.path / "fits").exists():
            raise AmmError(f"{self.path} is damaged: it has fits but no run.json")
        return None

    def save_if_due(self, run: RunState) -> None:
        """Does a large run's work in short pieces, so that it never holds up Ctrl-C."""
        started = time.monotonic()
        if run.sampler == "tuned" and len(self._fit_digests) < len(run.graphs):
            with self._writing():
                self._store_fits(run)
        if started < self._next_save:
            return
        # The first save is never put off: fits without a run.json would look like damage.
        for graph in run.graphs if self._next_save else ():
            if self._refresh(graph) and time.monotonic() - started > _LONGEST_PIECE_SECONDS:
                return
        self.save(run)
        self._next_save = started + max(_SAVE_EVERY_SECONDS, 10 * (time.monotonic() - started))

    def save(self, run: RunState) -> None:
        with self._writing():
            self._store_fits(run)
            # "graphs" sorts first, so these pieces join up to the canonical text of the whole.
            graphs = b",".join(map(self._text, run.graphs))
            rest = _canonical({key: value for key, value in vars(run).items() if key != "graphs"})
            text = b'{"graphs":[' + graphs + b"]," + rest[1:]
            header = f'{{"format":{FORMAT_VERSION},"sha256":"{_digest(text)}","run":'
            write_atomically(self.path / "run.json", header.encode() + text + b"}\n")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise AmmError(
                f"cannot save the run in {self.path}: {error.strerror}. Its last checkpoint is "
                "intact, and the same command resumes from there"
            ) from None

    def _store_fits(self, run: RunState) -> None:
        """A fit must be on disk before run.json names it."""
        for graph in run.graphs:
            if graph.tuned is not None and graph.info.name not in self._fit_digests:
                content = pack_singles(graph.tuned)
                (self.path / "fits").mkdir(exist_ok=True)
                write_atomically(self.path / "fits" / f"{graph.info.name}.npy", content)
                self._fit_digests[graph.info.name] = _digest(content)

    def _refresh(self, graph: GraphState) -> bool:
        return self._texts[graph.info.name].refresh(graph, self._fit_digests.get(graph.info.name))

    def _text(self, graph: GraphState) -> bytes:
        self._refresh(graph)
        return self._texts[graph.info.name].whole


def check_same_job(
    run: RunState, codes: Sequence[str], sampler: str | None, seed: int | None
) -> None:
    """Options that were left out are taken from the stored run."""
    advice = "repeat its options, or choose another --run directory"
    for option, asked, stored in (("sampler", sampler, run.sampler), ("seed", seed, run.seed)):
        if asked is not None and asked != stored:
            raise AmmError(f"the stored run has --{option} {stored}, not {asked}: {advice}")
    if different := set(codes) ^ {graph.info.code for graph in run.graphs}:
        raise AmmError(f"the stored run has other graphs (see {min(different)}): {advice}")


def adopt_kernels(run: RunState, graphs: Sequence[GraphInfo]) -> None:
    """A run may continue on recompiled kernels, as long as they compute the same F."""
    current = {info.code: info for info in graphs}
    for graph in run.graphs:
        info = current[graph.info.code]
        if info.integrand != graph.info.integrand:
            raise AmmError(f"the stored run has a different integrand for {info.code}")
        graph.info = info
        graph.kernels += [] if info.kernel in graph.kernels else [info.kernel]
