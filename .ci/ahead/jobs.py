"""Recorded jobs, as arguments of `davit compile` and of what it makes."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from pathlib import Path
from typing import Any

Job = dict[str, Any]

SHARED = Path(__file__).resolve().parents[3] / "shared"
CELL_BYTES = {"fal": 4, "fml": 8}


def read(pattern: str) -> list[Job]:
    """The jobs in the matching files, with absolute paths."""
    jobs = []
    for path in sorted(SHARED.glob(pattern)):
        for job in map(json.loads, path.read_text().splitlines()):
            for holder, field in [(job, "program"), *((load, "file") for load in job.get("load", []))]:
                if field in holder:
                    holder[field] = str(path.parent / holder[field])
            jobs.append(job)
    if not jobs:
        sys.exit(f"no jobs match {SHARED / pattern}")
    return jobs


def flags(job: Job, *fields: str) -> list[str]:
    return [f"--{field.replace('_', '-')}={job[field]}" for field in fields if field in job]


def compile_program(davit: str, job: Job, output: Path, *options: str) -> None:
    """Compiles the job's program at its settings. The compiler does not get to see its inputs."""
    program = output.parent / ("program.bin" if "image" in job else "program.asm")
    if "program" not in job:
        program.write_bytes(bytes.fromhex(job["image"]) if "image" in job else job["source"].encode())
    settings = flags(job, "machine", "dialect", "base", "memory", "stack", "steps_per_ms")
    execute([davit, "compile", job.get("program", program), "-o", output, *settings, *options])
    program.unlink(missing_ok=True)


def loaded_bytes(job: Job, load: Job) -> bytes:
    if "file" in load:
        return Path(load["file"]).read_bytes()
    width = CELL_BYTES.get(job["machine"], 1)
    return b"".join(cell.to_bytes(width, "little", signed=width > 1) for cell in load["cells"])


def run_options(job: Job, folder: Path) -> list[str]:
    options = ["--json", *flags(job, "max_steps", "seed"), *(["--digest"] if job.get("digest") else [])]
    options += [f"--set={name}={value}" for name, value in job.get("set", {}).items()]
    options += [f"--read={span['at']}:{span['len']}" for span in job.get("read", [])]
    for event in job.get("events", []):
        change = f"irq={event['irq']}" if "irq" in event else f"{event['input']}={event['value']}"
        options.append(f"--event={event['step']}:{change}")
    for number, load in enumerate(job.get("load", [])):
        (folder / f"load{number}").write_bytes(loaded_bytes(job, load))
        options.append(f"--load={load['at']}={folder}/load{number}")
    return options


class Failure(Exception):
    """A job did not go as it should."""


def execute(command: Sequence[str | Path], stdin: str = "") -> str:
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=300)
    if done.returncode:
        raise Failure(f"{command[0]} exited with {done.returncode}: {done.stderr.strip()[:2000]}")
    return done.stdout


def compare(result: Job, expected: Job) -> None:
    for field, value in expected.items():
        found = result.get(field)
        if field == "regs" and found:
            found = {name: found.get(name) for name in value}
        if found != value:
            raise Failure(f"{field} is {str(found)[:300]}, not {str(value)[:300]}")


def check_all(title: str, jobs: list[Job], check: Callable[[Job, Path], None], threads: int | None = None) -> bool:
    """Checks each job in a folder of its own, and says whether all passed."""

    def passes(job: Job) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            try:
                check(job, Path(folder))
            except Failure as failure:
                print(f"FAILED {job['id']}: {failure}", flush=True)
                return False
        return True

    with ThreadPoolExecutor(threads or cpu_count()) as pool:
        passed = sum(pool.map(passes, jobs))
    print(f"{title}: {passed} of {len(jobs)} passed", flush=True)
    return passed == len(jobs)
