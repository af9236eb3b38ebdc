"""Turns what nvcc makes of a device module into the steps of ptx_machine.cpp.

It knows the instructions that our modules use, and refuses any other. What ptxas then makes of the
PTX is not seen, except that the machine can fuse multiplications as ptxas may.
"""

import ctypes
import re
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

MACHINE = Path(__file__).with_name("ptx_machine.cpp")
CODES = re.findall(
    r"\w+", re.search(r"enum class Code : int32_t {(.*?)}", MACHINE.read_text(), re.S)[1]
)
FIELDS = ("code", "guard", "guard_value", "bits", "is_signed", "result_bits", "mode")
FIELDS += ("result", "a", "b", "c", "d", "line", "is_shared")
SPECIAL_REGISTERS = ("%tid.x", "%ctaid.x", "%ntid.x", "%nctaid.x")
ROUNDINGS = {"rn": 1, "rp": 2, "rm": 3, "rz": 4}
RELATIONS = {"lt": 1, "eq": 2, "le": 3, "gt": 4, "ne": 5, "ge": 6}
RELATIONS |= {f"{name}u": mask | 8 for name, mask in RELATIONS.items()} | {"nan": 8, "num": 7}
OF_INTEGERS = {
    "mov": "convert", "cvt": "convert", "cvta": "convert", "cvta.to": "convert",
    "selp": "select", "add": "add",
    "add.cc": "add_carry", "addc.cc": "add_carry", "addc": "add_carry", "sub": "subtract",
    "mul.lo": "multiply", "mul.wide": "multiply", "mad.lo": "multiply", "mad.wide": "multiply",
    "mul.hi": "multiply_high", "div": "divide", "rem": "remainder", "neg": "negate",
    "abs": "absolute", "min": "minimum", "max": "maximum", "and": "bit_and", "or": "bit_or",
    "xor": "bit_xor", "not": "bit_not", "shl": "shift_left", "shr": "shift_right",
    "shf.l.wrap": "funnel_left", "clz": "leading_zeros", "bfe": "extract_bits",
    "bfi": "insert_bits", "prmt": "permute", "popc": "count_ones",
    "brev": "reverse_bits",
}  # fmt: skip
OF_REALS = {
    "add": "real_add", "sub": "real_subtract", "mul": "real_multiply", "fma": "real_fused",
    "div": "real_divide", "neg": "real_negate", "abs": "real_absolute", "min": "real_minimum",
    "max": "real_maximum", "sqrt": "real_root",
}  # fmt: skip
# All this memory is the host's here, and threads run one at a time.
WITHOUT_EFFECT = {"uni", "global", "local", "param", "nc", "volatile"}
ONE = "0d3FF0000000000000"


class Place(NamedTuple):
    address: int
    size: int
    is_private: bool = False  # then it counts from the start of each thread's own memory


_TYPE = re.compile(r"[bus](8|16|32|64)|f64|pred")
_FUNCTION = re.compile(r"(?:\.\w+\s+)?\.(entry|func)\s+(?:\((.*?)\))?\s*(\w+)\s*\((.*?)\)", re.S)
_VARIABLE = re.compile(
    r"(?:\.align (\d+) )?\.[bufs](\d+)\s+(?:\.ptr \.align \d+ )?([\w$]+)(?:\[(\d*)\])?"
)
_STATEMENT = re.compile(r"\s*(\$\w+:|[{}]|\.(?:visible|weak|func)\s[^;{]*[;{]|[^;]+;)")


def bits_of(kind):
    return 1 if kind == "pred" else int(kind[1:])


