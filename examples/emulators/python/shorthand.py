"""Shorthand, from docs/machines/shorthand.md."""

from machine import Fault, Halt, Machine, signed

NAMES = [f"r{number}" for number in range(16)]
FULL_WINDOW = 3840


class Shorthand(Machine):
    def boot(self, image: bytes) -> None:
        self.regs = dict.fromkeys([*NAMES, "C", "window", "depth"], 0)
        self.pc = self.job.get("base", 0)
        self.memory = bytearray(0x10000)
        self.memory[self.pc + len(image) & 0xFFFF] = 0x0F
        self.memory[self.pc : self.pc + len(image)] = image
        self.cells = {"memory": self.memory, "file": bytearray(FULL_WINDOW + 16), "returns": [0] * 256}

    def spill(self) -> int:
        """Copies the window into the file, and gives the place of r0."""
        start = FULL_WINDOW - self.regs["window"]
        self.cells["file"][start : start + 16] = [self.regs[name] for name in NAMES]
        return start

    def move_window(self, count: int) -> None:
        start = self.spill() - count
        self.regs["window"] += count
        self.regs.update(zip(NAMES, self.cells["file"][start : start + 16], strict=True))

    def step(self) -> None:
        regs, pc = self.regs, self.pc
        first, k, third = self.cached([self.memory[pc + offset & 0xFFFF] for offset in range(3)])
        high, code = divmod(first, 16)
        a, x, y = NAMES[high], regs[NAMES[k & 15]], regs[NAMES[k >> 4]]
        after, branch = pc + 2, pc + signed(k, 8)
        match code:
            case 0:
                regs[a] = k
            case 1 if k >> 4 == 8 and "shift" in self.bugs:
                regs[a] = x
            case 1:
                regs[a] = x >> (k >> 4) if k >> 4 < 8 else x << 16 - (k >> 4) & 255
            case 2 | 3:
                exact = x + y if code == 2 else x - y
                regs[a], regs["C"] = exact & 255, int(exact & 255 != exact)
                if code == 2 and exact == 255 and "flag" in self.bugs:
                    regs["C"] = 1
            case 4 | 5 | 6:
                regs[a] = (x & y, x | y, x ^ y)[code - 4]
            case 7:
                regs[a] = self.memory[256 * y + x]
            case 8:
                self.memory[256 * y + x] = regs[a]
            case 9 if high == 0:
                regs[NAMES[k & 15]] = 255 - y
            case 9 if high == 7:
                after = pc + k if self.original else branch
            case 9:
                p, q = regs[NAMES[third & 15]], regs[NAMES[third >> 4]]
                after = branch if high < 7 and (p < q, p == q, p <= q, p > q, p != q, p >= q)[high - 1] else pc + 3
            case 10 | 11:
                exact = regs[a] + regs["C"] if code == 10 else regs[a] - regs["C"]
                regs[a], regs["C"] = exact & 255, int(exact & 255 != exact)
                if exact < 0 and "wrap" in self.bugs:
                    regs[a] = 0
                after = pc + 1
            case 12 | 13:
                if regs["depth"] == 256 or regs["window"] + high > FULL_WINDOW:
                    raise Fault("stack_overflow")
                self.cells["returns"][regs["depth"]] = pc + (3 if code == 12 else 2) & 0xFFFF
                regs["depth"] += 1
                self.move_window(high)
                after = 256 * third + k if code == 12 else branch
            case 14:
                if regs["depth"] == 0 or regs["window"] < high:
                    if regs["depth"] > 0 and "fault" in self.bugs:
                        regs["depth"] -= 1
                    raise Fault("stack_underflow")
                regs["depth"] -= 1
                self.move_window(-high)
                after = self.cells["returns"][regs["depth"]]
            case _:
                if high == 0:
                    raise Halt(0)
                if high == 1:
                    self.output += chr(regs["r0"])
                if high == 15:
                    start = self.spill()
                    self.output += f"{list(self.cells['file'][start:])}\n"
                after = pc + 1
        self.pc = after & 0xFFFF
