"""objects.py DAVIT [EVERY [TARGET]]: links and runs objects, and compares them with the reference interpreter.

It takes the short workloads, and one in EVERY of the recorded jobs.
"""

import json
import shutil
import sys
from functools import partial
from pathlib import Path

import jobs
from jobs import Failure, Job

DAVIT = sys.argv[1]
HOST = Path(__file__).with_name("host.c")
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror", "-Wl,--fatal-warnings"]

# The compiler and the emulator of each target.
TARGETS = {
    "x86_64-unknown-linux-gnu": (["gcc", "-std=c99"], []),
    "aarch64-unknown-linux-gnu": (["aarch64-linux-gnu-gcc"], ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"]),
    "riscv64gc-unknown-linux-gnu": (["riscv64-linux-gnu-gcc"], ["qemu-riscv64", "-L", "/usr/riscv64-linux-gnu"]),
}


def reference(job: Job, max_steps: int) -> Job:
    asked = {field: value for field, value in job.items() if field not in ("expect", "read")}
    line = json.dumps(asked | {"max_steps": max_steps, "digest": True})
    result: Job = json.loads(jobs.execute([DAVIT, "batch", "-", "--engine=reference"], line))
    return {field: value for field, value in result.items() if field not in ("id", "machine")}


def commands(job: Job, limit: int, slice: int) -> str:
    lines = [f"seed {job.get('seed', 0)} 0"]
    lines += [f"set {name} {value}" for name, value in reference(job, 0)["regs"].items() if "set" in job]
    width = jobs.CELL_BYTES.get(job["machine"], 1)
    for load in job.get("load", []):
        data = jobs.loaded_bytes(job, load)
        cells = [int.from_bytes(data[at : at + width], "little") for at in range(0, len(data), width)]
        lines += [f"poke {address} {cell}" for address, cell in enumerate(cells, load["at"])]
    for event in sorted(job.get("events", []), key=lambda event: event["step"]):
        if event["step"] < limit:
            lines += [f"until {event['step']} {slice}", f"event {event.get('irq', event.get('input'))} {event.get('value', 0)}"]
    return "\n".join([*lines, f"until {limit} {slice}"])


def check(target: str, compiler: list[str], incomplete: list[str] | None, job: Job, folder: Path) -> None:
    """A job may end as uncompiled, exact up to there, only if there is a list to note that in."""
    jobs.compile_program(DAVIT, job, folder / "guest.o", "--emit=obj", f"--target={target}", "--train-steps=1e6")
    shutil.copy(HOST, folder)
    jobs.execute([*compiler, *STRICT, folder / HOST.name, folder / "guest.o", "-o", folder / "host"])
    limit = job.get("max_steps", 10**10)
    for slice in [limit, 1009, 7]:
        result = json.loads(jobs.execute([*TARGETS[target][1], folder / "host"], commands(job, limit, slice)))
        if result["status"] != "uncompiled":
            jobs.compare(result, reference(job, limit))
        elif incomplete is None:
            raise Failure(f"the instruction at {result['pc']} was not compiled")
        else:
            incomplete.append(job["id"])
            # The reference would stop before the events of that step, which the host has applied.
            if all(event["step"] != result["steps"] for event in job.get("events", [])):
                jobs.compare(result | {"status": "limit"}, reference(job, result["steps"]))


def main() -> bool:
    every = int(sys.argv[2]) if len(sys.argv) > 2 else 1
    workloads = [job for job in jobs.read("workloads/*/jobs.jsonl") if job["id"].endswith("-short")]
    recorded = [job for job in jobs.read("conformance/*-run.jsonl") if job["expect"].get("status") != "error"]
    passed = []
    for target in sys.argv[3:] or TARGETS:
        compiler, incomplete = TARGETS[target][0], list[str]()
        passed.append(jobs.check_all(f"{target} workloads", workloads, partial(check, target, compiler, None)))
        passed.append(jobs.check_all(f"{target} jobs", recorded[::every], partial(check, target, compiler, incomplete)))
        print(f"{len(set(incomplete))} of those came to code that they had made or found outside the image")
    one_of_each = list({job["machine"]: job for job in workloads}.values())
    passed.append(jobs.check_all("C++", one_of_each, partial(check, next(iter(TARGETS)), ["g++"], None)))
    return all(passed)


if __name__ == "__main__":
    sys.exit(not main())
