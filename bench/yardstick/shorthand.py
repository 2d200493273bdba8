"""Speed yardstick for Shorthand: recompiles an image statically into one C program (manual dialect).

A call that cannot recurse is expanded in place. Its window offset is then a constant, so each register is a C
local and each `ret` a `goto`. A recursive subroutine is compiled once, as a region with locals of its own: registers
pass through the register file on the way in and out, and its `ret` is a `switch` over its own call sites. There is
no step count, stack check, check for stores into code, or guest output; each `ret` must carry the count of its call.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from graph import closure

TESTS = {1: "<", 2: "==", 3: "<=", 4: ">", 5: "!=", 6: ">="}
BITWISE = {4: "&", 5: "|", 6: "^"}
CALLS = (12, 13)


@dataclass
class Region:
    """The main program or one recursive subroutine. A slot is a register, counted from the region's own r0."""

    name: str
    used: dict[int, str] = field(default_factory=dict)  # slot -> its C local
    written: set[int] = field(default_factory=set)
    sites: list[int] = field(default_factory=list)

    def declarations(self) -> Iterable[str]:
        yield from (f"uint8_t {local};" for local in self.used.values())
        yield f"#define SAVE_{self.name} " + " ".join(f"w[{s}] = {self.used[s]};" for s in sorted(self.written))
        yield f"#define LOAD_{self.name} " + " ".join(f"{local} = w[{s}];" for s, local in sorted(self.used.items()))

    def epilogue(self) -> str:
        cases = " ".join(f"case {site}: goto site{site};" for site in self.sites)
        return f"leave_{self.name}: SAVE_{self.name} switch (*--sp) {{ {cases} default: __builtin_unreachable(); }}"


class Recompiler:
    def __init__(self, memory: bytes) -> None:
        self.memory, self.serial = memory + memory[:2], count()
        self.recursive: dict[int, Region] = {}
        self.code: list[str] = []

    def decode(self, pc: int) -> tuple[int, int, int, int, int]:
        """Opcode, high nibble, second byte, next address, and the target if it is a branch or call."""
        first, second, third = self.memory[pc : pc + 3]
        op, a = first & 15, first >> 4
        length = 1 if op in (10, 11, 14, 15) else 3 if op == 12 or (op == 9 and a not in (0, 7)) else 2
        target = third << 8 | second if op == 12 else pc + (second ^ 128) - 128
        return op, a, second, (pc + length) % 65536, target % 65536

    def successors(self, pc: int) -> list[int]:
        op, a, _, after, target = self.decode(pc)
        if op == 14 or (op, a) == (15, 0):
            return []
        return [target] if (op, a) == (9, 7) else [after, target] if op == 9 and a in TESTS else [after]

    def callees(self, entry: int) -> list[int]:
        return [target for op, *_, target in map(self.decode, closure([entry], self.successors)) if op in CALLS]

    def routine(self, region: Region, entry: int, frame: int, shift: int, leave: str) -> str:
        """Compile one copy of a routine whose r0 is slot -shift and whose `ret` is `leave`; return its label."""
        copy = next(self.serial)

        def reg(n: int) -> str:
            return region.used.setdefault(n - shift, f"{region.name}_r{n - shift}".replace("-", "m"))

        def dest(n: int) -> str:
            region.written.add(n - shift)
            return reg(n)

        for pc in sorted(closure([entry], self.successors)):
            op, a, k, after, target = self.decode(pc)
            x, y, onward, text = k & 15, k >> 4, f"goto L{copy}_{after};", ""
            if op < 2:
                text = f"{dest(a)} = {k if op == 0 else reg(x) + (f' >> {y}' if y < 8 else f' << {16 - y}')};"
            elif op in (2, 3, 10, 11):
                operands = f"{reg(x)}, {reg(y)}" if op < 4 else f"{reg(a)}, c"
                text = f"c = __builtin_{'sub' if op & 1 else 'add'}_overflow({operands}, &t); {dest(a)} = t;"
            elif op in BITWISE:
                text = f"{dest(a)} = {reg(x)} {BITWISE[op]} {reg(y)};"
            elif op in (7, 8):
                cell = f"memory[{reg(y)} << 8 | {reg(x)}]"
                text = f"{dest(a)} = {cell};" if op == 7 else f"{cell} = {reg(a)};"
            elif op == 9 and a in TESTS:
                q, p = divmod(self.memory[pc + 2], 16)
                text = f"if ({reg(p)} {TESTS[a]} {reg(q)}) goto L{copy}_{target};"
            elif op == 9 and a < 8:
                text = f"goto L{copy}_{target};" if a else f"{dest(x)} = ~{reg(y)};"
            elif op in CALLS:
                text = self.call(region, target, a, shift + a, onward)
            elif op == 14:
                if a != frame:
                    raise ValueError(f"the ret at {pc} does not undo its call")
                text = leave
            elif (op, a) == (15, 0):
                text = f"return report({', '.join(map(reg, range(16)))});"
            self.code.append(f"L{copy}_{pc}: {text} {onward if after in self.successors(pc) else ''}")
        return f"L{copy}_{entry}"

    def call(self, caller: Region, target: int, frame: int, shift: int, onward: str) -> str:
        if target not in closure(self.callees(target), self.callees):
            return f"goto {self.routine(caller, target, frame, shift, onward)};"
        name, site = f"sub{target}", next(self.serial)
        if target not in self.recursive:
            self.recursive[target] = Region(name)
            label = self.routine(self.recursive[target], target, frame, 0, f"goto leave_{name};")
            self.code.append(f"enter_{name}: LOAD_{name} goto {label};")
        self.recursive[target].sites.append(site)
        return (
            f"SAVE_{caller.name} *sp++ = {site}; w -= {shift}; goto enter_{name}; "
            f"site{site}: w += {shift}; LOAD_{caller.name}"
        )


