"""Turns what nvcc makes of a device module into the steps of ptx_machine.cpp.

It knows the instructions that our modules use, and refuses any other. What ptxas then makes of the
PTX is not seen, except that the machine can fuse multiplications as ptxas may.
"""

import ctypes
import re
from pathlib import Path

import numpy as np

MACHINE = Path(__file__).with_name("ptx_machine.cpp")
CODES = re.findall(
    r"\w+", re.search(r"enum class Code : int32_t {(.*?)}", MACHINE.read_text(), re.S)[1]
)
FIELDS = ("code", "guard", "guard_value", "bits", "is_signed", "result_bits", "mode")
FIELDS += ("result", "a", "b", "c", "d", "line")
SPECIAL_REGISTERS = ("%tid.x", "%ctaid.x", "%ntid.x", "%nctaid.x")
ROUNDINGS = {"rn": 1, "rp": 2, "rm": 3, "rz": 4}
RELATIONS = {"lt": 1, "eq": 2, "le": 3, "gt": 4, "ne": 5, "ge": 6}
RELATIONS |= {f"{name}u": mask | 8 for name, mask in RELATIONS.items()} | {"nan": 8, "num": 7}
OF_INTEGERS = {
    "mov": "convert", "cvt": "convert", "cvta": "convert", "selp": "select", "add": "add",
    "add.cc": "add_carry", "addc.cc": "add_carry", "addc": "add_carry", "sub": "subtract",
    "mul.lo": "multiply", "mul.wide": "multiply", "mad.lo": "multiply", "mad.wide": "multiply",
    "mul.hi": "multiply_high", "div": "divide", "rem": "remainder", "neg": "negate",
    "abs": "absolute", "min": "minimum", "max": "maximum", "and": "bit_and", "or": "bit_or",
    "xor": "bit_xor", "not": "bit_not", "shl": "shift_left", "shr": "shift_right",
    "shf.l.wrap": "funnel_left", "clz": "leading_zeros", "bfe": "extract_bits",
    "bfi": "insert_bits", "prmt": "permute", "popc": "count_ones",
}  # fmt: skip
OF_REALS = {
    "add": "real_add", "sub": "real_subtract", "mul": "real_multiply", "fma": "real_fused",
    "div": "real_divide", "neg": "real_negate", "abs": "real_absolute", "min": "real_minimum",
    "max": "real_maximum", "sqrt": "real_root",
}  # fmt: skip
# All memory is the host's here, and threads run one at a time.
WITHOUT_EFFECT = {"uni", "global", "local", "param", "nc", "to"}
ONE = "0d3FF0000000000000"

_TYPE = re.compile(r"[bus](8|16|32|64)|f64|pred")
_FUNCTION = re.compile(r"(?:\.\w+\s+)?\.(entry|func)\s+(?:\((.*?)\))?\s*(\w+)\s*\((.*?)\)", re.S)
_VARIABLE = re.compile(
    r"(?:\.align (\d+) )?\.[bufs](\d+)\s+(?:\.ptr \.align \d+ )?([\w$]+)(?:\[(\d+)\])?"
)
_STATEMENT = re.compile(r"\s*(\$\w+:|[{}]|\.(?:visible|weak|func)\s[^;{]*[;{]|[^;]+;)")


def bits_of(kind):
    return 1 if kind == "pred" else int(kind[1:])


