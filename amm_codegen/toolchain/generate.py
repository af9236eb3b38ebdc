"""Brings the graphs' folders up to date, in parallel.

There are two caches. A graph's kernel depends on the front end alone; its sources depend on the
kernel, the emitter and the templates. So a changed template does not repeat the algebra.
"""

import ast
import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import cache
from pathlib import Path

from amm_codegen.amplitude.kernel import Kernel, compile_graph, short_hash
from amm_codegen.emit.folder import render_folder
from amm_codegen.emit.resources import PACKAGE, TEMPLATES, runtime_files
from amm_codegen.errors import CompilerError
from amm_codegen.graphs.graph import Graph
from amm_codegen.toolchain.files import read_or_none
from amm_codegen.toolchain.tree import Progress, Tree, silent


@cache
def _code_hash(*stages: str) -> str:
    """Comments and layout do not count."""
    paths = sorted(path for stage in stages for path in (PACKAGE / stage).glob("*.py"))
    return short_hash("".join(ast.dump(ast.parse(path.read_bytes())) for path in paths))


def _front_end_hash() -> str:
    return _code_hash("graphs", "ir", "amplitude")


@cache
def generator_hash() -> str:
    templates = [path.read_text(encoding="utf-8") for path in sorted(TEMPLATES.rglob("*.j2"))]
    return short_hash("".join([_front_end_hash(), _code_hash("emit"), *templates]))


def _is_current(tree: Tree, graph: Graph) -> bool:
    manifest = tree.manifest(graph)
    return manifest.get("generator") == generator_hash() and all(
        short_hash(read_or_none(tree.folder(graph) / name) or "") == digest
        for name, digest in manifest["files"].items()
    )


def kernel_path(tree: Tree, graph: Graph) -> Path:
    return tree.cache / "kernels" / f"{graph.name}.json"


def cached_kernel(tree: Tree, graph: Graph) -> Kernel:
    with tree.locked():
        return _kernel(tree, graph)


def _kernel(tree: Tree, graph: Graph) -> Kernel:
    path = kernel_path(tree, graph)
    stamp, _, text = (read_or_none(path) or "").partition("\n")
    if stamp != _front_end_hash() + short_hash(text):
        # The algebra makes millions of objects and no cycles: collecting would only cost time.
        gc.disable()
        try:
            text = compile_graph(graph).to_json()
        finally:
            gc.enable()
        tree.publish(path, f"{_front_end_hash()}{short_hash(text)}\n{text}")
    return Kernel.from_json(text)


def _generate_one(tree: Tree, graph: Graph) -> None:
    sources, manifest = render_folder(graph, _kernel(tree, graph))
    for name, text in sources.items():
        tree.publish(tree.folder(graph) / name, text)
    for name in tree.manifest(graph).get("files", {}).keys() - sources.keys():
        (tree.folder(graph) / name).unlink(missing_ok=True)
    files = {name: short_hash(text) for name, text in sources.items()}
    # The manifest comes last: until it is written, the folder counts as stale.
    tree.write_manifest(graph, manifest | {"generator": generator_hash(), "files": files})


def _follow_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def exit_with_parent() -> None:
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def _generate_in_parallel(tree: Tree, graphs: list[Graph], jobs: int, progress: Progress) -> None:
    context = multiprocessing.get_context("spawn")
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(jobs, context, _follow_parent) as pool:
        try:
            futures = [pool.submit(_generate_one, tree, graph) for graph in graphs]
            for done, future in enumerate(as_completed(futures), start=1):
                future.result()
                progress("generating", done, len(graphs))
        except BrokenProcessPool:
            raise CompilerError(
                "a generator process was killed, probably for lack of memory: try fewer --jobs"
            ) from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                with suppress(ValueError):
                    worker.kill()
            raise


def generate(
    tree: Tree, graphs: Sequence[Graph], jobs: int = 1, progress: Progress = silent
) -> None:
    with tree.locked():
        for graph in graphs:
            for name, text in runtime_files().items():
                tree.publish(tree.folder(graph) / name, text)
        stale = [graph for graph in graphs if not _is_current(tree, graph)]
        if stale:
            progress("generating", 0, len(stale))
        # Starting a process takes as long as generating a few 3-loop graphs.
        if min(jobs, len(stale)) > 1 and sum(8**graph.loops for graph in stale) > 4000:
            _generate_in_parallel(tree, stale, min(jobs, len(stale)), progress)
            return
        for done, graph in enumerate(stale, start=1):
            _generate_one(tree, graph)
            progress("generating", done, len(stale))
