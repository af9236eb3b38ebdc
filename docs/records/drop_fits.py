"""Takes the race's tables out of finished runs. An extension fits them again."""

import shutil
import sys
from pathlib import Path

from amm_codegen.catalogue.integrals import integral_with
from amm_runtime.runs.directory import RunDirectory, read_run

for path in map(Path, sys.argv[1:]):
    with RunDirectory.open(path) as directory:
        directory.save(read_run(path, integral_with))
        shutil.rmtree(path / "fits", ignore_errors=True)