class Module:
    def __init__(self, ptx):
        self.lines = ptx.split("\n")
        self.instruction_lines, self.steps, self.contents = set(), [], []
        self._registers, self._places, self._memory = {}, {}, []
        self._starts, self._signatures, self._kernels, self._jumps = {}, {}, [], []
        self._function, self._line, self._guard = "", 0, ("0", False)
        for name in SPECIAL_REGISTERS:
            self._register(name)
        bare = re.sub(r"(?m)//.*|^\.(version|target|address_size) .*", "", ptx)
        self._line, position = 1, 0
        for statement in _STATEMENT.finditer(bare):
            self._line += bare.count("\n", position, statement.start(1))
            position = statement.start(1)
            self._translate(" ".join(statement[1].split()))
        for step, label in self._jumps:
            step["mode"] = self._starts[label]
        self.visits = np.zeros(len(self.lines) + 1, np.uint64)

    def load_into(self, machine, fuses=False):
        """The arrays stay with this object, which must outlive their use."""
        self._table = np.array([[step[key] for key in FIELDS] for step in self.steps], np.int32)
        self._state = np.array(self.contents, np.uint64)
        steps, state, visits = (
            ctypes.c_void_p(array.ctypes.data) for array in (self._table, self._state, self.visits)
        )
        machine.ptx_load(steps, state, ctypes.c_size_t(len(self._state)), visits, fuses)
        for name in self._kernels:
            job, stage = (ctypes.c_void_p(address) for address, _ in self._signatures[name][1])
            machine.ptx_entry(name.encode(), self._starts[name], job, stage)

    def unvisited(self):
        return sorted(line for line in self.instruction_lines if not self.visits[line])

    def _reserve(self, declaration, content=()):
        """The address and size of a variable, which is aligned as it says and no better."""
        alignment, bits, name, count = _VARIABLE.search(declaration).groups()
        size = int(bits) // 8 * int(count or 1)
        alignment = int(alignment or size)
        self._memory.append(room := np.zeros(size + 4 * alignment, np.uint8))
        start = -room.ctypes.data % (2 * alignment) + alignment
        room[start : start + len(content)] = content
        self._places[name] = room.ctypes.data + start, size
        return self._places[name]

    def _register(self, operand):
        if operand in self._places:
            operand = str(self._places[operand][0])
        if re.fullmatch(r"-?\d+|0x\w+|0d\w+", operand):
            key = content = int(operand.replace("0d", "0x", 1).removesuffix("U"), 0) % 2**64
        else:
            key = operand if operand in SPECIAL_REGISTERS else (self._function, operand)
            content = 0xA5A5A5A5A5A5A5A5
        if key not in self._registers:
            self._registers[key] = len(self.contents)
            self.contents.append(content)
        return self._registers[key]

    def _emit(self, code, operands=(), kind="u64", result_bits=None, mode=0):
        registers = map(self._register, [*map(str, operands), *["0"] * (5 - len(operands))])
        guard, bits = (self._register(self._guard[0]), self._guard[1]), bits_of(kind)
        values = (CODES.index(code), *guard, bits, kind[0] == "s", result_bits or bits, mode)
        self.steps.append(dict(zip(FIELDS, (*values, *registers, self._line), strict=True)))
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
            self._reserve(declaration, list(map(int, re.findall(r"\d+", content))))
        elif text.startswith(".local"):
            address, size = self._reserve(text)
            self._emit("scramble", ["unused", address], mode=size)
        elif text.startswith(".param"):
            self._reserve(text)
        elif not text.startswith(("{", "}", ".reg", ".pragma")):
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
        elif words[0] in ("ld", "st", "atom"):
            self._access(name, kinds[0], operands)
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
        for (target, size), (source, other_size) in zip(targets, sources, strict=True):
            assert size == other_size
            self._emit("copy", ["unused", target, source], mode=size)

    def _access(self, name, kind, operands):
        assert name in ("ld", "st", "ld.v2", "ld.v4", "st.v2", "st.v4", "atom.add"), name
        address, data = operands[:2] if name.startswith("st") else (operands[1], operands[0])
        base, _, offset = address.strip("[]").partition("+")
        items, size = re.findall(r"[^{},\s]+", data), bits_of(kind) // 8
        for index, item in enumerate(items):
            place = [base, int(offset or 0) + index * size]
            alignment = size if index else size * len(items)
            if name.startswith("st"):
                self._emit("store", ["unused", *place, item], kind, mode=alignment)
            else:
                code = "atomic_add" if name == "atom.add" else "load"
                self._emit(code, [item, *place, *operands[2:]], kind, 64, alignment)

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
        elif name == "rcp":
            self._emit("real_divide", [operands[0], ONE, operands[1]], mode=rounding)
        else:
            self._emit(OF_REALS[name], operands, mode=rounding)
