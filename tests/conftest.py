import os
import signal
from functools import cache

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from amm_codegen import compiler
from amm_codegen.inputs.options import cores
from amm_codegen.toolchain.tree import Tree
from amm_runtime.native.devices import detected_architectures
from support import Libraries, integral, reference_points

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Under nohup or in the background these are ignored, and the commands that the tests start and then
# signal would inherit that. A handler is not inherited.
for number in (signal.SIGHUP, signal.SIGINT):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)
# The tests start Python many times, and each start would compile the packages anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# The tests keep all cores busy, where BLAS's own threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
threadpool_limits(1)
collect_ignore = [] if detected_architectures() else ["cuda/test_gpu.py"]


def pytest_addoption(parser):
    text = "build every integral with lepton loops that has a reference point, not a choice of them"
    parser.addoption("--every-point", action="store_true", help=text)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since a test often waits for the shared tree or for a cluster."""
    return min(cores() + 1, 8)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def tree(request):
    """Built once, and kept between runs. The space in its path is deliberate."""
    return Tree(request.config.cache.mkdir("output tree"))


@pytest.fixture(scope="session")
def libraries(request, tree):
    """By code. The slow tests need every graph up to 3 loops and three at 4, built in parallel."""
    found = Libraries(tree)
    if any(item.get_closest_marker("slow") for item in request.session.items):
        found.add(reference_points())
    return found


@pytest.fixture(scope="session")
def tape_of(tree):
    return cache(lambda code: compiler.tape_of(tree, integral(code)))


@pytest.fixture(scope="session")
def in_tree(tree):
    """The options that point a command at the shared tree."""
    return ("--dir", tree.root)
