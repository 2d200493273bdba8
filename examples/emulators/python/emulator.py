#!/usr/bin/env python3
"""An emulator of all five machines for davit to test, written from the pages in docs/machines.

davit fuzz --against 'python3 examples/emulators/python/emulator.py --bug flag'
"""

import argparse
import json
import sys

from consolite import Consolite
from fal import Fal
from fml import Fml
from machine import Machine
from shorthand import Shorthand
from v2mp import V2mp

MACHINES: dict[str, type[Machine]] = {
    "consolite": Consolite,
    "shorthand": Shorthand,
    "fal": Fal,
    "fml": Fml,
    "v2mp": V2mp,
}
BUGS = ["flag", "wrap", "shift", "fault", "stale"]


def main() -> None:
    parser = argparse.ArgumentParser(description="Answers each job on standard input with its result.")
    parser.add_argument("--bug", action="append", default=[], choices=BUGS, help="plant a bug of this kind")
    parser.add_argument("--dialect", choices=["manual", "original"], help="follow this, whatever a job asks for")
    options = parser.parse_args()
    for line in sys.stdin:
        job = json.loads(line)
        job["dialect"] = options.dialect or job["dialect"]
        print(json.dumps(MACHINES[job["machine"]](job, set(options.bug)).result()), flush=True)


if __name__ == "__main__":
    main()
