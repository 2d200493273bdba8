"""FML, from docs/machines/fml.md."""

import operator
from array import array
from collections import defaultdict
from collections.abc import Callable

from machine import Fault, Halt, Json, Machine, signed

SHARED = {0: "x", 1: "y", 2: "s", 3: "$x", 4: "$y", 5: "$n"}
FIRST, SECOND, DESTINATION = SHARED | {6: "n"}, SHARED | {8: "n"}, SHARED | {6: "q1", 7: "q2"}
NONE = {0: ""}

BINARY: dict[str, Callable[[int, int], int]] = {
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
    "DIV": operator.floordiv,
    "MOD": operator.mod,
    "EQL": operator.eq,
    "LES": operator.lt,
    "GRT": operator.gt,
    "AND": operator.and_,
    "ORR": operator.or_,
    "XOR": operator.xor,
}
TESTS: dict[str, Callable[[int, int], bool]] = {"BEQ": operator.eq, "BLE": operator.lt, "BGR": operator.gt}

CODES = [
    ({"MOV": 0}, FIRST, DESTINATION),
    ({"INC": 100, "DEC": 200}, {0: "x", 1: "y"}, dict.fromkeys(range(9), "")),
    ({"ADD": 300, "SUB": 400, "MUL": 500, "DIV": 600, "MOD": 700, "EQL": 1000, "LES": 2000}, FIRST, SECOND),
    ({"GRT": 3000, "AND": 6000, "ORR": 7000, "XOR": 8000, "BEQ": 20000, "BLE": 30000, "BGR": 40000}, FIRST, SECOND),
    ({"BRL": 4000, "BRR": 5000, "NOT": 9000, "JMP": 10000, "JSR": 50000}, FIRST, NONE),
    ({"RET": 60000, "HLT": 100000, "SEM": 200000, "POP": 300000}, NONE, NONE),
]
# For each valid first cell, the mnemonic and the two operands.
FORMS = {
    code + units + 10 * tens: (name, a, b)
    for codes, firsts, seconds in CODES
    for name, code in codes.items()
    for units, a in firsts.items()
    for tens, b in seconds.items()
    if (a, b) != ("n", "n")
}


class Fml(Machine):
    hidden = ("height",)

    def boot(self, image: bytes) -> None:
        self.pc, *program = [int(line.replace(b"~", b"-")) for line in image.split()]
        self.regs = dict.fromkeys(["x", "y", "q1", "q2", "depth", "height"], 0)
        self.memory = array("q", [0]) * self.job.get("memory", 65536)
        self.memory[self.pc : self.pc + len(program)] = array("q", program)
        self.room = self.job.get("stack", 1 << 20)
        self.cells = {"memory": self.memory, "stack": defaultdict(int), "jumps": defaultdict(int)}

    def extras(self) -> Json:
        return {"stack": [self.cells["stack"][index] for index in range(self.regs["height"])]}

    def take(self, event: Json) -> None:
        self.call(self.pc)
        self.pc = self.regs[f"q{event['irq']}"]

    def call(self, back: int) -> None:
        if self.regs["depth"] == self.room:
            raise Fault("stack_overflow")
        self.cells["jumps"][self.regs["depth"]] = back
        self.regs["depth"] += 1

    def inside(self, address: int) -> int:
        if not 0 <= address < len(self.memory):
            raise Fault("bad_address")
        return address

    def argument(self) -> int:
        self.after += 1
        return int(self.code[self.inside(self.after - 1) - self.pc])

    def address(self, operand: str) -> int:
        return self.inside(self.argument() if operand == "$n" else self.regs[operand[1]])

    def read(self, operand: str) -> int:
        if operand == "s":
            self.height -= 1
            return int(self.cells["stack"][self.height])
        if operand == "n":
            return self.argument()
        return int(self.memory[self.address(operand)]) if operand.startswith("$") else self.regs.get(operand, 0)

    def write(self, operand: str, value: int) -> None:
        if signed(value, 64) != value:
            raise Fault("overflow")
        if operand == "s":
            if self.height == self.room:
                raise Fault("stack_overflow")
            self.cells["stack"][self.height] = int(value)
            self.height += 1
        elif operand.startswith("$"):
            self.memory[self.address(operand)] = value
        else:
            self.regs[operand] = value

    def step(self) -> None:
        self.code = self.cached(self.memory[self.inside(self.pc) : self.pc + 3])
        if self.code[0] not in FORMS:
            raise Fault("bad_instruction")
        name, first, second = FORMS[self.code[0]]
        # An instruction moves these copies, so that a fault changes nothing.
        self.after, self.height = self.pc + 1, self.regs["height"]
        if self.height < (first == "s" or name == "POP") + (second == "s" and name != "MOV"):
            raise Fault("stack_underflow")
        a = self.read(first)
        if name == "MOV":
            self.write(second, a)
        else:
            b = self.read(second)
            if "fault" in self.bugs:
                self.regs["height"] = self.height
            self.execute(name, first, a, b)
        self.pc, self.regs["height"] = self.after, self.height

    def execute(self, name: str, first: str, a: int, b: int) -> None:
        if self.original and name in ("SUB", "DIV", "MOD"):
            a, b = b, a
        match name:
            case "DIV" | "MOD" if b == 0:
                raise Fault("divide_by_zero")
            # FML has no flags and no binary shifts. A comparison's result and the decimal shift stand for them.
            case "LES" if "flag" in self.bugs:
                self.write("s", a <= b)
            case "BRR" if "shift" in self.bugs and abs(a) >= 1000:
                self.write("s", a // 100)
            case "ADD" if "wrap" in self.bugs:
                self.write("s", signed(a + b, 64))
            case _ if name in BINARY:
                self.write("s", BINARY[name](a, b))
            case "BRL" | "BRR" | "NOT" | "SEM":
                self.write("s", {"BRL": a * 10, "BRR": a // 10, "NOT": ~a, "SEM": self.height == 0}[name])
            case "INC" | "DEC":
                self.write(first, a + 1 if name == "INC" else a - 1)
            case _ if name in TESTS and self.original:
                self.after += TESTS[name](a, b)
            case _ if name in TESTS and not TESTS[name](a, b):
                skipped = FORMS.get(self.memory[self.after], ()) if self.after < len(self.memory) else ()
                self.after += 1 + sum(operand in ("n", "$n") for operand in skipped)
            case "JMP":
                self.after = a
            case "JSR":
                self.call(self.after)
                self.after = a
            case "RET":
                if self.regs["depth"] == 0:
                    raise Fault("stack_underflow")
                self.regs["depth"] -= 1
                self.after = self.cells["jumps"][self.regs["depth"]]
            case "POP":
                self.height -= 1
            case "HLT":
                raise Halt(0)
