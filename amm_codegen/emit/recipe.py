"""How a library is built. A folder's Makefile and the tree's Ninja file both come from here.

Commands are written with ${NAME}, which the builder fills in:

    CXX, CXXFLAGS, CPU_FLAGS        the host compiler, the user's flags, and the instruction set
    IF_GCC_KERNEL_FLAGS             under GCC, those of GCC_KERNEL_FLAGS that it knows
    NAME_FLAG                       the first of NAME_FLAGS that the linker takes
    NVCC, NVCCFLAGS, GPU_FLAGS      the same for CUDA's device code
    CUDA_INCLUDES                   flags by which the host compiler finds cuda.h
    FOLDER, RUNTIME                 where the sources lie, each with its final slash
    OBJECTS, SHARED, BUILD          where own objects, the runtime's objects and the library go
    OUTPUT, DEPENDENCIES            the file to write, and flags that list the headers used
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import PurePosixPath

from amm_codegen.emit.resources import runtime_files


class BackendName(StrEnum):
    CPU = "cpu"
    CUDA = "cuda"


FLAGS = {
    # Some compilers default to fast-math. Contraction into fused multiply-adds is wanted, and the
    # round-off bounds allow for it. Only the entry points are exported, so that each library calls
    # its own code, even beside one that was built for another CPU.
    "HOST_FLAGS": (
        "-std=c++17 -O2 -fno-fast-math -ffp-contract=fast -fno-math-errno -fPIC "
        "-fvisibility=hidden -fvisibility-inlines-hidden"
    ),
    # Straight-line kernels run as fast under -Os, and compile in half the time. They say themselves
    # what is fused.
    "KERNEL_FLAGS": "-Os -ffp-contract=off",
    # The emitter has already placed each value. These passes of GCC would only undo that, slowly.
    "GCC_KERNEL_FLAGS": (
        "-fno-dse -fno-tree-dse -fno-tree-fre -fno-tree-pre -fno-code-hoisting -fno-tree-pta "
        "-fno-tree-dominator-opts -fno-tree-sink -fno-gcse -fno-rerun-cse-after-loop -fno-ipa-cp "
        "-fno-ipa-sra -fno-ipa-modref -fno-ipa-icf -fno-tree-forwprop -fno-tree-ccp -fno-tree-vrp "
        "-fno-schedule-insns2 -fira-region=one --param=ipa-max-aa-steps=0 "
        "--param=max-cselib-memory-locations=10 --param=max-cse-insns=20 "
        "--param=max-combine-insns=2"
    ),
    # Linking with fast-math would switch on flush-to-zero in the whole process.
    "LINK_FLAGS": "-shared -fno-fast-math",
    # What gives a library the name that programs look for: with ELF, with Apple's linker, and
    # else a harmless flag that takes the name.
    "NAME_FLAGS": "-Wl,-h, -Wl,-install_name,@rpath/ -DUNNAMED=",
}
_THIS_CPU = "${CPU_FLAGS} ${CXXFLAGS}"
TAPE_FILE, FITS_FILE, GPU_KERNEL = "kernel.tape", "densities.bin", "cuda/graph.cu"


@dataclass(frozen=True)
class Rule:
    output: str
    inputs: Sequence[str]
    command: str
    log: str | None = None  # where to keep what the command reports


def library_name(name: str) -> str:
    return f"libamm_{name}.so"


def device_log(objects: str) -> str:
    return f"{objects}/ptxas.log"


class _Recipe:
    def __init__(self, name: str) -> None:
        self.name = name
        self.include = "-I${RUNTIME}include ${DEPENDENCIES}"
        self.rules: list[Rule] = []

    def compile(self, source: str, flags: str = "", embedded: Sequence[str] = ()) -> None:
        """The runtime's objects are the same for every integral, so folders share them."""
        place = "${SHARED}" if source.startswith("${RUNTIME}") else "${OBJECTS}"
        stem = PurePosixPath(source.partition("}")[2]).stem
        command = f"${{CXX}} ${{HOST_FLAGS}} {flags} {self.include} -c {source} -o ${{OUTPUT}}"
        self.rules.append(Rule(f"{place}/{stem}.o", [source, *embedded], command))

    def compile_for_device(self, source: str, flags: str, fatbin: str, objects: str) -> str:
        """Returns the flag that embeds the fatbin."""
        flags += f" -Xptxas -v ${{GPU_FLAGS}} ${{NVCCFLAGS}} -I${{RUNTIME}}src {self.include}"
        command = f"${{NVCC}} -std=c++17 {flags} -fatbin {source} -o ${{OUTPUT}}"
        self.rules.append(Rule(fatbin, [source], command, device_log(objects)))
        return f"-DAMM_FATBIN='\"{fatbin}\"'"

    def compile_common(self, host_flags: str) -> None:
        # These two run before the CPU has been checked, so they must run on any.
        self.compile("${RUNTIME}src/entry.cpp")
        self.compile("${RUNTIME}src/masses.cpp")
        self.compile("${RUNTIME}src/loaded_tape.cpp")
        for source in runtime_files():
            if source.startswith("runtime/src/rules/") and source.endswith(".cpp"):
                self.compile(source.replace("runtime/", "${RUNTIME}", 1), host_flags)

    def compile_entry(self, flags: str = "", embedded: Sequence[str] = ()) -> None:
        tape, fits = (f"${{FOLDER}}{name}" for name in (TAPE_FILE, FITS_FILE))
        places = f"-DAMM_TAPE='\"{tape}\"' -DAMM_FITS='\"{fits}\"'"
        self.compile("${FOLDER}graph.cpp", f"{places} {flags}", [tape, fits, *embedded])

    def link(self, backend: BackendName) -> list[Rule]:
        objects = [rule.output for rule in self.rules if rule.output.endswith(".o")]
        library = library_name(self.name)
        libraries = "-ldl -pthread" if backend == BackendName.CUDA else ""
        command = (
            f"${{CXX}} ${{LINK_FLAGS}} ${{NAME_FLAG}}{library} {' '.join(objects)} {libraries}"
        )
        return [*self.rules, Rule(f"${{BUILD}}/{library}", objects, command + " -o ${OUTPUT}")]


