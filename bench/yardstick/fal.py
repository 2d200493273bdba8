"""Speed yardstick for FAL: a PROM blueprint statically recompiled to C (manual dialect).

It covers the rows that the assembler writes. An indirect branch may reach only an address that
the program pushes, stores or moves as a constant; any other ends the C program with status 2.
"""

import base64
import json
import zlib
from typing import Any

Row = dict[str, int]

NAMES = {i: f"R{i}" for i in range(32)} | {-2: "SP"}
HLT, NOP, STORE, LOAD, SOUND, BRANCH, ALU, CLEAR, PUSH, POP = 0, 1, 2, 4, 6, 7, 9, 12, 13, 16
FUNCTIONS = {
    1: "x * y",
    2: "floor_div(x, y)",
    3: "power(x, y)",
    4: "floor_mod(x, y)",
    5: "(i32)x >> (y & 31)",
    6: "x << (y & 31)",
    7: "x >> 1",
    8: "x << 1 | x >> 31",
    9: "x >> 1 | x << 31",
    10: "~x",
    11: "x & y",
    12: "x | y",
    13: "x ^ y",
}
PRELUDE = """\
#include <stdint.h>
#include <stdio.h>
#include <string.h>
typedef int32_t i32;
typedef uint32_t u32;
static u32 mem[WORDS];
static inline u32 load(u32 at) { return __builtin_expect(at < WORDS, 1) ? mem[at] : 0; }
static inline void store(u32 at, u32 v) { if (__builtin_expect(at < WORDS, 1)) mem[at] = v; }
static inline u32 floor_div(i32 x, i32 y) {
    if (y == 0 || y == -1) return (u32)x * y;
    return x / y - (x % y != 0 && (x ^ y) < 0);
}
static inline u32 floor_mod(i32 x, i32 y) {
    if (y == 0 || y == -1) return 0;
    i32 r = x % y;
    return (y > 0 ? r < 0 : r > 0) ? r + y : r;
}
static inline u32 power(u32 x, u32 y) {
    u32 r = (i32)y >= 0 || x == 1 || x == -1u;
    for (; y; y >>= 1, x *= x) if (y & 1) r *= x;
    return r;
}
int main(void) {
    u32 x, y;
    volatile u32 opaque;"""


def read_rom(image: bytes) -> list[dict[str, int]]:
    """Decode a blueprint string to one {signal name: count} per instruction, without zero counts."""
    text = image.strip()
    if text[:1] != b"0":
        raise ValueError("not a blueprint string")
    entities = json.loads(zlib.decompress(base64.b64decode(text[1:])))["blueprint"]["entities"]
    constants = [e for e in entities if e["name"] == "constant-combinator"]
    rom = []
    for entity in sorted(constants, key=lambda e: e["position"]["y"]):
        behaviour = entity.get("control_behavior", {})
        row: Row = {}
        for slot in behaviour.get("filters", []) if behaviour.get("is_on", True) else []:
            name = slot["signal"]["name"]
            row[name] = (row.get(name, 0) + slot["count"] + 2**31) % 2**32 - 2**31
        rom.append({name: count for name, count in row.items() if count})
    return rom


def code(row: Row) -> int:
    return row.get("copper-plate", HLT)


def signal(row: Row, name: str) -> int:
    return row.get("signal-" + name, 0)


def word(value: int) -> str:
    return f"{value % 2**32}u"


def operand(row: Row, pc: int, gain: str, register: str, constant: str) -> str:
    base = NAMES.get(signal(row, register), word(pc)) + " + " if signal(row, gain) else ""
    return base + word(signal(row, constant))


def indirect_targets(rom: list[Row], pc: int) -> list[int]:
    """A branch to a value just popped is a return; any other goes through a stored or moved address."""
    register = signal(rom[pc], "0")
    writers = (r for r in reversed(rom[:pc]) if code(r) in (LOAD, POP, ALU) and signal(r, "U") == register)
    if code(next(writers, {})) == POP:
        taken = {signal(r, "B") for r in rom if code(r) == PUSH and not signal(r, "L")}
    else:
        taken = {signal(r, "B") for r in rom if code(r) == STORE and not signal(r, "L")}
        taken |= {signal(r, "A") for r in rom if code(r) == ALU and not signal(r, "K") and not signal(r, "L")}
    # Return sites and handlers follow an unconditional branch or a halt; other constants are data.
    return sorted(
        t
        for t in taken
        if 0 < t < len(rom) and code(rom[t - 1]) in (HLT, SOUND, BRANCH) and not signal(rom[t - 1], "C")
    )


def statement(rom: list[Row], pc: int) -> str:
    row = rom[pc]
    x, y = operand(row, pc, "K", "0", "A"), operand(row, pc, "L", "1", "B")
    dest = NAMES.get(signal(row, "U"), "x")  # a write to PC is lost
    if code(row) == ALU:
        weighted = f"{word(signal(row, '2'))} * x + {word(signal(row, '3'))} * y"
        value = FUNCTIONS.get(signal(row, "F"), "0") if signal(row, "F") else weighted
        red = signal(row, "red")
        write = {0: "", 1: f" {dest} = last;"}.get(red, f" {dest} += {word(red)} * (last - {dest});")
        return f"x = {x}; y = {y}; last = {word(signal(row, 'O'))} + ({value});{write}"
    if code(row) == BRANCH:
        condition = ["", "if (last == 0) ", "if (last < 0) "][signal(row, "C")]
        if not signal(row, "K"):
            target = signal(row, "A")
            return condition + (f"goto L{target};" if 0 <= target < len(rom) else "goto halt;")
        cases = "".join(f"case {t}: goto L{t}; " for t in indirect_targets(rom, pc))
        return f"{condition}switch ({x}) {{ {cases}default: return 2; }}"
    if code(row) == CLEAR:
        registers = "".join(f"R{i} = " for i in range(32)) + "0; " if signal(row, "grey") else ""
        return registers + ("memset(mem, 0, sizeof mem);" if signal(row, "black") else "")
    return {
        HLT: "goto halt;",
        SOUND: "goto halt;",
        NOP: ";",
        STORE: f"store({x}, {y});",
        LOAD: f"{dest} = load({x});",
        PUSH: f"store(SP, {y}); last = --SP;",
        POP: f"last = ++SP; {dest} = load(SP);",
    }[code(row)]


def translate(image: bytes, job: dict[str, Any]) -> str:
    """Return a C program that runs `image` under `job` and prints the final registers."""
    rom, given = read_rom(image), job.get("set", {})
    lines = [f"#define WORDS {job.get('memory', 256)}u", PRELUDE]
    lines.append(f"    i32 last = {0 if given.get('Z') else -1 if given.get('N') else 1}; /* Z and N derive from it */")
    for name in NAMES.values():
        lines.append(f"    u32 {name} = " + (f"(opaque = {word(given[name])}, opaque);" if name in given else "0;"))
    for load in job.get("load", []):
        for at, cell in enumerate(load["cells"], load["at"]):
            lines.append(f"    opaque = {word(cell)}; mem[{at}] = opaque;")
    lines += [f"L{pc}: {statement(rom, pc)}" for pc in range(len(rom))]
    fields = ", ".join(f'\\"{name}\\": %d' for name in NAMES.values())
    lines.append(f'halt: printf("{{\\"regs\\": {{{fields}}}}}\\n", {", ".join(NAMES.values())});')
    return "\n".join(lines) + "\n    return 0;\n}\n"
