"""FAL, from docs/machines/fal.md."""

import base64
import json
import zlib
from array import array
from functools import lru_cache

from machine import Fault, Halt, Machine, signed

NAMES = {number: f"R{number}" for number in range(32)} | {-2: "SP"}
ROW = "copper-plate K 0 A L 1 B U V O 2 3 F red C cyan grey black iron-ore iron-plate stone 7 X"
SIGNALS = ROW.split()


@lru_cache(maxsize=1)
def cells_of(blueprint: bytes) -> list[int]:
    """The rows of a blueprint as davit writes it. A job from `--cells` has them already."""
    entities = json.loads(zlib.decompress(base64.b64decode(blueprint[1:])))["blueprint"]["entities"]
    combinators = [entity for entity in entities if entity["name"] == "constant-combinator"]
    cells = []
    for combinator in sorted(combinators, key=lambda entity: entity["position"]["y"]):
        filters = combinator.get("control_behavior", {}).get("filters", [])
        counts = {entry["signal"]["name"].removeprefix("signal-"): entry["count"] for entry in filters}
        cells += [counts.get(signal, 0) for signal in SIGNALS]
    return cells


class Fal(Machine):
    def boot(self, image: bytes) -> None:
        self.regs = dict.fromkeys([*NAMES.values(), "Z", "N"], 0)
        self.memory = array("i", [0]) * self.job.get("memory", 256)
        self.cells = {"memory": self.memory, "prom": self.job["cells"] if "cells" in self.job else cells_of(image)}
        self.prefetched: int | None = None

    def get(self, number: int) -> int:
        return self.pc if number == -1 else self.regs[NAMES[number]] if number in NAMES else 0

    def put(self, number: int, value: int, red: int) -> None:
        if number in NAMES:
            self.regs[NAMES[number]] = signed(self.get(number) + red * (value - self.get(number)), 32)

    def set_flags(self, value: int) -> None:
        self.regs.update(Z=int(value == 0), N=int(value < 0))

    def store(self, address: int, word: int) -> None:
        if 0 <= address < len(self.memory):
            self.memory[address] = word

    def step(self) -> None:
        # The code cannot change, so here the bug `stale` keeps the row that was fetched behind a branch.
        address, self.prefetched = self.pc if self.prefetched is None else self.prefetched, None
        row = self.cells["prom"][23 * address : 23 * address + 23] if address >= 0 else []
        if not row:
            raise Halt(0)
        code, k, x_reg, a, el, y_reg, b, u, v, offset, wx, wy, function, red, condition, _, grey, black = row[:18]
        x, y = signed(k * self.get(x_reg) + a, 32), signed(el * self.get(y_reg) + b, 32)
        pointer, is_in_ram = signed(offset + wx * x, 32), 0 <= x < len(self.memory)
        match code:
            case _ if any(row[18:]) or code in (5, 8, 10, 11, 14, 15, 17, 18):
                self.pc += "fault" in self.bugs
                raise Fault("bad_instruction")
            case 1:
                pass
            case 2:
                self.store(x % len(self.memory) if "wrap" in self.bugs else x, y)
            case 3:
                self.store(a, b)
                raise Halt(0)
            case 4:
                self.put(u, self.memory[x] if is_in_ram else 0, 1)
            case 6:
                raise Halt(int(a == 2))
            case 7 if condition in (0, 1, 2):
                if (True, self.regs["Z"], self.regs["N"])[condition]:
                    self.prefetched = self.pc + 1 if "stale" in self.bugs else None
                    self.pc = x
                    return
            case 9:
                value = signed(offset + (wx * x + wy * y if function == 0 else self.compute(function, x, y)), 32)
                self.set_flags(value)
                self.put(u, value, red)
            case 12:
                self.regs.update({NAMES[number]: signed(self.get(number) * (1 - grey), 32) for number in range(32)})
                if black:
                    self.memory[:] = array("i", [signed(word * (1 - black), 32) for word in self.memory])
            case 13:
                self.store(x, y)
                self.set_flags(x if "flag" in self.bugs else pointer)
                self.put(u, pointer, red)
            case 16:
                writes = [(v, pointer), (u, self.memory[x] + y - b if is_in_ram else 0)]
                self.set_flags(pointer)
                for number, value in reversed(writes) if self.original else writes:
                    self.put(number, value, red)
            case _:
                raise Halt(0)
        self.pc += 1

    def compute(self, function: int, x: int, y: int) -> int:
        bits = x & 0xFFFF_FFFF
        match function:
            case 1:
                return x * y
            case 2 | 4 if y != 0:
                quotient = -(-x // y) if self.original and (x < 0) != (y < 0) else x // y
                return quotient if function == 2 else x - quotient * y
            case 3 if y >= 0 or x in (1, -1):
                return pow(x, abs(y), 1 << 32)
            case 5:
                return x >> y % 32
            case 6:
                return x << y % (64 if "shift" in self.bugs else 32)
            case 7 | 8 | 9 if not self.original:
                return (bits >> 1, bits << 1 | bits >> 31, bits >> 1 | bits << 31)[function - 7]
            case 10 | 11 | 12 | 13:
                return (~x, x & y, x | y, x ^ y)[function - 10]
        return 0
