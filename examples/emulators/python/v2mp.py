"""V2MP, from docs/machines/v2mp.md."""

from typing import Any

from machine import Fault, Halt, Json, Machine, signed

NAMES = ["R0", "R1", "LR"]
LR, PC = 2, 3
NOP, ADD, SUB, MUL, DIV, ASGN, SHFT, BITW, CBX, LDST, STK, SIG = range(12)
# The bits that the table of encodings shows as `-`.
UNUSED = [0xFFF, 0, 0, 0x100, 0x100, 0, 0xE0, 0x10, 0x300, 0x1FF, 0x7F0, 0xFFF]


class V2mp(Machine):
    def boot(self, image: bytes) -> None:
        self.regs = dict.fromkeys([*NAMES, "SP", "Z", "C"], 0)
        self.size = self.job.get("memory", 65536)
        both = memoryview(bytearray(self.size + self.job.get("stack", 65534)))
        self.stack = both[self.size :]
        self.cells = {"memory": both if self.original else both[: self.size], "code": image, "stack": self.stack}
        self.prefetched: int | None = None

    def data(self) -> Any:
        return self.cells["memory"][: self.size]

    def extras(self) -> Json:
        return {"stack": self.stack[: self.regs["SP"]].cast("H").tolist()}

    def get(self, number: int) -> int:
        return self.after if number == PC else self.regs[NAMES[number]]

    def set(self, number: int, value: int) -> None:
        if number == PC:
            self.after = value & 0xFFFF
        else:
            self.regs[NAMES[number]] = value & 0xFFFF

    def finish(self, number: int, value: int, carry: bool = False) -> None:
        self.set(number, value)
        self.regs.update(Z=int(value & 0xFFFF == 0), C=int(carry))

    def fetch(self, address: int) -> int:
        code = self.cells["code"]
        if address % 2 and not self.original:
            raise Fault("misaligned")
        if self.original and address + 2 > len(code):
            code = bytes(code) + self.cells["memory"]
        if address + 2 > len(code):
            raise Fault("bad_address")
        return int.from_bytes(code[address : address + 2], "little")

    def is_reserved(self, word: int) -> bool:
        op, s, d, n = word >> 12, word >> 10 & 3, word >> 8 & 3, word & 255
        if op in (ADD, SUB, ASGN, SHFT):
            bad = n != 0 if s != d else op == ASGN and d == PC
        elif op in (MUL, DIV):
            bad = n != 0 and not word & 0x400 and not self.original
        elif op == BITW:
            bad = (s != d or n >> 6 == 3) and n & 0x2F != 0
        else:
            bad = op == CBX and word & 0x800 != 0 and n != 0 or op == STK and n == 0
        return bad or word & UNUSED[op] != 0

    def step(self) -> None:
        # The code cannot change, so here the bug `stale` keeps the word that was fetched behind a branch.
        address, self.prefetched = self.pc if self.prefetched is None else self.prefetched, None
        word = self.fetch(address)
        if word >> 12 > SIG:
            raise Fault("bad_instruction")
        if self.is_reserved(word):
            raise Fault("reserved_bits")
        self.after = self.pc + 2 & 0xFFFF
        self.execute(word)
        if word >> 12 == CBX and self.after != self.pc + 2 and "stale" in self.bugs:
            self.prefetched = self.pc + 2
        self.pc = self.after

    def execute(self, word: int) -> None:
        op, s, d, n = word >> 12, word >> 10 & 3, word >> 8 & 3, word & 255
        regs, value, bit_11, bit_10 = self.regs, self.get(d), s >> 1, s & 1

        def operand(literal: int) -> int:
            return literal if s == d else self.get(s)

        if op in (ADD, SUB):
            amount = operand(n) * (2 if d == PC else 1)
            amount &= 0xFFFF if self.original else -1
            exact = value + amount if op == ADD else value - amount
            is_stuck = exact > 0xFFFF and "wrap" in self.bugs
            self.finish(d, 0xFFFF if is_stuck else exact, exact & 0xFFFF != exact)
        elif op in (MUL, DIV):
            self.multiply(op, bit_11, n if bit_10 else None, is_signed=d >> 1 == 1)
        elif op == ASGN:
            self.finish(d, operand(signed(n, 8)))
        elif op == SHFT:
            count = signed(operand(signed(n, 5)), 16)
            places = abs(count) % 16 if "shift" in self.bugs else min(abs(count), 16)
            lost = value << places >> 16 if count >= 0 else value % (1 << places)
            self.finish(d, value << places if count >= 0 else value >> places, lost != 0)
        elif op == BITW:
            mask = operand(~(1 << n % 16) if n & 32 else 1 << n % 16)
            self.finish(d, (value & mask, value | mask, value ^ mask, ~value)[n >> 6])
        elif op == CBX:
            is_taken = regs["C" if bit_10 else "Z"]
            regs.update(Z=1 - is_taken, C=0)
            if is_taken:
                self.set(PC, regs["LR"] if bit_11 else self.after + 2 * signed(n, 8))
        elif op == LDST:
            self.access(word >> 9 & 3, is_store=bit_11 == 1)
        elif op == STK:
            self.move([number for number in range(4) if n >> number & 1], is_push=bit_11 == 1)
        elif op == SIG:
            raise Fault("bad_signal") if regs["R0"] else Halt(regs["R1"])

    def multiply(self, op: int, d: int, literal: int | None, is_signed: bool) -> None:
        x, y = self.get(d), self.get(1 - d) if literal is None else literal
        if is_signed:
            x, y = signed(x, 16), signed(y, 16 if literal is None else 8)
        if op == MUL:
            self.finish(d, x * y, x * y != (signed(x * y, 16) if is_signed else x * y & 0xFFFF))
            self.set(LR, x * y >> 16)
            if "flag" not in self.bugs:
                self.regs["Z"] = int(x * y == 0)
        elif y == 0:
            raise Fault("divide_by_zero")
        else:
            quotient = -(-x // y) if (x < 0) != (y < 0) else x // y
            self.finish(d, quotient, x != quotient * y)
            self.set(LR, x - quotient * y)

    def access(self, number: int, is_store: bool) -> None:
        memory, address = self.cells["memory"], self.regs["LR"]
        if address % 2:
            raise Fault("misaligned")
        if address >= len(memory):
            raise Fault("bad_address")
        if is_store:
            memory[address : address + 2] = self.get(number).to_bytes(2, "little")
        self.finish(number, int.from_bytes(memory[address : address + 2], "little"))

    def move(self, numbers: list[int], is_push: bool) -> None:
        regs, words = self.regs, self.stack.cast("H")
        room = len(words) - regs["SP"] // 2 if is_push else regs["SP"] // 2
        fault = Fault("stack_overflow" if is_push else "stack_underflow")
        if len(numbers) > room and "fault" not in self.bugs:
            raise fault
        for number in (numbers if is_push else numbers[::-1])[:room]:
            if is_push:
                words[regs["SP"] // 2] = self.get(number)
            else:
                self.set(number, words[regs["SP"] // 2 - 1])
            regs["SP"] += 2 if is_push else -2
        if len(numbers) > room:
            raise fault
