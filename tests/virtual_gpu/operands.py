"""A PTX instruction taken apart, and its operands as C++ expressions."""

import re

_TYPE = re.compile(r"[usb](8|16|32|64)|f(32|64)|[us]16x2|pred")
_SPECIAL = re.compile(r"%(tid|ntid|ctaid|nctaid)\.([xyz])")
_SPACES = ("global", "shared", "local", "param")


class UnknownInstructionError(NotImplementedError):
    pass


def split_operands(text):
    return [
        part.strip() for part in re.findall(r"(?:\{[^}]*\}|\[[^]]*\]|[^,])+", text) if part.strip()
    ]


def width(kind):
    return 1 if kind == "pred" else 32 if kind.endswith("x2") else int(kind[1:])


def cpp_type(kind):
    return f"u{max(width(kind), 8)}" if kind[0] in "bp" or kind.endswith("x2") else kind


class Scope:
    """The names of one kernel."""

    def __init__(self, mutation):
        self.mutation = mutation
        self.symbols = {"%laneid": "thread.lane", "WARP_SZ": "32"}
        self.pauses = self.accesses = 0
        self._registers = {}

    def register(self, name):
        if not re.fullmatch(r"%[a-z]+\d+|%temp|[a-z_]\w*", name):
            raise UnknownInstructionError(f"the operand {name}")
        return f"r{self._registers.setdefault(name, len(self._registers))}"

    def bits(self, operand):
        """The operand as a u64."""
        if operand in self.symbols:
            return self.symbols[operand]
        if special := _SPECIAL.fullmatch(operand):
            owner = "thread" if special[1] == "tid" else "block"
            return f"{owner}.{special[1]}[{'xyz'.index(special[2])}]"
        if re.match("0[fd]", operand):
            return f"0x{operand[2:]}ull"
        if re.match(r"-?\d", operand):
            return f"u64({operand.rstrip('U')}ull)"
        return f"!{self.register(operand[1:])}" if operand[0] == "!" else self.register(operand)

    def pause(self, state):
        self.pauses += 1
        return (
            f"thread.state = {state}; thread.resume = {self.pauses}; return; resume{self.pauses}:;"
        )


class Instruction:
    def __init__(self, text, scope):
        self.text, self.scope = text, scope
        opcode, *rest = text.split(None, 1)
        self.operands = split_operands(rest[0]) if rest else []
        self.name, *suffixes = opcode.split(".")
        self.types = [suffix for suffix in suffixes if _TYPE.fullmatch(suffix)]
        self.modifiers = [suffix for suffix in suffixes if suffix not in self.types]
        self.type = self.types[-1] if self.types else None
        self.space = next((suffix for suffix in suffixes if suffix in _SPACES), None)

    @property
    def width(self):
        return width(self.type)

    @property
    def is_real(self):
        return self.type[0] == "f"

    def has(self, modifier):
        return modifier in self.modifiers

    def one_of(self, choices):
        found = [modifier for modifier in self.modifiers if modifier in choices]
        if not found:
            raise UnknownInstructionError(self.text)
        return found[0]

    def vector(self, index):
        operand = self.operands[index]
        return split_operands(operand[1:-1]) if operand[0] == "{" else [operand]

    def read(self, operand, kind=None):
        """`operand` is its index or its text."""
        kind = kind or self.type
        bits = self.scope.bits(self.operands[operand] if isinstance(operand, int) else operand)
        if kind == "f32" and self.has("ftz"):
            return f"flushed(as_f32({bits}))"
        if kind == "pred":
            return f"({bits} & 1)"
        return f"as_{kind}({bits})" if kind[0] == "f" else f"{cpp_type(kind)}({bits})"

    def write(self, value, kind=None, operand=None):
        """A statement that sets the first operand, or the one given."""
        kind, operand = kind or self.type, operand or self.operands[0]
        if operand == "_":
            return ""
        value = f"({value}) & 1" if kind == "pred" else f"{cpp_type(kind)}({value})"
        if kind[0] == "f":
            value = (
                f"bits_of(flushed({value}))"
                if kind == "f32" and self.has("ftz")
                else f"bits_of({value})"
            )
        return f"{self.scope.register(operand)} = {value};"

    def address(self, index, size, access):
        """A checked char*."""
        pattern = r"\[\s*([^+\]]+?)\s*(?:\+\s*(-?\d+))?\]"
        base, offset = re.fullmatch(pattern, self.operands[index]).groups()
        address = f"{self.scope.bits(base)} + {offset or 0}ll"
        if self.space == "shared":
            return f"shared(block, u32({address}), {size})"
        if self.space in ("local", "param"):
            return f"reinterpret_cast<char*>({address})"
        self.scope.accesses += 1
        number, generic = self.scope.accesses - 1, int(self.space is None)
        return f"global(block, thread, {number}, {address}, {size}, {access}, {generic})"
