#!/usr/bin/env python3
"""Runs the files of `davit vectors` on the emulator beside it.

davit vectors -m v2mp -o vectors && python3 examples/emulators/python/vectors.py vectors/*.json
"""

import argparse
import json
import sys
from pathlib import Path

from emulator import BUGS, MACHINES
from machine import Json

# The spaces that hold an image, which a vector lists whole.
READ_ONLY = ("prom", "code")


def outcome(vector: Json, bugs: set[str]) -> Json:
    """What the emulator makes of a vector, in the shape of its `final`."""
    initial = vector["initial"]
    empty_image = b"0\n".hex() if vector["machine"] == "fml" else ""
    machine = MACHINES[vector["machine"]](vector | {"image": empty_image, "cells": []}, bugs)
    # Shorthand has put a `sys 0` after its empty image.
    machine.cells["memory"][0] = 0
    machine.steps, machine.pc, machine.regs = initial["steps"], initial["pc"], dict(initial["regs"])
    for space, cells in initial["cells"].items():
        if space in READ_ONLY:
            machine.cells[space] = [value for _, value in cells]
        for address, value in cells:
            machine.cells[space][address] = value

    found = machine.run(machine.steps + 1)
    listed = vector["final"]["cells"].items()
    found["cells"] = {space: [[at, machine.cells[space][at]] for at, _ in cells] for space, cells in listed}
    return found | {"steps": machine.steps, "pc": machine.pc, "regs": machine.regs, "output": machine.output}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--bug", action="append", default=[], choices=BUGS, help="plant a bug of this kind")
    options = parser.parse_args()
    total = failed = 0
    for path in options.files:
        for vector in json.loads(path.read_text()):
            found = outcome(vector, set(options.bug))
            total += 1
            if found != vector["final"]:
                failed += 1
                wrong = [field for field in vector["final"] if found.get(field) != vector["final"][field]]
                print(f"{vector['name']}: {vector['instruction']}: wrong {', '.join(wrong)}")
    print(f"{total} vectors, {failed} failed")
    sys.exit(failed > 0)


if __name__ == "__main__":
    main()
