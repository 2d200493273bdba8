"""Speed yardstick for V2MP: recompiles an image to one C program, ahead of time.

Manual dialect, for well-behaved programs: nothing counts steps, and nothing checks addresses, divisors or the stack
depth. A word that always faults, or a jump outside the targets found here, ends the process with status 3.
"""

import struct
from typing import Any

LR, PC = 2, 3
NAMES = ("r0", "r1", "lr", "pc")
TEMPLATE = r"""#include <stdint.h>
#include <stdio.h>
static uint16_t memory[32768], stack[32768];
#define CELL (*(uint16_t *)((char *)memory + lr))
static volatile uint16_t start[] = {%s};
static volatile uint32_t loads[] = {%s0}; /* address << 8 | byte */
int main(void) {
  for (unsigned i = 1; i < sizeof loads / sizeof *loads; i++)
    ((uint8_t *)memory)[loads[i - 1] >> 8] = (uint8_t)loads[i - 1];
  uint16_t r0 = start[0], r1 = start[1], lr = start[2], *sp = stack + start[3] / 2, pc;
  _Bool z = start[4], c = start[5];
%s
fault:
  return 3;
halt:
  printf("{\"regs\": {\"R0\": %%d, \"R1\": %%d, \"LR\": %%d, \"SP\": %%d}}\n", r0, r1, lr, (int)(sp - stack) * 2);
  return 0;
}
"""


def signed(value: int, bits: int) -> int:
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def statements(w: int) -> tuple[str, bool]:
    """C for one word, given that `pc` holds the next address, and whether it may write `pc`."""
    op, same, low = w >> 12, w >> 10 & 3 == w >> 8 & 3, w & 255
    s, d = NAMES[w >> 10 & 3], NAMES[w >> 8 & 3]
    if w == 0:
        return "", False
    if op in (1, 2) and (same or not low):
        amount = f"{low if same else s}{' * 2' if d == 'pc' else ''}"
        builtin = f"__builtin_{'add' if op == 1 else 'sub'}_overflow"
        return f"c = {builtin}({d}, ({'uint32_t' if d == 'pc' else 'uint16_t'})({amount}), &{d}); z = !{d};", d == "pc"
    if op in (3, 4) and not w & 0x100 and (w & 0x400 or not low):
        d, cast, wide = NAMES[w >> 11 & 1], *(("(int16_t)", "int32_t") if w & 0x200 else ("(uint16_t)", "uint32_t"))
        other = (signed(low, 8) if w & 0x200 else low) if w & 0x400 else NAMES[~w >> 11 & 1]
        operands = f"{wide} a = {cast}{d}, b = {cast}{other}"
        if op == 3:
            return f"{{ {operands}, p = a * b; {d} = p; lr = p >> 16; c = p != {cast}p; z = !p; }}", False
        return f"{{ {operands}; {d} = a / b; lr = a % b; c = lr; z = !{d}; }}", False
    if op == 5 and (d != "pc" if same else not low):
        return f"{d} = {signed(low, 8) if same else s}; c = 0; z = !{d};", d == "pc"
    if op == 6 and low < (32 if same else 1):
        left = f"uint32_t v = (uint32_t){d} << (n > 16 ? 16 : n); c = v >> 16; {d} = v;"
        right = f"uint32_t v = (uint32_t){d} << (n < -16 ? 0 : 16 + n); c = v & 0xFFFF; {d} = v >> 16;"
        count = signed(low, 5) if same else f"(int16_t){s}"
        return f"{{ int n = {count}; if (n >= 0) {{ {left} }} else {{ {right} }} z = !{d}; }}", d == "pc"
    if op == 7 and not low & (0x10 if same and low < 0xC0 else 0x3F):
        mask = 1 << (w & 15) ^ (0xFFFF if w & 0x20 else 0) if same else s
        return f"{d} {'&|^^'[low >> 6]}= {0xFFFF if low >= 0xC0 else mask}; c = 0; z = !{d};", d == "pc"
    if op == 8 and not w & (0x3FF if w & 0x800 else 0x300):
        target = "lr" if w & 0x800 else f"pc + {2 * signed(low, 8)}"
        return f"z = !{'c' if w & 0x400 else 'z'}; c = 0; if (!z) pc = {target};", True
    if op == 9 and not w & 0x1FF:
        r = NAMES[w >> 9 & 3]
        return f"{f'CELL = {r}' if w & 0x800 else f'{r} = CELL'}; c = 0; z = !{r};", w == 0x9600
    if op == 10 and w & 15 and not w & 0x7F0:
        listed = [name for bit, name in enumerate(NAMES) if w >> bit & 1]
        if w & 0x800:
            return " ".join(f"*sp++ = {r};" for r in listed), False
        return " ".join(f"{r} = *--sp;" for r in reversed(listed)), "pc" in listed
    return "if (r0) goto fault; goto halt;" if w == 0xB000 else "goto fault;", False


