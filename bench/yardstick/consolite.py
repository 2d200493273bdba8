"""Speed yardstick for Consolite: recompiles an image statically to one C program (manual dialect).

It is a ceiling, not an emulator. It counts no steps and assumes what the workloads guarantee: code is
never modified, every RET returns to a caller of its function, no word is accessed at 0xffff, and
TIME, RND and INPUT are not used.
"""

from typing import Any

REGS = ["SP", "FP", *"ABCDEFGHIJKLMN"]
CALL, RET, MOVI, JMP, JMPI = 0x02, 0x03, 0x07, 0x30, 0x31

# `lt` is SF != OF, kept as a flag of its own so that gcc sees a plain signed comparison.
CLEAR = "of = cf = zf = sf = lt = 0;"
CONDITIONS = [
    "zf",
    "!zf",
    "!zf && !lt",
    "!lt",
    "!cf && !zf",
    "!cf",
    "lt",
    "lt || zf",
    "cf",
    "cf || zf",
    "of",
    "!of",
    "sf",
    "!sf",
]
COMPARE = "t = {x} - {y}; cf = {x} < {y}; zf = {x} == {y}; sf = (s16)t < 0; lt = (s16){x} < (s16){y}; of = lt != sf;"
ARITHMETIC = {
    0x0A: "lt = (s16){x} + (s16){y} < 0; cf = __builtin_add_overflow({x}, {y}, &{x}); RESULT({x}); of = lt != sf;",
    0x0B: COMPARE + " {x} = t;",
    0x0C: "w = (u32){x} * {y}; {x} = w; LOGIC({x}); cf = w > 0xffff;",
    0x0D: "if ({y}) {{ {x} /= {y}; LOGIC({x}); }} else {{ {x} = 0xffff; " + CLEAR + " }}",
    0x0E: "{x} &= {y}; LOGIC({x});",
    0x0F: "{x} |= {y}; LOGIC({x});",
    0x10: "{x} ^= {y}; LOGIC({x});",
    0x11: "w = (u32){x} << COUNT({y}); {x} = w; LOGIC({x}); cf = w > 0xffff;",
    0x12: "{x} = (s16){x} >> COUNT({y}); LOGIC({x});",
    0x13: "{x} = {x} >> COUNT({y}); LOGIC({x});",
    0x14: COMPARE,
    0x15: "t = {x} & {y}; LOGIC(t);",
}
PLAIN = {
    0x00: "",
    0x04: "{x} = get({y});",
    0x05: "{x} = get({imm});",
    0x06: "{x} = {y};",
    0x07: "{x} = {imm};",
    0x08: "put(SP + 2, {x}); SP += 2;",
    0x09: "t = get(SP); SP -= 2; {x} = t;",
    0x16: "color = {x};",
    0x17: "screen[(u8){y}][(u8){x}] = color;",
    0x18: "put({y}, {x});",
    0x19: "put({imm}, {x});",
}
PRELUDE = """#include <stdio.h>
#include <stdlib.h>
#include <string.h>
typedef unsigned char u8; typedef unsigned short u16; typedef short s16; typedef unsigned u32;
#define RESULT(v) (zf = (v) == 0, sf = (s16)(v) < 0)
#define LOGIC(v) (RESULT(v), lt = sf, of = cf = 0)
#define COUNT(n) ((n) < 16 ? (n) : 16)
u8 screen[256][256]; /* external, so that drawing is kept; rows from 192 are never shown */
extern u8 memory[65537];
static inline u16 get(u16 at) { u16 v; memcpy(&v, memory + at, 2); return __builtin_bswap16(v); }
static inline void put(u16 at, u16 v) { v = __builtin_bswap16(v); memcpy(memory + at, &v, 2); }"""


def target(image: bytes, pc: int) -> int:
    return int.from_bytes(image[pc + 1 : pc + 3], "big") & 0xFFFC


