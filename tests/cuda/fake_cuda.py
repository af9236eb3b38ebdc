"""Builds the test-only CUDA driver. Run as a script, it installs the real PyCUDA against it."""

import importlib
import os
import re
import shlex
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path

HERE = Path(__file__).parent
CUDA_ERROR_NOT_SUPPORTED = 801
sys.path.append(str(HERE.parent.parent / "tools"))
install_pycuda = importlib.import_module("install_pycuda")


def build_driver(directory):
    """PyCUDA links against many calls that it never makes here. Those become failing stubs."""
    include = install_pycuda.toolkit_root("nvcc") / "include"
    names = sorted(set(re.findall(r"\bcu[A-Z]\w+", (include / "cuda.h").read_text("latin-1"))))
    names += ["cuProfilerInitialize", "cuProfilerStart", "cuProfilerStop"]
    stub = 'extern "C" __attribute__((weak)) int {}() {{ return {}; }}\n'
    stubs = directory / "stubs.cpp"
    stubs.write_text("".join(stub.format(name, CUDA_ERROR_NOT_SUPPORTED) for name in set(names)))
    library = directory / "libcuda.so.1"
    flags = ["-std=c++17", "-w", "-shared", "-fPIC", f"-I{include}", "-Wl,-soname,libcuda.so.1"]
    flags.append(f"-I{HERE.parent.parent}/runtime/src")
    sources = [HERE / "fake_driver.cpp", stubs]
    subprocess.run(["c++", *flags, *sources, "-o", library, "-ldl"], check=True)


def emulating_nvcc():
    """As a value of NVCC. It changes with the emulation, so that nothing stale is kept."""
    sources = (HERE / name for name in ("emulation.h", "thread_order.h", "emulating_nvcc.py"))
    version = zlib.crc32(b"".join(map(Path.read_bytes, sources)))
    return shlex.join(["env", f"V={version}", sys.executable, str(HERE / "emulating_nvcc.py")])


def environment_with_driver(directory):
    """For a process that is to see the test driver, which this builds there."""
    build_driver(directory)
    return {"LD_LIBRARY_PATH": str(directory), "NVCC": emulating_nvcc()}


if __name__ == "__main__":
    # The lowest version that the project admits.
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | environment_with_driver(Path(folder))
        command = [sys.executable, install_pycuda.__file__, "nvcc"]
        command.append(install_pycuda.REQUIREMENT.replace(">=", "=="))
        subprocess.run(command, env=environment, check=True)
