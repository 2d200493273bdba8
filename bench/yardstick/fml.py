"""Speed yardstick for FML (manual dialect): recompiles an image to one C program.

It trusts the program: no step count, no fault checks, no events and no self-modifying code. Values that are
pushed and popped within a straight run of code stay in C locals, and never reach the data stack's array.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from graph import closure

VALUES = {
    300: "{a} + {b}",
    400: "{a} - {b}",
    500: "{a} * {b}",
    600: "quotient({a}, {b})",
    700: "modulo({a}, {b})",
    1000: "{a} == {b}",
    2000: "{a} < {b}",
    3000: "{a} > {b}",
    4000: "{a} * 10",
    5000: "quotient({a}, 10)",
    6000: "{a} & {b}",
    7000: "{a} | {b}",
    8000: "{a} ^ {b}",
    9000: "~{a}",
}
SKIP_IF = {20000: "{a} != {b}", 30000: "{a} >= {b}", 40000: "{a} <= {b}"}
MOV, INC, DEC, JMP, JSR, RET, HLT, SEM, POP, INVALID = 0, 100, 200, 10000, 50000, 60000, 100000, 200000, 300000, -1
ARITY = {op: 2 if "{b}" in text else 1 for op, text in (VALUES | SKIP_IF).items()}
ARITY |= {MOV: 2, INC: 1, DEC: 1, JMP: 1, JSR: 1, RET: 0, HLT: 0, SEM: 0, POP: 0}
PLACES = {0: "x", 1: "y", 2: "s", 3: "mem[x]", 4: "mem[y]"}
PRELUDE = """#include <stdio.h>
typedef long long cell;
#define POWER_OF_TWO(b) (__builtin_constant_p(b) && b > 0 && !(b & (b - 1)))
#define INLINE static inline __attribute__((always_inline))
INLINE cell quotient(cell a, cell b) {
  return POWER_OF_TWO(b) ? a >> __builtin_ctzll(b) : a / b - (b > 0 ? a % b < 0 : a % b > 0);
}
INLINE cell modulo(cell a, cell b) {
  return POWER_OF_TWO(b) ? a & (b - 1) : a % b + ((b > 0 ? a % b < 0 : a % b > 0) ? b : 0);
}"""


class Instruction(NamedTuple):
    op: int
    operands: list[str]  # C expressions, or "s" for the data stack
    constant: int | None  # the first operand, when it is an immediate
    end: int


def decode(cells: dict[int, int], pc: int) -> Instruction:
    code = cells.get(pc, INVALID)
    op, end, operands = code - code % 100, pc + 1, []
    if op not in ARITY or code % 10 > 6:
        return Instruction(INVALID, [], None, end)
    for second, digit in enumerate([code % 10, code // 10 % 10][: ARITY[op]]):
        if digit in PLACES or (second and digit in (6, 7)):
            operands.append(PLACES.get(digit, f"q{digit - 5}"))
        else:
            operands.append(f"mem[{cells.get(end, 0)}]" if digit == 5 else f"({cells.get(end, 0)}LL)")
            end += 1
    return Instruction(op, operands, cells.get(pc + 1, 0) if code % 10 == 6 else None, end)


def switch(value: str, targets: Iterable[int]) -> str:
    cases = "".join(f"case {target}: goto L{target}; " for target in sorted(targets))
    return f"switch ({value}) {{ {cases}default: __builtin_unreachable(); }}"


def translate(image: bytes, job: dict[str, Any]) -> str:
    """Returns a C program that runs `image` with the job's settings and prints its registers on halting."""
    base, *words = (int(word) for word in image.replace(b"~", b"-").split())
    cells = dict(enumerate(words, base))
    computed: set[int] = set()

    def targets(i: Instruction) -> set[int]:
        if i.op in SKIP_IF:
            return {decode(cells, i.end).end}
        if i.op in (JMP, JSR):
            return computed if i.constant is None else {i.constant}
        return set()

    def successors(pc: int, into_calls: bool = True) -> set[int]:
        i = decode(cells, pc)
        onward = set() if i.op in (JMP, RET, HLT, INVALID) else {i.end}
        return onward | targets(i) if into_calls or i.op != JSR else onward

    # A computed jump can reach any instruction whose address is moved somewhere and that nothing falls into.
    while True:
        code = {pc: decode(cells, pc) for pc in sorted(closure([base], successors))}
        moved = {i.constant for i in code.values() if i.op == MOV} & cells.keys()
        found = {i.end for pc in cells if (i := decode(cells, pc)).op in (JMP, RET, HLT)} & moved
        if found <= computed:
            break
        computed |= found
    # A RET can only go back to a call of a routine that contains it.
    returns: dict[int, set[int]] = {pc: set() for pc, i in code.items() if i.op == RET}
    for call in (i for i in code.values() if i.op == JSR):
        for pc in closure(targets(call), lambda pc: successors(pc, into_calls=False)) & returns.keys():
            returns[pc].add(call.end)
    following = dict(zip(code, list(code)[1:], strict=False))
    overlaps = {i.end for pc, i in code.items() if following.get(pc) != i.end and i.end in successors(pc)}
    labels = {base}.union(overlaps, *returns.values(), *(targets(i) for i in code.values()))

    body: list[str] = []
    pending: list[str] = []  # the top of the data stack, held in locals

    def local(value: str) -> str:
        body.append(f"cell t{len(body)} = {value};")
        return f"t{len(body) - 1}"

    def read(operand: str) -> str:
        return operand if operand != "s" else pending.pop() if pending else local("data[--sp]")

    def flush(then: str) -> None:
        body.extend([*(f"data[sp++] = {value};" for value in pending), then])
        pending.clear()

    for pc, i in code.items():
        if pc in labels:
            flush(f"L{pc}:;")
        a, b = [*(read(operand) for operand in i.operands[: 1 if i.op == MOV else 2]), "", ""][:2]
        if i.op in VALUES:
            pending.append(local(VALUES[i.op].format(a=a, b=b)))
        elif i.op == SEM or (i.op == MOV and i.operands[1] == "s"):
            pending.append(local(a or ("0" if pending else "sp == 0")))
        elif i.op in (MOV, INC, DEC):
            body.append(f"{i.operands[1]} = {a};" if i.op == MOV else f"{a} += {1 if i.op == INC else -1};")
        elif i.op == POP:
            read("s")
        elif i.op in SKIP_IF:
            flush(f"if ({SKIP_IF[i.op].format(a=a, b=b)}) goto L{min(targets(i))};")
        elif i.op in (JMP, JSR):
            link = f"jumps[jp++] = {i.end}; " if i.op == JSR else ""
            flush(link + (switch(a, computed) if i.constant is None else f"goto L{i.constant};"))
        else:
            flush(switch("jumps[--jp]", returns[pc]) if i.op == RET else "goto halt;" if i.op == HLT else "return 3;")
        if i.end in overlaps:
            flush(f"goto L{i.end};")

    room, registers = job.get("stack", 1 << 20), ("x", "y", "q1", "q2")
    loads = [(at, value) for load in job.get("load", []) for at, value in enumerate(load["cells"], load["at"])]
    return "\n".join(
        [
            PRELUDE,
            f"static cell mem[{job.get('memory', 65536)}] = {{[{base}] = {', '.join(f'{w}LL' for w in words)}}};",
            f"static cell data[{room}]; static int jumps[{room}];",
            "static cell opaque(cell value) { volatile cell hidden = value; return hidden; }",
            "int main(void) {\nlong sp = 0, jp = 0;",
            *(f"cell {name} = opaque({job.get('set', {}).get(name, 0)}LL);" for name in registers),
            *(f"mem[{at}] = opaque({value}LL);" for at, value in loads),
            f"goto L{base};",
            *body,
            r'halt: printf("{\"regs\": {\"x\": %lld, \"y\": %lld}}\n", x, y);',
            "return 0;\n}\n",
        ]
    )
