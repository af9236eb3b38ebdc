"""Installs PyCUDA into this Python's environment: NVCC [REQUIREMENT]

Unlike `pip install pycuda`, it needs neither cuRAND nor the driver's development files.
"""

import ctypes
import os
import re
import shlex
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

PROJECT = tomllib.loads(Path(__file__).parent.with_name("pyproject.toml").read_text("utf-8"))
[REQUIREMENT] = PROJECT["project"]["optional-dependencies"]["cuda"]


def toolkit_root(nvcc: str) -> Path:
    """nvcc knows where its toolkit is, even when it is reached through a wrapper script."""
    command = f"{nvcc} --dryrun -c -x cu {os.devnull}"
    settings = subprocess.run(command, shell=True, capture_output=True, text=True).stderr
    if not (found := re.search(r"#\$ TOP=(.*)", settings)):
        sys.exit("error: nvcc was not found: install the CUDA toolkit, or set CUDA_HOME or NVCC")
    return Path(found[1]).resolve()


def driver() -> str:
    try:
        ctypes.CDLL("libcuda.so.1")
    except OSError:
        sys.exit("error: no NVIDIA driver was found: install it, or use BACKEND=cpu")
    maps = Path("/proc/self/maps").read_text("utf-8", "surrogateescape")
    return str(re.findall(r" (/.*/libcuda\.so.*)", maps)[0])


def install(nvcc: str, requirement: str = REQUIREMENT) -> None:
    library, root = driver(), toolkit_root(nvcc)

    def pip(*words: str | Path) -> None:
        command = [sys.executable, "-m", "pip", "--quiet", *map(str, words)]
        if subprocess.run(command, env=os.environ | {"CUDA_ROOT": str(root)}).returncode:
            sys.exit(f"error: `{shlex.join(command)}` failed")

    print("compiling PyCUDA, which takes a minute or two", file=sys.stderr)
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        (work / "libcuda.so").symlink_to(library)
        pip("download", "--no-deps", "--no-binary", "pycuda", "-d", work, requirement)
        with tarfile.open(next(work.glob("pycuda*.tar.gz"))) as archive:
            archive.extractall(work / "source", filter="data")
        [source] = (work / "source").iterdir()
        settings = {
            "CUDA_ROOT": str(root),
            "CUDA_ENABLE_CURAND": False,
            "CUDA_ENABLE_GL": False,
            "CUDADRV_LIB_DIR": [str(work)],
            "CXXFLAGS": ["-O0", "-g0", "-w"],  # no batch passes through it
        }
        lines = (f"{key} = {value!r}\n" for key, value in settings.items())
        (source / "siteconf.py").write_text("".join(lines), "utf-8")
        pip("install", source)


if __name__ == "__main__":
    install(*sys.argv[1:])
