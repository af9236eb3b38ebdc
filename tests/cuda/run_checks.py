"""Run in a process of its own, which sees the test driver or a real one: TREE.

It prints the digits that it has found.
"""

import json
import sys
from contextlib import closing
from pathlib import Path

from device_checks import gpu_backend, quick_check

from amm_codegen.toolchain.tree import Tree

with closing(gpu_backend()) as backend:
    print(json.dumps(quick_check(Tree(Path(sys.argv[1])), backend)))