class Module:
    def __init__(self, ptx, machine):
        """It is loaded into the machine, and must outlive its use there."""
        self.lines, self._machine = ptx.split("\n"), machine
        self.instruction_lines, self.steps = set(), []
        self._registers, self._constants, self._places, self._memory = {}, {}, {}, []
        self._starts, self._signatures, self._kernels, self._jumps = {}, {}, [], []
        self._function, self._line, self._guard, self._private_bytes = "", 0, ("0", False), 0
        for name in SPECIAL_REGISTERS:
            self._register(name)
        bare = re.sub(r"(?m)//.*|^\.(version|target|address_size) .*", "", ptx)
        self._lay_out_shared_memory(bare)
        self._line, position = 1, 0
        for statement in _STATEMENT.finditer(bare):
            self._line += bare.count("\n", position, statement.start(1))
            position = statement.start(1)
            self._translate(" ".join(statement[1].split()))
        for step, label in self._jumps:
            step["mode"] = self._starts[label]
        self._load()

    def _load(self):
        machine = self._machine
        self.visits = np.zeros(len(self.lines) + 1, np.uint64)
        self._table = np.array([[step[key] for key in FIELDS] for step in self.steps], np.int32)
        self._memory.append(constants := np.array([*self._constants], np.uint64))
        fields = [array.ctypes.data for array in (self._table, constants, self.visits)]
        fields += [len(constants), len(self._registers), self._private_bytes, self._shared_bytes, 0]
        machine.ptx_load.restype = ctypes.c_void_p
        self._loaded = ctypes.c_void_p(machine.ptx_load((ctypes.c_uint64 * 8)(*fields)))
        for name in self._kernels:
            [argument] = self._signatures[name][1]
            start, address = self._starts[name], ctypes.c_uint64(argument.address)
            machine.ptx_entry(self._loaded, name.encode(), start, address)

    def fuse(self, fuses):
        """Whether to fuse multiplications wherever ptxas may."""
        self._machine.ptx_fuse(self._loaded, fuses)

    @contextmanager
    def changed(self, line, field, value):
        """In the step of that line."""
        [[step]] = np.nonzero(self._table[:, FIELDS.index("line")] == line)
        before, self._table[step, FIELDS.index(field)] = self._table[step].copy(), value
        yield
        self._table[step] = before

    def lines_with(self, text):
        return [line for line in sorted(self.instruction_lines) if text in self.lines[line - 1]]

    def unvisited(self):
        return sorted(line for line in self.instruction_lines if not self.visits[line])

    def _place(self, declaration, after, is_private=False):
        """The first from that address on that is aligned as it says, and no better."""
        alignment, bits, name, count = _VARIABLE.search(declaration).groups()
        size = int(bits) // 8 * (1 if count is None else int(count or 0))
        alignment = int(alignment or size)
        self._places[name] = Place(after + -after % (2 * alignment) + alignment, size, is_private)
        return self._places[name]

    def _lay_out_shared_memory(self, ptx):
        """The array without a size comes last."""
        self._shared_bytes = 0
        declarations = re.findall(r"(?m)^\s*(?:\.extern )?\.shared (.*);", ptx)
        for declaration in sorted(declarations, key=lambda text: text.endswith("[]")):
            self._shared_bytes = sum(self._place(declaration, self._shared_bytes)[:2])

    def _reserve(self, declaration):
        """In each thread's own memory."""
        place = self._place(declaration, self._private_bytes, is_private=True)
        self._private_bytes = place.address + place.size
        return place

    def _reserve_global(self, declaration, content):
        size = self._place(declaration, 0).size
        self._memory.append(room := np.zeros(size + 256, np.uint8))
        start = self._place(declaration, room.ctypes.data).address - room.ctypes.data
        room[start : start + len(content)] = content

    def _register(self, operand):
        operand = self._places.get(operand, operand)
        if isinstance(operand, Place):
            constant = operand.address, operand.is_private
        elif re.fullmatch(r"-?\d+|0x\w+|0d\w+", operand := str(operand)):
            constant = int(operand.replace("0d", "0x", 1).removesuffix("U"), 0) % 2**64, False
        else:
            key = operand if operand in SPECIAL_REGISTERS else (self._function, operand)
            return self._registers.setdefault(key, len(self._registers))
        return -1 - self._constants.setdefault(constant, len(self._constants))

    def _emit(self, code, operands=(), kind="u64", result_bits=None, mode=0, is_shared=False):
        registers = map(self._register, [*operands, *["0"] * (5 - len(operands))])
        guard, bits = (self._register(self._guard[0]), self._guard[1]), bits_of(kind)
        values = (CODES.index(code), *guard, bits, kind[0] == "s", result_bits or bits, mode)
        self.steps.append(
            dict(zip(FIELDS, (*values, *registers, self._line, is_shared), strict=True))
        )
        return self.steps[-1]

    def _translate(self, text):
        self._guard = "0", False
        if head := _FUNCTION.match(text):
            self._declare(*head.groups(), has_a_body=text.endswith("{"))
        elif text.endswith(":"):
            self._starts[self._function, text[:-1]] = len(self.steps)
        elif text.startswith(".global"):
            declaration, _, content = text.partition("=")
            assert ".b8" in declaration, text
            self._reserve_global(declaration, list(map(int, re.findall(r"\d+", content))))
        elif text.startswith(".local"):
            place = self._reserve(text)
            self._emit("scramble", ["unused", place], mode=place.size)
        elif text.startswith(".param"):
            self._reserve(text)
        elif not text.startswith(("{", "}", ".reg", ".pragma", ".shared", ".extern .shared")):
            self.instruction_lines.add(self._line)
            self._instruction(text)

    def _declare(self, kind, returned, name, parameters, has_a_body):
        """A prototype comes before any call, and its places then serve the definition too."""
        lists = [
            [each for each in (part or "").split(",") if each.strip()]
            for part in (returned, parameters)
        ]
        if name not in self._signatures:
            self._signatures[name] = [list(map(self._reserve, part)) for part in lists]
        if has_a_body:
            self._function, self._starts[name] = name, len(self.steps)
            for part, places in zip(lists, self._signatures[name], strict=True):
                self._places.update(
                    zip((_VARIABLE.search(each)[3] for each in part), places, strict=True)
                )
            if kind == "entry":
                self._kernels.append(name)

    def _instruction(self, text):
        negation, guard, opcode, rest = re.fullmatch(
            r"(?:@(!?)(\S+) )?([\w.]+) ?(.*);", text
        ).groups()
        if guard:
            self._guard = guard, not negation
        operands = re.findall(r"\{.*?\}|\[.*?\]|\(.*?\)|[^,\s]+", rest)
        words = [word for word in opcode.split(".") if word not in WITHOUT_EFFECT]
        kinds = [word for word in words if _TYPE.fullmatch(word)]
        rounding = next((ROUNDINGS[word] for word in words if word in ROUNDINGS), 0)
        name = ".".join(word for word in words if word not in kinds and word not in ROUNDINGS)
        if name in ("bra", "call", "ret"):
            self._control(name, operands)
        elif name == "bar.sync":
            self._emit("barrier")
        elif words[0] in ("ld", "st", "atom"):
            self._access(name.replace(".shared", ""), kinds[0], operands, "shared" in words)
        elif words[0] == "cvta" and "shared" in words:
            self._machine.ptx_shared_memory.restype = ctypes.c_void_p
            start = self._machine.ptx_shared_memory()
            self._emit("subtract" if "to" in words else "add", [*operands, start])
        elif name == "mov" and "{" in rest:
            self._halves(kinds[0], *operands)
        elif words[0] == "setp":
            code = "real_compare" if kinds == ["f64"] else "compare"
            self._emit(code, operands, kinds[0], 1, RELATIONS[name.removeprefix("setp.")])
        elif "f64" in kinds and name not in ("mov", "selp"):
            self._real(name, kinds, operands, rounding)
        else:
            result_bits = (
                32 if name in ("clz", "popc") else bits_of(kinds[0]) * (2 if "wide" in words else 1)
            )
            takes_carry = words[0] == "addc"
            self._emit(OF_INTEGERS[name], operands, kinds[-1], result_bits, takes_carry)

    def _control(self, name, operands):
        if name == "ret":
            self._emit("leave")
        elif name == "bra":
            self._jumps.append((self._emit("branch"), (self._function, operands[0])))
        else:
            at = next(index for index, each in enumerate(operands) if each[0] != "(")
            returned, parameters = self._signatures[operands[at]]
            results, arguments = (
                [self._places[each] for each in re.findall(r"\w+", "".join(part))]
                for part in (operands[:at], operands[at + 1 :])
            )
            self._copy(parameters, arguments)
            self._jumps.append((self._emit("call"), operands[at]))
            self._copy(results, returned)

    def _copy(self, targets, sources):
        for target, source in zip(targets, sources, strict=True):
            assert target.size == source.size
            self._emit("copy", ["unused", target, source], mode=target.size)

    def _access(self, name, kind, operands, is_shared):
        assert name in ("ld", "st", "ld.v2", "ld.v4", "st.v2", "st.v4", "atom.add"), name
        address, data = operands[:2] if name.startswith("st") else (operands[1], operands[0])
        base, _, offset = address.strip("[]").partition("+")
        items, size = re.findall(r"[^{},\s]+", data), bits_of(kind) // 8
        for index, item in enumerate(items):
            place = [base, int(offset or 0) + index * size]
            alignment = size if index else size * len(items)
            if name.startswith("st"):
                self._emit("store", ["unused", *place, item], kind, None, alignment, is_shared)
            else:
                code = "atomic_add" if name == "atom.add" else "load"
                self._emit(code, [item, *place, *operands[2:]], kind, 64, alignment, is_shared)

    def _halves(self, kind, target, source):
        """A move between a register and two of half its size."""
        low, high = re.findall(r"[^{},\s]+", target if "{" in target else source)
        half = bits_of(kind) // 2
        if "{" in target:
            self._emit("convert", [low, source], kind, half)
            self._emit("shift_right", [high, source, half], kind, half)
        else:
            self._emit("insert_bits", [target, high, low, half, half], kind)

    def _real(self, name, kinds, operands, rounding):
        if name == "cvt":
            self._emit("to_real", operands, kinds[1], mode=rounding)
        elif name == "cvt.rzi":
            assert kinds[0] != "f64"
            self._emit("to_integer", operands, kinds[0])
        elif name == "cvt.rpi":
            self._emit("real_ceiling", operands)
            if kinds[0] != "f64":
                self._emit("to_integer", [operands[0]] * 2, kinds[0])
        elif name == "rcp":
            self._emit("real_divide", [operands[0], ONE, operands[1]], mode=rounding)
        else:
            self._emit(OF_REALS[name], operands, mode=rounding)
