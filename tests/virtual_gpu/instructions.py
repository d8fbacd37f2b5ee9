"""The meaning of each PTX instruction, as C++. Any other instruction or modifier is an error."""

from tests.virtual_gpu.operands import UnknownInstructionError, cpp_type

_HANDLERS = {}
_OPERATORS = {"add": "+", "sub": "-", "and": "&", "or": "|", "xor": "^", "div": "/", "rem": "%"}
_ORDERS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_UNSIGNED_ORDERS = {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
_ROUNDINGS = {"rni": "nearbyint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_SHUFFLES = {"idx": "Index", "up": "Up", "down": "Down", "bfly": "Xor"}
_REAL = "rn ftz"
_MEMORY = "global shared local param v2 v4 nc volatile"


def translate(instruction):
    handler, modifiers = _HANDLERS.get(instruction.name, (None, set()))
    if handler is None or not modifiers.issuperset(instruction.modifiers):
        raise UnknownInstructionError(instruction.text)
    return handler(instruction)


def label(name):
    return name.replace("$", "label")


def _handles(names, modifiers=""):
    def register(handler):
        _HANDLERS.update(dict.fromkeys(names.split(), (handler, set(modifiers.split()))))
        return handler

    return register


# Memory


@_handles("ld", _MEMORY)
def _load(op):
    size, targets = op.width // 8, op.vector(0)
    kind = f"u{op.width}" if op.is_real else cpp_type(op.type)
    loads = [
        f"{op.scope.register(target)} = load<{kind}>(at + {i * size});"
        for i, target in enumerate(targets)
        if target != "_"
    ]
    return f"{{ char* at = {op.address(1, size * len(targets), 'kLoad')}; {' '.join(loads)} }}"


@_handles("st", _MEMORY)
def _store(op):
    size, values = op.width // 8, op.vector(1)
    stores = [
        f"store<u{op.width}>(to + {i * size}, {op.scope.bits(value)});"
        for i, value in enumerate(values)
    ]
    return f"{{ char* to = {op.address(0, size * len(values), 'kStore')}; {' '.join(stores)} }}"


@_handles("atom red", "global shared relaxed gpu cta add and or min max exch cas")
def _atomic(op):
    if op.name == "red":
        op.operands.insert(0, "_")
    kind, value = cpp_type(op.type), op.read(2)
    old = op.read("atomic_old")
    new = {
        "min": f"minimum({old}, {value})",
        "max": f"maximum({old}, {value})",
        "exch": value,
        "cas": f"{old} == {value} ? {op.read(-1)} : {old}",
        **{name: f"{old} {_OPERATORS[name]} {value}" for name in ("add", "and", "or")},
    }
    address = op.address(1, op.width // 8, "kAtomic")
    place = op.scope.register("atomic_address")
    pointer = f"reinterpret_cast<char*>({place})"
    return " ".join(
        [
            f"{place} = u64({address});",
            op.write(f"load<{kind}>({pointer})", operand="atomic_old"),
            op.scope.pause("kReady") if op.scope.mutation == "racy atomics" else "",
            f"store<{kind}>({pointer}, {new[op.one_of(new)]});",
            op.write(old),
        ]
    )


@_handles("cvta", "to global shared local param")
def _convert_address(op):
    shift = f" {'-' if op.has('to') else '+'} u64(block.shared)" if op.space == "shared" else ""
    return op.write(op.read(1) + shift)


@_handles("mov")
def _move(op):
    targets, parts = op.vector(0), op.vector(1)
    size = op.width // max(len(targets), len(parts))
    if len(targets) > 1:
        whole = op.read(1)
        writes = (op.write(f"{whole} >> {i * size}", f"u{size}", x) for i, x in enumerate(targets))
        return " ".join(writes)
    if op.type == "pred":
        return op.write(op.read(1))
    shifted = (f"u64({op.read(part, f'u{size}')}) << {i * size}" for i, part in enumerate(parts))
    return op.write(" | ".join(shifted), f"u{op.width}")


# Arithmetic


def _by_halves(op, half, combine):
    halves = (
        f"u32(u16({combine(*(f'{half}({op.read(k)} >> {shift})' for k in (1, 2)))})) << {shift}"
        for shift in (0, 16)
    )
    return op.write(" | ".join(halves), "u32")


@_handles("add sub and or xor", _REAL)
def _binary(op):
    def combine(a, b):
        return f"{a} {_OPERATORS[op.name]} {b}"

    if op.type.endswith("x2"):
        return _by_halves(op, op.type[:3], combine)
    return op.write(combine(op.read(1), op.read(2)))


@_handles("min max", "ftz")
def _extreme(op):
    def combine(a, b):
        return f"{op.name}imum({a}, {b})"

    if op.type.endswith("x2"):
        return _by_halves(op, op.type[:3], combine)
    return op.write(combine(op.read(1), op.read(2)))


@_handles("vmin2")
def _packed_minimum(op):
    if op.types != ["u32"] * 3:
        raise UnknownInstructionError(op.text)
    return _by_halves(op, "u16", lambda a, b: f"minimum({a}, {b})")


@_handles("mul mad fma", f"{_REAL} lo hi wide")
def _multiply(op):
    a, b = op.read(1), op.read(2)
    if op.is_real:
        fused = "__builtin_fma" + "f" * (op.type == "f32")
        return op.write(f"{a} * {b}" if op.name == "mul" else f"{fused}({a}, {b}, {op.read(3)})")
    kind = f"{op.type[0]}{2 * op.width}" if op.has("wide") else op.type
    product = f"u64({a}) * u64({b})"
    if op.has("hi"):
        double = "__int128" if op.type[0] == "s" else "unsigned __int128"
        product = f"u64(({double}){a} * {b} >> {op.width})"
    return op.write(product + (f" + {op.read(3, kind)}" if op.name == "mad" else ""), kind)


@_handles("div rem", _REAL)
def _divide(op):
    quotient = f"{op.read(1)} {_OPERATORS[op.name]} {op.read(2)}"
    return op.write(quotient if op.is_real else f"{op.read(2)} ? {quotient} : -1")


@_handles("rcp", f"{_REAL} approx")
def _reciprocal(op):
    """A card's approximation in float64 has only the high word."""
    value = f"1 / {op.read(1)}"
    rough = op.has("approx") and op.type == "f64"
    return op.write(f"as_f64(bits_of({value}) >> 32 << 32)" if rough else value)


@_handles("abs neg not popc clz brev", _REAL)
def _unary(op):
    value = op.read(1)
    results = {
        "abs": f"__builtin_fabs({value})" if op.is_real else f"{value} < 0 ? -{value} : {value}",
        "neg": f"-{value}",
        "not": f"~{value}",
        "popc": f"__builtin_popcountll({value})",
        "clz": f"{value} ? __builtin_clzll({value}) - {64 - op.width} : {op.width}",
        "brev": f"reversed({value}, {op.width})",
    }
    return op.write(results[op.name])


@_handles("copysign")
def _copy_sign(op):
    return op.write(f"__builtin_copysign({op.read(2)}, {op.read(1)})")


@_handles("shl shr")
def _shift(op):
    value, count = op.read(1), op.read(2, "u32")
    if op.name == "shr" and op.type[0] == "s":
        return op.write(f"{value} >> minimum({count}, {op.width - 1}u)")
    return op.write(
        f"{count} < {op.width} ? u64({value}) {'<<' if op.name == 'shl' else '>>'} {count} : 0"
    )


@_handles("shf", "l r wrap clamp")
def _funnel_shift(op):
    count = f"({op.read(3)} & 31)" if op.has("wrap") else f"minimum({op.read(3)}, 32u)"
    both = f"(u64({op.read(2)}) << 32 | {op.read(1)})"
    return op.write(f"{both} << {count} >> 32" if op.has("l") else f"{both} >> {count}")


@_handles("bfind", "shiftamt")
def _find_bit(op):
    if op.type[0] != "u":
        raise UnknownInstructionError(op.text)
    place = f"(63 - __builtin_clzll({op.read(1)}))"
    result = f"{op.width - 1} - {place}" if op.has("shiftamt") else place
    return op.write(f"{op.read(1)} ? {result} : -1", "u32")


@_handles("bfe")
def _extract_bits(op):
    start, count = op.read(2, "u8"), op.read(3, "u8")
    raised = f"{op.type[0]}64(u64({op.read(1)} >> {start}) << (64 - {count}))"
    return op.write(f"{count} ? {raised} >> (64 - {count}) : 0")


@_handles("bfi")
def _insert_bits(op):
    start = op.read(3, "u8")
    mask = f"(low_bits({op.read(4, 'u8')}) << {start})"
    return op.write(f"({op.read(2)} & ~{mask}) | (u64({op.read(1)}) << {start} & {mask})")


@_handles("prmt")
def _permute(op):
    return op.write(f"permuted({op.read(1)}, {op.read(2)}, {op.read(3)})")


@_handles(
    "setp", " ".join([*_ORDERS, *_UNSIGNED_ORDERS, *(f"{x}u" for x in _ORDERS), "nan num ftz"])
)
def _compare(op):
    order, a, b = op.modifiers[0], op.read(1), op.read(2)
    unordered = f"({a} != {a} || {b} != {b})"
    if order in ("nan", "num"):
        return op.write(unordered if order == "nan" else f"!{unordered}", "pred")
    holds = f"{a} {(_ORDERS | _UNSIGNED_ORDERS)[order[:2]]} {b}"
    if op.is_real:
        holds = f"{unordered} || {holds}" if order.endswith("u") else f"!{unordered} && {holds}"
    return op.write(holds, "pred")


@_handles("selp")
def _select(op):
    kind = f"u{op.width}"
    return op.write(f"{op.read(3, 'pred')} ? {op.read(1, kind)} : {op.read(2, kind)}", kind)


@_handles("cvt", " ".join([_REAL, *_ROUNDINGS]))
def _convert(op):
    target, source = op.types
    value = op.read(1, source)
    for rounding in set(op.modifiers) & _ROUNDINGS.keys():
        value = f"__builtin_{_ROUNDINGS[rounding]}({value})"
    if source[0] == "f" != target[0]:
        value = f"saturated<{target}>({value})"
    return op.write(value, target)


# Control


@_handles("bra", "uni")
def _branch(op):
    return f"goto {label(op.operands[0])};"


@_handles("ret exit")
def _exit(op):
    return "thread.state = kExited; return;"


@_handles("trap")
def _trap(op):
    return 'block.fail("a trap");'


@_handles("bar barrier", "sync warp aligned")
def _barrier(op):
    if op.has("warp"):
        return _warp_operation(op, "kSync", mask=0)
    return "" if op.scope.mutation == "no barriers" else op.scope.pause("kAtBarrier")


def _warp_operation(op, operation, **inputs):
    """`inputs` gives the index of the operand for each field of the thread."""
    fields = "".join(f"thread.{name} = {op.read(index, 'u32')}; " for name, index in inputs.items())
    return f"thread.operation = {operation}; {fields}{op.scope.pause('kInWarpOperation')} "


@_handles("vote", "sync ballot any")
def _vote(op):
    result = "thread.result" if op.has("ballot") else "thread.result != 0"
    return _warp_operation(op, "kBallot", value=1, mask=2) + op.write(result)


@_handles("shfl", " ".join(["sync", *_SHUFFLES]))
def _shuffle(op):
    target, _, flag = op.operands[0].partition("|")
    operation = f"kShuffle{_SHUFFLES[op.one_of(_SHUFFLES)]}"
    return (
        _warp_operation(op, operation, value=1, other_lane=2, clamp=3, mask=4)
        + op.write("thread.result", operand=target)
        + op.write("thread.in_range", "pred", flag or "_")
    )
