#!/usr/bin/env python3
"""Race davit against the yardstick: each workload recompiled to C and built with `gcc -O2 -march=native`.

Both are timed as whole processes, in turn, and the best run counts. Every run of each must end with the same registers.
Prints a table in Markdown, in which a ratio above 1 means that davit is faster.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import consolite
import fal
import fml
import shorthand
import v2mp

Json = dict[str, Any]

BENCH = Path(__file__).resolve().parent.parent
TRANSLATORS: dict[str, Callable[[bytes, Json], str]] = {
    "consolite": consolite.translate,
    "shorthand": shorthand.translate,
    "fal": fal.translate,
    "fml": fml.translate,
    "v2mp": v2mp.translate,
}
# As multiples of the repeat count in the jobs file, with which a workload runs about 300 million steps.
LENGTHS = {"long": 5, "short": 1}


@dataclass
class Heat:
    """One workload at one length."""

    length: str
    job: Json
    recorded: Json  # what davit's result must hold, if that is known
    binary: Path
    steps: int = 0
    ours: list[float] = field(default_factory=list)
    theirs: list[float] = field(default_factory=list)

    def figures(self) -> tuple[float, float, float]:
        """Millions of steps per second of davit and of the yardstick, and their ratio."""
        ours, theirs = min(self.ours), min(self.theirs)
        return self.steps / ours / 1e6, self.steps / theirs / 1e6, theirs / ours


def output_of(command: Sequence[str | Path], stdin: str = "") -> str:
    try:
        done = subprocess.run(command, input=stdin, capture_output=True, text=True)
    except OSError as error:
        sys.exit(f"error: cannot run {command[0]}: {error.strerror}")
    if done.returncode:
        sys.exit(f"error: `{' '.join(map(str, command))}` ended with status {done.returncode}\n{done.stderr}")
    return done.stdout


def build_davit() -> str:
    print("building davit", file=sys.stderr)
    manifest = BENCH.parent / "Cargo.toml"
    messages = output_of(
        ["cargo", "build", "--release", "--message-format=json-render-diagnostics", "--manifest-path", manifest]
    )
    return next(str(path) for line in messages.splitlines() if (path := json.loads(line).get("executable")))


def workloads() -> list[Json]:
    jobs = []
    for machine in TRANSLATORS:
        folder = BENCH / "workloads" / machine
        for job in map(json.loads, (folder / "jobs.jsonl").read_text().splitlines()):
            jobs.append(job | {"program": str(folder / job["program"])})
    return jobs


def repeated(registers: dict[str, int], factor: int) -> dict[str, int]:
    """A workload's only input is its repeat count: one register, or two that hold its low and its high byte."""
    count = factor * sum(value << 8 * place for place, value in enumerate(registers.values()))
    return dict(zip(registers, [count] if len(registers) == 1 else [count & 255, count >> 8], strict=True))


def prepare(davit: str, workload: Json, length: str, scratch: Path) -> Heat:
    job: Json = workload | {"set": repeated(workload["set"], LENGTHS[length])}
    recorded = job.pop("expect")
    binary = scratch / f"{job['id'].replace('/', '-')}-{length}"
    image, source = binary.with_suffix(".image"), binary.with_suffix(".c")
    output_of([davit, "asm", "-m", job["machine"], job["program"], "-o", image])
    source.write_text(TRANSLATORS[job["machine"]](image.read_bytes(), job))
    output_of(["gcc", "-O2", "-march=native", "-w", source, "-o", binary])
    return Heat(length, job, recorded if job["set"] == workload["set"] else {"status": "halted"}, binary)


def timed(command: Sequence[str | Path], times: list[float], stdin: str = "") -> Json:
    began = time.perf_counter()
    output = output_of(command, stdin)
    times.append(time.perf_counter() - began)
    result: Json = json.loads(output)
    return result


def run(heat: Heat, davit: str, engine: str) -> None:
    ours = timed([davit, "batch", "-", "--engine", engine], heat.ours, json.dumps(heat.job) + "\n")
    theirs = timed([heat.binary], heat.theirs)["regs"]
    name = f"the {heat.length} run of {heat.job['id']}"
    if wrong := [key for key, value in heat.recorded.items() if ours.get(key) != value]:
        sys.exit(f"error: in {name}, davit has the wrong {', '.join(wrong)}")
    if not theirs or not theirs.items() <= ours["regs"].items():
        sys.exit(f"error: in {name}, the yardstick ends with {theirs} and davit with {ours['regs']}")
    heat.steps = ours["steps"]


def report(columns: dict[str, list[Heat]]) -> str:
    def line(first: str, cells: list[str]) -> str:
        return f"| {first} | {' | '.join(cells)} |"

    def cells(figures: Sequence[float]) -> list[str]:
        return [f"{figures[0]:,.0f}", f"{figures[1]:,.0f}", f"{figures[2]:.2f}"]

    lines = [
        line("Workload", [f"davit, {length} | C | Ratio" for length in columns]),
        "|---|" + "--:|" * 3 * len(columns),
    ]
    for heats in zip(*columns.values(), strict=True):
        lines.append(line(f"`{heats[0].job['id']}`", [cell for heat in heats for cell in cells(heat.figures())]))
    means, verdicts = [], []
    for length, column in columns.items():
        mean = [geometric_mean(values) for values in zip(*(heat.figures() for heat in column), strict=True)]
        worst = min(column, key=lambda heat: heat.figures()[2])
        means += cells(mean)
        verdicts.append(
            f"{length.capitalize()} runs: {mean[2]:.2f} of the speed of C; "
            f"the lowest is {worst.figures()[2]:.2f}, on `{worst.job['id']}`."
        )
    return "\n".join([*lines, line("Geometric mean", means), "", *verdicts])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("davit", nargs="?", help="the executable (default: a release build of this checkout)")
    parser.add_argument("-w", "--workload", default="", metavar="TEXT,...", help="only those whose name contains this")
    parser.add_argument("--length", choices=LENGTHS, help="only runs of 1.5 billion steps, or of 300 million")
    parser.add_argument("--engine", default="auto", help="davit's engine (default: auto)")
    parser.add_argument("--runs", type=int, default=3, metavar="N", help="the runs of each (default: 3)")
    args = parser.parse_args()
    if args.runs < 1:
        parser.error("--runs must be at least 1")
    texts, jobs = args.workload.split(","), workloads()
    for text in texts:
        if not any(text in job["id"] for job in jobs):
            parser.error(f"no workload has `{text}` in its name")
    jobs = [job for job in jobs if any(text in job["id"] for text in texts)]
    davit, lengths = args.davit or build_davit(), [args.length] if args.length else list(LENGTHS)

    with tempfile.TemporaryDirectory() as scratch:
        print("building the yardstick", file=sys.stderr)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            heats = list(
                pool.map(lambda entry: prepare(davit, entry[0], entry[1], Path(scratch)), product(jobs, lengths))
            )
        # A round runs everything once, so that one slow spell cannot spoil all runs of a workload.
        for number in range(args.runs):
            print(f"round {number + 1} of {args.runs}", file=sys.stderr)
            for heat in heats:
                run(heat, davit, args.engine)
    print(report({length: [heat for heat in heats if heat.length == length] for length in lengths}))


if __name__ == "__main__":
    main()
