"""What all five machines share: starting from a job, running to a limit, and giving a result."""

import zlib
from typing import Any

Json = dict[str, Any]


class Halt(Exception):
    """The instruction halts, with this exit code."""


class Fault(Exception):
    """The instruction faults, with this name. It must have changed nothing."""


def signed(value: int, bits: int) -> int:
    half = 1 << bits - 1
    return (value + half) % (2 * half) - half


class Machine:
    # Registers that a result does not show.
    hidden: tuple[str, ...] = ()

    regs: dict[str, int]
    # Arrays of cells by name. Every machine has "memory".
    cells: dict[str, Any]

    def __init__(self, job: Json, bugs: set[str]) -> None:
        self.job, self.bugs = job, bugs
        self.original = job["dialect"] == "original"
        self.pc = self.steps = 0
        self.output = ""
        self.fetched: dict[int, Any] = {}
        self.boot(bytes.fromhex(job["image"]))
        for entry in job.get("load", []):
            for address, cell in enumerate(entry["cells"], entry["at"]):
                self.cells["memory"][address] = cell
        self.regs.update(job.get("set", {}))
        self.pc = self.regs.pop("pc", self.pc)

    def boot(self, image: bytes) -> None:
        """Makes `regs` and `cells`, and puts the image in place."""
        raise NotImplementedError

    def step(self) -> None:
        """Runs one instruction, or raises Halt or Fault with `pc` still on it."""
        raise NotImplementedError

    def take(self, event: Json) -> None:
        """Applies an event."""

    def data(self) -> Any:
        """The memory that a job can read."""
        return self.cells["memory"]

    def extras(self) -> Json:
        """The fields of a result that only this machine has."""
        return {}

    def cached(self, fetched: Any) -> Any:
        """The bug `stale`: a cache of instructions that no store clears."""
        return self.fetched.setdefault(self.pc, fetched) if "stale" in self.bugs else fetched

    def run(self, limit: int) -> Json:
        """Runs until `limit` instructions have completed, and says how that ended."""
        events = self.job.get("events", [])[::-1]
        try:
            while self.steps < limit:
                while events and events[-1]["step"] <= self.steps:
                    self.take(events.pop())
                self.step()
                self.steps += 1
        except Halt as halt:
            self.steps += 1
            return {"status": "halted", "exit_code": halt.args[0]}
        except Fault as fault:
            return {"status": "fault", "fault": fault.args[0]}
        return {"status": "limit"}

    def result(self) -> Json:
        result = self.run(self.job["max_steps"])
        regs = {name: value for name, value in self.regs.items() if name not in self.hidden}
        result |= {"steps": self.steps, "pc": self.pc, "regs": regs, "output": self.output[: 1 << 20]}
        memory = self.data()
        if spans := self.job.get("read"):
            result["read"] = [{"at": it["at"], "cells": list(memory[it["at"] : it["at"] + it["len"]])} for it in spans]
        if self.job.get("digest"):
            result["memory_crc32"] = zlib.crc32(memory)
        return result | self.extras()
