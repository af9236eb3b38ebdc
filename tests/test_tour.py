"""Every command, as its help shows it. `make test-lowest` runs this on the oldest dependencies."""

import re
import shlex
import shutil

import pytest

from euclidean import chain_value
from loopback import loopback
from support import DRESSED_CHAIN, ROOT, agrees, amm_json, run_amm

pytestmark = pytest.mark.slow
COMMANDS = ["graphs", "generate", "build", "evaluate", "integrate", "anomaly", "hadronic", "report"]


def test_the_example_in_each_commands_help_works(tmp_path, tree):
    (tmp_path / "generated").symlink_to(tree.root)
    shutil.copy(ROOT / "examples" / "R.tsv", tmp_path)
    assert all(name in run_amm("--help").stdout for name in COMMANDS)
    for name in [*COMMANDS, "inspect", "doctor"]:
        text = run_amm(name, "--help", env={"COLUMNS": "200"}, check=True).stdout
        done = run_amm(*shlex.split(re.search(rf"Example: amm ({name} .*)", text)[1]), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert "<svg" in (tmp_path / "two.html").read_text()
    misused = run_amm("integrate", "--no-such-option")
    assert misused.returncode == 2 and "Traceback" not in misused.stderr


def test_the_version_is_the_projects():
    [version] = re.findall(r'^version = "(.*)"', (ROOT / "pyproject.toml").read_text(), re.M)
    assert run_amm("--version", check=True).stdout == f"amm-codegen {version}\n"


def test_a_cluster_integrates_a_sum_over_leptons(tmp_path):
    job = (
        "integrate",
        "--family",
        DRESSED_CHAIN,
        "--lepton",
        "mu",
        "--with",
        "e",
        "--samples",
        "1e6",
    )
    light = 1 / 206.7682827
    known = chain_value(light, light) + 2 * chain_value(light, 1)
    with loopback(tmp_path) as cluster:
        cluster.worker("only")
        assert agrees(amm_json(*job, "--scheduler", cluster.address, cwd=tmp_path), known)