def computed_targets(image: bytes) -> list[int]:
    """Where JMP can go: the tables of JMPI whose address a MOVI takes, or else any code address so taken."""
    opcodes = image[::4]
    values = {int.from_bytes(image[4 * n + 2 : 4 * n + 4], "big") for n, op in enumerate(opcodes) if op == MOVI}
    taken = sorted(value for value in values if value % 4 == 0 and value < len(image))
    entries: set[int] = set()
    for start in taken:
        rest = opcodes[start // 4 :]
        length = len(rest) - len(rest.lstrip(bytes([JMPI])))
        if length > 1:
            entries.update(range(start, start + 4 * length, 4))
    return sorted(entries) or taken


def body(image: bytes, entry: int, computed: list[int]) -> set[int]:
    """The instructions of the function at `entry`, stepping over calls."""
    seen: set[int] = set()
    work = [entry]
    while work:
        pc = work.pop()
        if pc in seen:
            continue
        seen.add(pc)
        op = image[pc] if pc < len(image) else -1
        if op == JMP:
            work += computed
        if JMPI <= op <= 0x3F:
            work.append(target(image, pc))
        if op == CALL or op in PLAIN or op in ARITHMETIC or JMPI < op <= 0x3F:
            work.append(pc + 4)
    return seen


def switch(value: str, cases: list[tuple[int, int]]) -> str:
    arms = "".join(f" case {key}: goto at{pc};" for key, pc in cases)
    return f"switch ({value}) {{{arms} default: abort(); }}"


def statement(image: bytes, pc: int, computed: list[int], callers: list[int]) -> str:
    op, first, second, third = image[pc : pc + 4].ljust(4, b"\xff")
    fields = {"x": REGS[first & 15], "y": REGS[second & 15], "imm": second << 8 | third}
    if op in PLAIN:
        return f"{PLAIN[op].format(**fields)} {CLEAR}"
    if op in ARITHMETIC:
        return ARITHMETIC[op].format(**fields)
    if op == CALL:
        return f"SP += 2; put(SP, {pc}); {CLEAR} goto at{target(image, pc)};"
    if op == RET:
        return f"t = get(SP); SP -= {2 + first}; {CLEAR} " + switch("t", [(at, at + 4) for at in callers])
    if op == JMP:
        return f"{CLEAR} " + switch(f"{fields['x']} >> 2", [(at >> 2, at) for at in computed])
    if op == JMPI:
        return "goto halt;" if target(image, pc) == pc else f"{CLEAR} goto at{target(image, pc)};"
    if JMPI < op <= 0x3F:
        return f"if ({CONDITIONS[op - 0x32]}) {{ {CLEAR} goto at{target(image, pc)}; }} {CLEAR}"
    return "abort();"


def translate(image: bytes, job: dict[str, Any]) -> str:
    """Returns a C program that runs `image` and prints its registers as one JSON line."""
    computed = computed_targets(image)
    bodies: dict[int, set[int]] = {}
    calls: dict[int, int] = {}
    work = [0]
    while work:
        entry = work.pop()
        if entry not in bodies:
            bodies[entry] = body(image, entry, computed)
            calls |= {pc: target(image, pc) for pc in bodies[entry] if pc < len(image) and image[pc] == CALL}
            work += calls.values()

    given = job.get("set", {})
    lines = [PRELUDE, f"u8 memory[65537] = {{{','.join(map(str, image))}}};"]
    lines.append(f"static volatile u16 given[16] = {{{','.join(str(given.get(name, 0)) for name in REGS)}}};")
    lines += ["int main(void) {", f"u16 t; u32 w; u8 color = 0; _Bool of, cf, zf, sf, lt; {CLEAR}"]
    lines += [f"u16 {name} = {f'given[{n}]' if name in given else 0};" for n, name in enumerate(REGS)]
    for load in job.get("load", []):
        lines += [f"((volatile u8 *)memory)[{at}] = {cell};" for at, cell in enumerate(load["cells"], load["at"])]
    for pc in sorted(set().union(*bodies.values())):
        callers = sorted(at for at, callee in calls.items() if pc in bodies[callee])
        lines.append(f"at{pc}: {statement(image, pc, computed, callers)}")
    fields = ",".join(f'\\"{name}\\":%u' for name in REGS)
    lines.append(f'halt: printf("{{\\"regs\\":{{{fields}}}}}\\n", {", ".join(REGS)});')
    return "\n".join([*lines, "return 0;", "}", ""])