def translate(image: bytes, job: dict[str, Any]) -> str:
    base, given, names = job.get("base", 0), job.get("set", {}), [f"r{n}" for n in range(16)]
    memory = bytearray(65536)
    memory[(base + len(image)) % 65536] = 0x0F
    memory[base : base + len(image)] = image
    compiler, main = Recompiler(bytes(memory)), Region("main")
    start = compiler.routine(main, base, -1, 0, "")
    blocks = [
        (base, memory[base : base + len(image) + 1]),
        *((item["at"], item["cells"]) for item in job.get("load", [])),
    ]
    pattern = ", ".join(f'\\"{name}\\": %d' for name in names)
    return "\n".join(
        [
            "#include <stdint.h>\n#include <stdio.h>",
            "static uint8_t memory[65536], file[3856];\nstatic uint32_t returns[256];",
            f"static volatile uint8_t given[17] = {{{', '.join(str(given.get(name, 0)) for name in [*names, 'C'])}}};",
            *(
                f"static volatile uint8_t block{n}[] = {{{', '.join(map(str, cells))}}};"
                for n, (_, cells) in enumerate(blocks)
            ),
            f"static int report({', '.join(f'int {name}' for name in names)})",
            f'{{ printf("{{\\"regs\\": {{{pattern}}}}}\\n", {", ".join(names)}); return 0; }}',
            "int main(void) {\nuint8_t t, c = given[16], *w = file + 3840;\nuint32_t *sp = returns;",
            *(line for region in [main, *compiler.recursive.values()] for line in region.declarations()),
            *(
                f"for (int i = 0; i < {len(cells)}; i++) memory[{at} + i] = block{n}[i];"
                for n, (at, cells) in enumerate(blocks)
            ),
            f"for (int i = 0; i < 16; i++) w[i] = given[i];\nLOAD_main goto {start};",
            *compiler.code,
            *(region.epilogue() for region in compiler.recursive.values()),
            "}\n",
        ]
    )
