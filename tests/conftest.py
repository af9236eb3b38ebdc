import os
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

from amm_codegen.cli.libraries import ensure_libraries
from amm_codegen.cli.options import cores
from amm_codegen.graphs.codes import parse_code
from amm_codegen.toolchain.generate import cached_kernel
from amm_codegen.toolchain.tree import Tree
from amm_runtime import load
from support import reference_points

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
def libraries(tree):
    """Every graph up to 3 loops and three at 4, by code."""
    codes = list(reference_points())
    paths = ensure_libraries(tree, [parse_code(code) for code in codes], cores(None))
    return {code: load(path) for code, path in zip(codes, paths, strict=True)}


@pytest.fixture(scope="session")
def kernel_of(tree, libraries):
    @cache
    def kernel(code):
        return cached_kernel(tree, parse_code(code))

    return kernel


@pytest.fixture(scope="session")
def in_tree(tree, libraries):
    """The options that point a command at the built tree."""
    return ("--dir", tree.root)