def _compile_cpu_runtime(recipe: _Recipe) -> None:
    recipe.compile("${RUNTIME}src/cpu/backend.cpp", _THIS_CPU)  # the longest, so it starts first
    recipe.compile_common(_THIS_CPU)


def _compile_cuda_runtime(recipe: _Recipe, host_flags: str) -> None:
    source, fatbin = "${RUNTIME}src/cuda/module.cu", "${SHARED}/module.fatbin"
    embedding = recipe.compile_for_device(source, "", fatbin, "${SHARED}")
    recipe.compile("${RUNTIME}src/cuda/image.cpp", embedding, [fatbin])
    recipe.compile("${RUNTIME}src/cuda/backend.cpp", "${CUDA_INCLUDES} ${CXXFLAGS}")
    recipe.compile_common(host_flags)


def _compile_gpu_kernel(recipe: _Recipe) -> str:
    """Returns the flag that embeds it. The kernel says itself what is fused."""
    source, fatbin = f"${{FOLDER}}{GPU_KERNEL}", f"${{BUILD}}/amm_{recipe.name}.fatbin"
    return recipe.compile_for_device(source, "-fmad=false", fatbin, "${OBJECTS}")


def rule_for_gpu_kernel(name: str) -> Rule:
    _compile_gpu_kernel(recipe := _Recipe(name))
    return recipe.rules[0]


def rules_for_tapes(backend: BackendName) -> list[Rule]:
    """Of the library that takes any tape. The last one links it."""
    recipe = _Recipe("tapes")
    if backend == BackendName.CUDA:
        _compile_cuda_runtime(recipe, _THIS_CPU)  # which runs the fits' descent
    else:
        _compile_cpu_runtime(recipe)
    recipe.compile("${RUNTIME}src/tapes_entry.cpp")
    return recipe.link(backend)


def _for_cpu(recipe: _Recipe, files: Sequence[str]) -> None:
    _compile_cpu_runtime(recipe)
    recipe.compile_entry()
    for file in (file for file in files if file.startswith("kernel_")):
        recipe.compile(
            f"${{FOLDER}}{file}", f"${{KERNEL_FLAGS}} ${{IF_GCC_KERNEL_FLAGS}} {_THIS_CPU}"
        )


def _for_cuda(recipe: _Recipe, files: Sequence[str]) -> None:
    _compile_cuda_runtime(recipe, "${CXXFLAGS}")
    if GPU_KERNEL in files:
        embedding = _compile_gpu_kernel(recipe)
        recipe.compile_entry(f"-DAMM_ON_DEVICE {embedding}", [recipe.rules[-1].output])
    else:
        recipe.compile_entry("-DAMM_ON_DEVICE")


def rules(backend: BackendName, name: str, files: Sequence[str]) -> list[Rule]:
    """For a folder with these files. The last one makes the library."""
    recipe = _Recipe(name)
    {BackendName.CPU: _for_cpu, BackendName.CUDA: _for_cuda}[backend](recipe, files)
    return recipe.link(backend)
