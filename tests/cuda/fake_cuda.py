"""Builds the test-only CUDA driver. Run as a script, it installs the real PyCUDA against it."""

import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import zlib
from pathlib import Path

HERE = Path(__file__).parent
CUDA_ERROR_NOT_SUPPORTED = 801


def toolkit_root():
    """nvcc knows where its toolkit is, even when it is reached through a wrapper script."""
    command = ["nvcc", "--dryrun", "-c", "-x", "cu", os.devnull]
    settings = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return Path(re.search(r"#\$ TOP=(.*)", settings)[1]).resolve()


def build_driver(directory):
    """PyCUDA links against many calls that it never makes here. Those become failing stubs."""
    include = toolkit_root() / "include"
    names = sorted(set(re.findall(r"\bcu[A-Z]\w+", (include / "cuda.h").read_text("latin-1"))))
    names += ["cuProfilerInitialize", "cuProfilerStart", "cuProfilerStop"]
    stub = 'extern "C" __attribute__((weak)) int {}() {{ return {}; }}\n'
    stubs = directory / "stubs.cpp"
    stubs.write_text("".join(stub.format(name, CUDA_ERROR_NOT_SUPPORTED) for name in set(names)))
    library = directory / "libcuda.so.1"
    flags = ["-std=c++17", "-w", "-shared", "-fPIC", f"-I{include}", "-Wl,-soname,libcuda.so.1"]
    sources = [HERE / "fake_driver.cpp", stubs]
    subprocess.run(["c++", *flags, *sources, "-o", library, "-ldl"], check=True)
    shutil.copy(library, directory / "libcuda.so")


def build_module(folder, directory):
    """The graph's device source for the host, under the name that the driver looks for."""
    [fatbin] = folder.glob("build/cuda/*.fatbin")
    flags = ["-std=c++17", "-O2", "-w", "-shared", "-fPIC", "-pthread", "-fvisibility=hidden"]
    flags += ["-march=native", "-ffp-contract=fast"]  # it fuses, as nvcc does
    flags += ["-include", HERE / "emulation.h", "-x", "c++"]
    flags += [f"-I{folder}/runtime/include", f"-I{folder}/runtime/src"]
    module = directory / f"{zlib.crc32(fatbin.read_bytes())}.so"
    subprocess.run(["c++", *flags, folder / "cuda/graph.cu", "-o", module], check=True)


def lowest_pycuda():
    """That the project admits."""
    project = tomllib.loads((HERE.parent.parent / "pyproject.toml").read_text())["project"]
    return project["optional-dependencies"]["cuda"][0].replace(">=", "==")


def install_pycuda():
    root, pip = toolkit_root(), [sys.executable, "-m", "pip", "--quiet"]
    environment = os.environ | {"CUDA_ROOT": str(root)}
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        build_driver(work)
        download = ["download", "--no-deps", "--no-binary", "pycuda", "-d", work, lowest_pycuda()]
        subprocess.run([*pip, *download], env=environment, check=True)
        with tarfile.open(next(work.glob("pycuda*.tar.gz"))) as archive:
            archive.extractall(work / "source", filter="data")
        [source] = (work / "source").iterdir()
        settings = {
            "CUDA_ROOT": str(root),
            "CUDA_ENABLE_CURAND": False,
            "CUDA_ENABLE_GL": False,
            "CUDADRV_LIB_DIR": [str(work)],
            "CXXFLAGS": ["-O0", "-g0", "-w"],
        }
        (source / "siteconf.py").write_text("".join(f"{k} = {v!r}\n" for k, v in settings.items()))
        subprocess.run([*pip, "install", source], env=environment, check=True)


if __name__ == "__main__":
    install_pycuda()