def find_targets(words: tuple[int, ...]) -> dict[int, set[int]]:
    """Where the word at each index may jump, found by following constants through straight-line code."""
    leaders = {i + 1 + signed(w, 8) for i, w in enumerate(words) if w >> 11 == 0x10}
    leaders |= {i + 1 + (w & 255) * (1 if w < 0x2000 else -1) for i, w in enumerate(words) if w >> 8 in (0x1F, 0x2F)}
    pushed: set[int] = set()  # addresses that reach the stack: return points
    stored: set[int] = set()  # addresses that reach memory: entries of jump tables
    known: dict[int, tuple[int, bool]] = {}  # register: its value, and whether it was built as addresses are
    targets: dict[int, set[int]] = {}
    unresolved = []
    for i, w in enumerate(words):
        op, s, d, low = w >> 12, w >> 10 & 3, w >> 8 & 3, w & 255
        known = ({} if i in leaders else known) | {PC: (2 * i + 2, True)}
        if op in (1, 2) and s == d and d in known:
            known[d] = (known[d][0] + low * (2 if d == PC else 1) * (1 if op == 1 else -1)) % 65536, known[d][1]
        elif op == 5 and (s == d or s in known):
            known[d] = (signed(low, 8) % 65536, False) if s == d else known[s]
        elif op == 6 and s == d and low == 8 and d in known:
            known[d] = known[d][0] * 256 % 65536, True
        elif op in (9, 10):
            used = [w >> 9 & 3] if op == 9 else [r for r in range(4) if w >> r & 1]
            if w & 0x800:
                (stored if op == 9 else pushed).update(known[r][0] for r in used if r in known and known[r][1])
            else:
                known = {r: value for r, value in known.items() if r not in used}
        elif 1 <= op <= 7:
            known = {r: value for r, value in known.items() if r not in ((s >> 1, LR) if op in (3, 4) else (d,))}
        if not statements(w)[1]:
            continue
        via = LR if op == 8 else PC
        if w >> 11 == 0x10:
            targets[i] = {(2 * (i + 1 + signed(low, 8))) % 65536}
        elif via in known:
            targets[i] = {known[via][0]}
        elif op == 1:  # an index into the jumps that follow, or else into any of the code that follows
            end = next((j for j in range(i + 1, len(words)) if words[j] >> 8 not in (0x1F, 0x2F)), len(words))
            targets[i] = set(range(2 * i + 2, 2 * (end + 1 if end > i + 1 else len(words)), 2))
        else:
            unresolved.append(i)
        if op != 8:
            known = {}
    return targets | {i: {9: stored, 10: pushed}.get(words[i] >> 12, stored | pushed) for i in unresolved}


def translate(image: bytes, job: dict[str, Any]) -> str:
    """One C program that runs `image` with the job's `set` and `load`, and prints the registers."""
    words = struct.unpack(f"<{len(image) // 2}H", image)
    targets, lines = find_targets(words), []
    for i, w in enumerate(words):
        text, jumps = statements(w)
        if jumps:
            inside = sorted(t for t in targets[i] if t % 2 == 0 and t < len(image))
            if w >> 11 == 0x10 or w >> 8 in (0x1F, 0x2F):
                jump = f"goto L{inside[0]};" if inside else "goto fault;"
            else:
                jump = f"switch (pc) {{ {''.join(f'case {t}: goto L{t}; ' for t in inside)}default: goto fault; }}"
            text += f" if (!z) {jump}" if w >> 12 == 8 else f" {jump}"
        lines.append(f"L{2 * i}: pc = {(2 * i + 2) % 65536}; {text}")
    start = [job.get("set", {}).get(name, 0) % 65536 for name in ("R0", "R1", "LR", "SP", "Z", "C")]
    loads = [at << 8 | cell for load in job.get("load", []) for at, cell in enumerate(load["cells"], load["at"])]
    return TEMPLATE % (", ".join(map(str, start)), "".join(f"{entry}, " for entry in loads), "\n".join(lines))
