"""The host compiler's flags, and the instruction set to build for."""

from __future__ import annotations

import os
import platform
import shlex
import subprocess
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from amm_codegen.emit.recipe import FLAGS
from amm_codegen.support.compilers import find_cxx, output_of, user_flags
from amm_runtime.support.errors import AmmError

# The best first. Each is its flags, and the macros that -march=native defines where it runs.
_X86_TARGETS = {
    "avx512": (
        "-mavx512f -mavx512dq -mavx512vl -mfma -mbmi -mbmi2",
        ("AVX512F", "AVX512DQ", "AVX512VL", "BMI2"),
    ),
    "avx2": ("-mavx2 -mfma -mbmi -mbmi2", ("AVX2", "FMA", "BMI2")),
    "sse2": ("", ()),
}


@cache
def name_flag(compiler: str) -> str:
    """Found by trying, since a compiler does not tell which linker it calls."""
    for_elf, for_apple, _ = candidates = FLAGS["NAME_FLAGS"].split()
    link = [*shlex.split(compiler), *FLAGS["LINK_FLAGS"].split(), "-x", "c++", "-"]
    with suppress(OSError), tempfile.TemporaryDirectory() as scratch:
        for flag in candidates:
            command = [*link, f"{flag}probe", "-o", f"{scratch}/probe"]
            if not subprocess.run(command, input=b"int probe;", capture_output=True).returncode:
                return flag
    # Nothing links, as on a full disk. The usual flag then leaves a built tree as it is.
    return for_apple if platform.system() == "Darwin" else for_elf


@cache
def gcc_kernel_flags(compiler: str) -> str:
    """Those that this version knows. They only make it faster."""

    def takes(*flags: str) -> bool:
        command = [*shlex.split(compiler), *flags, "-E", "-x", "c++", "-"]
        return not subprocess.run(command, input=b"", capture_output=True).returncode

    flags = FLAGS["GCC_KERNEL_FLAGS"].split()
    return " ".join(flags if takes(*flags) else filter(takes, flags))


@dataclass(frozen=True)
class HostCompiler:
    command: str
    version: str
    is_gcc: bool
    user_flags: str
    target: str
    target_flags: str
    usable_targets: tuple[str, ...]

    @classmethod
    def find(cls, target: str | None = None) -> HostCompiler:
        """For `target`, or else AMM_TARGET, or else the best that this CPU runs."""
        command = find_cxx()
        known = {"neon" if platform.machine() in ("aarch64", "arm64") else "generic": ""}
        usable = list(known)
        if platform.machine() == "x86_64":
            macros = output_of([*command, "-march=native", "-dM", "-E", "-x", "c++", "-"])
            known = {name: flags for name, (flags, _) in _X86_TARGETS.items()}
            usable = [
                name
                for name, (_, needs) in _X86_TARGETS.items()
                if all(f"__{need}__" in macros for need in needs)
            ]
        known["scalar"] = f"{known[usable[0]]} -DAMM_SCALAR -fno-tree-vectorize"
        target = target or os.environ.get("AMM_TARGET") or usable[0]
        if target not in known:
            raise AmmError(f"unknown target {target!r}: choose from {', '.join(known)}")
        banner = output_of([*command, "--version"])
        return cls(
            command=shlex.join(command),
            version=banner.partition("\n")[0],
            is_gcc="Free Software Foundation" in banner,
            user_flags=user_flags("CXXFLAGS"),
            target=target,
            target_flags=known[target],
            usable_targets=(*usable, "scalar"),
        )
