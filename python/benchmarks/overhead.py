#!/usr/bin/env python3
"""What it costs to use davit from Python: sweeps beside the command's, and `guest.run(1)` beside Rust's.

Both sides take turns, and the best time of each counts. It measures the installed package and its command, and builds
`examples/step.rs` with Cargo.
"""

import argparse
import itertools
import statistics
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import davit

ROOT = Path(__file__).resolve().parents[2]
COMMAND = Path(sysconfig.get_path("scripts")) / "davit"

# A program, the register to sweep, and the one to show. The last is so short that making rows is most of the work.
SWEEPS = [
    ("bench/sweeps/inversions.consolite.asm", "A", "B"),
    ("bench/sweeps/hailstone.shorthand.asm", "r0", "r2"),
    ("bench/sweeps/tea.fal.asm", "R0", "R1"),
    ("bench/sweeps/nextprime.fml.asm", "x", "x"),
    ("bench/sweeps/geffe.v2mp.asm", "R0", "LR"),
    ("examples/sweeps/gcd/euclid.asm", "x", "x"),
]
STEPPED = ROOT / "bench/workloads/fal/levenshtein.fal"
STEPS = 1_000_000


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def race(path: Path, axis: str, shown: str, inputs: int, repeats: int) -> tuple[float, float]:
    """The seconds that the command takes to write a CSV file, and Python to load the program and get the columns."""
    values = min(inputs, 2 ** min(16, davit.Program.open(path).registers[axis]))
    # The programs ignore the seed, which only makes the sweep as long as it should be.
    over = {"seed": range(inputs // values), axis: range(values)}
    axes = [f"--over={name}=0..{numbers[-1]}" for name, numbers in over.items()]
    with tempfile.TemporaryDirectory() as folder:
        rows = Path(folder) / "rows.csv"
        command = [str(COMMAND), "sweep", str(path), *axes, "--show", shown, "--quiet", "-o", str(rows)]

        def by_command() -> None:
            subprocess.run(command, check=True)

        def by_python() -> davit.Table:
            return davit.Program.open(path).sweep(over, show=shown)

        times = []
        for _ in range(repeats):
            rows.unlink(missing_ok=True)
            times.append((seconds(by_command), seconds(by_python)))
        written = np.loadtxt(rows, np.int64, delimiter=",", skiprows=1, ndmin=2)
    if not np.array_equal(written.T, list(by_python().values())):
        raise SystemExit(f"{path}: the command and Python give different rows")
    return min(own for own, _ in times), min(own for _, own in times)


def sweeps(inputs: int, repeats: int) -> None:
    print(f"{'sweep':26}{'command':>10}{'Python':>10}  Python's speed over the command's")
    ratios = []
    for path, axis, shown in SWEEPS:
        command, python = race(ROOT / path, axis, shown, inputs, repeats)
        ratios.append(command / python)
        print(f"{Path(path).stem:26}{command:9.3f}s{python:9.3f}s  {ratios[-1]:.2f}", flush=True)
    print(f"{'geometric mean':48}{statistics.geometric_mean(ratios):.2f}")


def step_in_python() -> float:
    guest = davit.Program.open(STEPPED).guest()
    began = time.perf_counter_ns()
    for _ in itertools.repeat(None, STEPS):
        guest.run(1)
    return (time.perf_counter_ns() - began) / guest.steps


def steps(repeats: int) -> None:
    cargo = ["cargo", "run", "--quiet", "--release", "--example", "step", "--", str(STEPPED), str(STEPS)]
    times = [(float(subprocess.check_output(cargo, cwd=ROOT)), step_in_python()) for _ in range(repeats)]
    rust, python = map(min, zip(*times, strict=True))
    print(f"guest.run(1): {rust:.0f} ns in Rust, {python:.0f} ns in Python", end=": ")
    print(f"{python - rust:.0f} ns more, or {python / rust:.1f} times as long")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["sweeps", "steps"], help="measure only this")
    parser.add_argument("--inputs", type=int, default=2**20, help="the runs of each sweep")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    if min(options.inputs, options.repeats) < 1:
        parser.error("--inputs and --repeats must be 1 or more")
    if options.part != "steps":
        sweeps(options.inputs, options.repeats)
    if options.part != "sweeps":
        steps(options.repeats)


if __name__ == "__main__":
    main()
