"""How a library is built. A folder's Makefile and the tree's Ninja file both come from here.

Commands are written with ${NAME}, which the builder fills in:

    CXX, CXXFLAGS, CPU_FLAGS        the host compiler, the user's flags, and the instruction set
    IF_GCC_KERNEL_FLAGS             under GCC, those of GCC_KERNEL_FLAGS that it knows
    NAME_FLAG                       the first of NAME_FLAGS that the linker takes
    NVCC, NVCCFLAGS, GPU_FLAGS      the same for CUDA
    FOLDER, RUNTIME                 where the sources lie, each with its final slash
    OBJECTS, SHARED, BUILD          where own objects, the runtime's objects and the library go
    OUTPUT, DEPENDENCIES            the file to write, and flags that list the headers used
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
TAPE_FILE = "kernel.tape"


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

    def compile(self, source: str, flags: str = "", compiler: str = "${CXX} ${HOST_FLAGS}") -> None:
        """The runtime's objects are the same for every integral, so folders share them."""
        place = "${SHARED}" if source.startswith("${RUNTIME}") else "${OBJECTS}"
        stem = PurePosixPath(source.partition("}")[2]).stem
        command = f"{compiler} {flags} {self.include} -c {source} -o ${{OUTPUT}}"
        self.rules.append(Rule(f"{place}/{stem}.o", [source], command))

    def compile_common(self, host_flags: str) -> None:
        # These two run before the CPU has been checked, so they must run on any.
        self.compile("${RUNTIME}src/entry.cpp")
        self.compile("${RUNTIME}src/masses.cpp")
        self.compile("${RUNTIME}src/loaded_tape.cpp")
        for source in runtime_files():
            if source.startswith("runtime/src/rules/") and source.endswith(".cpp"):
                self.compile(source.replace("runtime/", "${RUNTIME}", 1), host_flags)

    def compile_entry(self, flags: str = "") -> None:
        tape = f"${{FOLDER}}{TAPE_FILE}"
        self.compile("${FOLDER}graph.cpp", f"-DAMM_TAPE='\"{tape}\"' {flags}")
        self.rules[-1] = replace(self.rules[-1], inputs=[*self.rules[-1].inputs, tape])

    def link(self, libraries: str = "") -> list[Rule]:
        objects = [rule.output for rule in self.rules if rule.output.endswith(".o")]
        library = library_name(self.name)
        command = (
            f"${{CXX}} ${{LINK_FLAGS}} ${{NAME_FLAG}}{library} {' '.join(objects)} {libraries}"
        )
        return [*self.rules, Rule(f"${{BUILD}}/{library}", objects, command + " -o ${OUTPUT}")]


def _compile_cpu_runtime(recipe: _Recipe) -> None:
    recipe.compile("${RUNTIME}src/cpu/backend.cpp", _THIS_CPU)  # the longest, so it starts first
    recipe.compile_common(_THIS_CPU)


def rules_for_tapes() -> list[Rule]:
    """Of the library that takes any tape. The last one links it."""
    recipe = _Recipe("tapes")
    _compile_cpu_runtime(recipe)
    recipe.compile("${RUNTIME}src/tapes_entry.cpp")
    return recipe.link()


def _for_cpu(recipe: _Recipe, kernel_files: Sequence[str]) -> list[Rule]:
    _compile_cpu_runtime(recipe)
    recipe.compile_entry()
    for file in kernel_files:
        recipe.compile(
            f"${{FOLDER}}{file}", f"${{KERNEL_FLAGS}} ${{IF_GCC_KERNEL_FLAGS}} {_THIS_CPU}"
        )
    return recipe.link()


def _for_cuda(recipe: _Recipe, kernel_files: Sequence[str]) -> list[Rule]:
    nvcc = "${NVCC} -std=c++17 -O2"
    hidden = "-Xcompiler -fPIC,-fvisibility=hidden,-fvisibility-inlines-hidden"
    recipe.compile_common("")
    recipe.compile_entry("-DAMM_ON_DEVICE")
    recipe.compile("${RUNTIME}src/cuda/backend.cpp", hidden, nvcc)
    fatbin, module = f"${{BUILD}}/amm_{recipe.name}.fatbin", "${FOLDER}cuda/graph.cu"
    flags = f"-Xptxas -v ${{GPU_FLAGS}} ${{NVCCFLAGS}} -I${{RUNTIME}}src {recipe.include}"
    sources = [module, *(f"${{FOLDER}}{file}" for file in kernel_files)]
    command = f"{nvcc} {flags} -fatbin {module} -o ${{OUTPUT}}"
    recipe.rules.append(Rule(fatbin, sources, command, device_log("${OBJECTS}")))
    image = "${RUNTIME}src/cuda/image.cpp"
    command = f"${{CXX}} ${{HOST_FLAGS}} -DAMM_FATBIN='\"{fatbin}\"' -c {image} -o ${{OUTPUT}}"
    recipe.rules.append(Rule("${OBJECTS}/image.o", [image, fatbin], command))
    return recipe.link("-ldl -pthread")


def rules(backend: BackendName, name: str, kernel_files: Sequence[str]) -> list[Rule]:
    """The last one makes the library."""
    write = {BackendName.CPU: _for_cpu, BackendName.CUDA: _for_cuda}[backend]
    return write(_Recipe(name), kernel_files)
