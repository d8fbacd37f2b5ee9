"""Turns one entry of a PTX module into a C++ function that runs one thread.

The function returns at each barrier or warp operation, and is later resumed there. Registers that
must outlive such a pause are kept in memory, and all others are local variables.
"""

import re
from collections import defaultdict
from dataclasses import dataclass

from tests.virtual_gpu import instructions, toolchain
from tests.virtual_gpu.operands import Instruction, Scope, split_operands

_VARIABLE = re.compile(
    r"(?:\.extern\s+|\.weak\s+)?\.(shared|local)\s+"
    r"\.align \d+ \.[usbf](\d+) ([\w$]+)(?:\[(\d*)\])?;"
)
_REGISTER = re.compile(r"\br\d+\b")
_RED_ZONE = 64  # between shared arrays, so that an overrun of one does not land in the next


@dataclass(frozen=True)
class Translation:
    source: str
    parameters: tuple[tuple[int, int], ...]  # the offset and size of each
    registers: int  # that are kept in memory
    local_size: int
    is_declared: bytes  # for each byte of shared memory
    accesses: int  # instructions that may touch global memory


def translate(module, entry, mutation=None):
    """A `mutation` is "no barriers" or "racy atomics": a planted fault that tests must notice."""
    module = re.sub(r"//.*|\.(loc|file) .*", "", module)
    listed, body = _entry(module, entry)
    scope = Scope(mutation)
    parameters = _lay_out_parameters(listed, scope)
    local_size, is_declared = _lay_out_variables(module, body, scope)
    lines = list(_counted(_statements(_VARIABLE.sub("", body), scope)))
    kept = _kept_registers(lines) if scope.pauses else {}
    text = _REGISTER.sub(lambda name: kept.get(name[0], name[0]), "\n".join(lines))
    local = ", ".join(f"{name} = 0" for name in sorted({"r0", *_REGISTER.findall(text)}))
    resumes = "".join(f"case {i}: goto resume{i};" for i in range(1, scope.pauses + 1))
    source = f"""{toolchain.source("thread.hpp")}
extern "C" void kernel(Thread& thread, Block& block) {{
u64* __restrict const kept = thread.registers;
u64 {local};
switch (thread.resume) {{ {resumes} }}
{text}
thread.state = kExited;
}}"""
    return Translation(source, parameters, len(kept), local_size, is_declared, scope.accesses)


def _entry(module, name):
    """Its parameter list and its body."""
    start = re.search(rf"\.entry\s+{re.escape(name)}\s*\((.*?)\).*?\{{", module, re.S)
    if start is None:
        raise LookupError(f"the module has no entry {name}")
    depth = 1
    for brace in re.compile("[{}]").finditer(module, start.end()):
        depth += 1 if brace[0] == "{" else -1
        if not depth:
            break
    return start[1], module[start.end() : brace.start()]


def _lay_out_parameters(listed, scope):
    parameters, offset = [], 0
    for declaration in split_operands(listed):
        size = alignment = int(re.search(r"\.[usbf](\d+)", declaration)[1]) // 8
        name, count = re.search(r"([\w$]+)(?:\[(\d+)\])?$", declaration).groups()
        if count:
            size, alignment = size * int(count), int(re.search(r"\.align (\d+)", declaration)[1])
        offset += -offset % alignment
        scope.symbols[name] = f"u64(block.parameters + {offset})"
        parameters.append((offset, size))
        offset += size
    return tuple(parameters)


def _lay_out_variables(module, body, scope):
    local_size, is_declared = 0, b""
    for space, bits, name, count in _VARIABLE.findall(module):
        if name not in body:
            continue
        size = int(bits) // 8 * int(count or 1)
        if space == "local":
            scope.symbols[name] = f"u64(thread.local + {local_size})"
            local_size += size + -size % 16
        else:
            scope.symbols[name] = f"{len(is_declared)}ull"
            is_declared += b"\1" * size + bytes(_RED_ZONE + -size % 16)
    return local_size, is_declared


def _statements(body, scope):
    for text in body.split(";"):
        while label := re.match(r"[{}\s]*([\w$]+):(?!:)", text):
            yield f"{instructions.label(label[1])}:;"
            text = text[label.end() :]
        text = text.lstrip("{} \t\n").rstrip()
        if text and not text.startswith((".reg", ".pragma")):
            guard = re.match(r"@(!?[%\w]+)\s+", text)
            code = instructions.translate(Instruction(text[guard.end() if guard else 0 :], scope))
            yield f"if ({scope.bits(guard[1])} & 1) {{ {code} }}" if guard else code


def _counted(lines):
    """Starts each stretch of code that has no label and no branch by counting its instructions."""
    stretch = []
    for line in lines:
        is_label = re.fullmatch(r"\w+:;", line)
        stretch += [] if is_label else [line]
        if is_label or "goto " in line or "kExited" in line:
            yield from [f"count(block, {len(stretch)});", *stretch] if stretch else ()
            stretch = []
        if is_label:
            yield line
    yield from stretch


def _kept_registers(lines):
    """All but those that one straight stretch of code both sets first and uses last."""
    stretches, stretch = defaultdict(set), 0
    for line in lines:
        for piece in re.split(r"(\w+:;)", line):
            stretch += piece.endswith(":;")
            written, _, rest = piece.partition(" = ")
            plain = _REGISTER.fullmatch(written) or re.match(r"\{ char\* at", piece)
            for name in _REGISTER.findall(piece):
                loaded = f"{name} = load" in piece
                is_set = plain and (
                    loaded or (name == written and name not in _REGISTER.findall(rest))
                )
                if name not in stretches and not is_set:
                    stretches[name].add(-1)
                stretches[name].add(stretch)
    names = [name for name, seen in stretches.items() if len(seen) > 1]
    return {name: f"kept[{i}]" for i, name in enumerate(names)}
