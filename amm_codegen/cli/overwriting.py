"""Refuses an output that would take the place of the command's own input, or of a run's file."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from amm_codegen.inputs import options
from amm_codegen.inputs.declarations import flag_of
from amm_codegen.jobs.commands import TABLES
from amm_runtime import AmmError
from amm_runtime.runs.directory import holds_a_run, possible_runs_of

_INPUTS = (*TABLES, "graphs_file", "compare")


def _paths(given: Mapping[str, Any], key: str) -> Iterator[Path]:
    return (options.path(flag_of(key), each) for each in given.get(key, ()))


def check_loses_nothing(option: str, path: Path, given: Mapping[str, Any]) -> None:
    for key in _INPUTS:
        for read in _paths(given, key):
            if os.path.isfile(path) and os.path.isfile(read) and path.samefile(read):
                raise AmmError(f"{option} {path} would overwrite the file of {flag_of(key)}")
    own_runs = [Path(os.path.realpath(each)) for each in _paths(given, "run")]
    for run in possible_runs_of(Path(os.path.realpath(path))):
        if run in own_runs or holds_a_run(run):
            raise AmmError(f"{option} {path} would overwrite a run, whose own file that is")
