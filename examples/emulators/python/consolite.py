"""Consolite, from docs/machines/consolite.md."""

import zlib
from collections import defaultdict

from machine import Fault, Halt, Json, Machine, signed

NAMES = ["SP", "FP", *"ABCDEFGHIJKLMN"]
FLAGS = ("OF", "CF", "ZF", "SF")
PLAIN = """NOP INPUT CALL RET LOAD LOADI MOV MOVI PUSH POP ADD SUB MUL DIV AND OR XOR SHL SHRA SHRL CMP TST COLOR PIXEL
    STOR STORI TIME TIMERST RND"""
JUMPS = "JMP JMPI JEQ JNE JG JGE JA JAE JL JLE JB JBE JO JNO JS JNS"
MNEMONICS = dict(enumerate(PLAIN.split())) | dict(enumerate(JUMPS.split(), 0x30))
OPPOSITES = {"JNE": "JEQ", "JNO": "JO", "JNS": "JS", "JAE": "JB", "JGE": "JL", "JG": "JLE", "JA": "JBE"}
ARITHMETIC = {"ADD", "SUB", "CMP", "MUL", "DIV", "AND", "TST", "OR", "XOR", "SHL", "SHRL", "SHRA"}


class Consolite(Machine):
    hidden = ("clock_start", "random")

    def boot(self, image: bytes) -> None:
        self.regs = dict.fromkeys([*NAMES, "COLOR", *FLAGS, "clock_start"], 0) | {"random": self.job.get("seed", 0)}
        self.memory = bytearray(image.ljust(0x10000, b"\0"))
        self.cells = {"memory": self.memory, "screen": bytearray(256 * 192), "inputs": defaultdict(int)}

    def take(self, event: Json) -> None:
        self.cells["inputs"][event["input"]] = event["value"]

    def extras(self) -> Json:
        return {"screen_crc32": zlib.crc32(self.cells["screen"])} if self.job.get("digest") else {}

    def load(self, address: int) -> int:
        if address == 0xFFFF and "wrap" in self.bugs:
            return self.memory[address] << 8
        return self.memory[address] << 8 | self.memory[address + 1 & 0xFFFF]

    def store(self, address: int, word: int) -> None:
        self.memory[address], self.memory[address + 1 & 0xFFFF] = divmod(word, 256)

    def push(self, word: int) -> None:
        self.regs["SP"] = self.regs["SP"] + 2 & 0xFFFF
        self.store(self.regs["SP"], word)

    def pop(self, more: int) -> int:
        word = self.load(self.regs["SP"])
        self.regs["SP"] = self.regs["SP"] - 2 - more & 0xFFFF
        return word

    def step(self) -> None:
        regs = self.regs
        code, first, second, third = self.cached(self.memory[self.pc : self.pc + 4])
        name = MNEMONICS.get(code, "NOP" if self.original else "")
        overflow, carry, zero, sign = [regs[flag] for flag in FLAGS]
        if name or "fault" in self.bugs:
            regs.update(OF=0, CF=0, ZF=0, SF=0)
        dest, n, target = NAMES[first & 15], second << 8 | third, first << 8 | second
        x, y = regs[dest], regs[NAMES[second & 15]]
        after = self.pc + 4
        match name:
            case "":
                raise Fault("bad_instruction")
            case _ if name in ARITHMETIC:
                self.compute(name, dest, x, y)
            case "MOV" | "MOVI":
                regs[dest] = y if name == "MOV" else n
            case "LOAD" | "LOADI":
                regs[dest] = self.load(y if name == "LOAD" else n)
            case "STOR" | "STORI":
                self.store(y if name == "STOR" else n, x)
            case "PUSH":
                self.push(x)
            case "POP":
                regs[dest] = self.pop(0)
            case "CALL":
                self.push(self.pc)
                after = target
            case "RET":
                after = self.pop(first) + 4
            case "JMP":
                after = x
            case "JMPI" if target & 0xFFFC == self.pc:
                raise Halt(0)
            case "JMPI":
                after = target
            case "COLOR":
                regs["COLOR"] = x & 255
            case "PIXEL" if y & 255 < 192:
                self.cells["screen"][256 * (y & 255) + (x & 255)] = regs["COLOR"]
            case "INPUT":
                regs[dest] = self.cells["inputs"][y]
            case "RND":
                regs[dest] = self.random()
            case "TIME":
                regs[dest] = (self.steps - regs["clock_start"]) // self.job.get("steps_per_ms", 10_000) & 0xFFFF
            case "TIMERST":
                regs["clock_start"] = self.steps + 1
            case _ if name.startswith("J"):
                less = sign != overflow
                holds = {"JEQ": zero, "JO": overflow, "JS": sign, "JB": carry, "JL": less}
                holds |= {"JLE": less or zero, "JBE": carry or zero}
                if holds[name] if name in holds else not holds[OPPOSITES[name]]:
                    after = target
        self.pc = after & 0xFFFC

    def compute(self, name: str, dest: str, x: int, y: int) -> None:
        count = y % 32 if self.original else min(y, 16)
        if name == "SHRL" and "shift" in self.bugs:
            count = y % 16
        exact_signed = 0
        match name:
            case "ADD":
                exact, exact_signed = x + y, signed(x, 16) + signed(y, 16)
            case "SUB" | "CMP":
                exact, exact_signed = x - y, signed(x, 16) - signed(y, 16)
            case "MUL":
                exact = x * y
            case "DIV" if y == 0:
                self.regs[dest] = 0xFFFF
                return
            case "DIV":
                exact = x // y
            case "AND" | "TST":
                exact = x & y
            case "OR":
                exact = x | y
            case "XOR":
                exact = x ^ y
            case "SHL":
                exact = x << count & 0xFFFF_FFFF
            case "SHRL":
                exact = x >> count
            case _:
                exact = signed(x, 16) >> count & 0xFFFF
        word = exact & 0xFFFF
        if name not in ("CMP", "TST"):
            self.regs[dest] = word
        carry = word != exact or name == "SUB" and x == y and "flag" in self.bugs
        tested = x >> count if name == "SHRA" and self.original else word
        overflow = signed(exact_signed, 16) != exact_signed
        self.regs.update(OF=int(overflow), CF=int(carry), ZF=int(tested == 0), SF=tested >> 15)

    def random(self) -> int:
        mask = (1 << 64) - 1
        z = self.regs["random"] = self.regs["random"] + 0x9E3779B97F4A7C15 & mask
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & mask
        z = (z ^ z >> 27) * 0x94D049BB133111EB & mask
        return (z ^ z >> 31) >> 48
