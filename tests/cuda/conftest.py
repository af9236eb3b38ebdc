import importlib.util
import shutil

import fake_cuda
import pytest


@pytest.fixture(scope="session")
def emulated(tmp_path_factory):
    """The environment of a process that sees the test driver."""
    if not shutil.which("nvcc"):
        pytest.skip("nvcc is not installed")
    if not importlib.util.find_spec("pycuda"):
        pytest.skip("PyCUDA is not installed: run tests/cuda/fake_cuda.py")
    return fake_cuda.environment_with_driver(tmp_path_factory.mktemp("driver"))
