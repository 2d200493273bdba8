"""executables.py DAVIT [--race]: runs every workload and recorded job as an executable, with an empty PATH.

--race only times each long workload's executable beside `davit run`, which needs a quiet machine.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import jobs
from jobs import Failure, Job

DAVIT = sys.argv[1]
RACE_ROUNDS = 5
# Two runs of one program differ by about this much.
NOISE = 1.05


def run(command: list[str | Path], job: Job, folder: Path) -> str:
    """Checks the result and the exit status, and returns the statistics."""
    options = [*jobs.run_options(job, folder), "--stats"]
    done = subprocess.run([*command, *options], env={"PATH": ""}, capture_output=True, text=True, timeout=300)
    if not done.stdout:
        raise Failure(f"no result, and exit status {done.returncode}: {done.stderr}")
    result = json.loads(done.stdout)
    jobs.compare(result, job["expect"])
    status = {"error": 2, "fault": 3, "limit": 4}.get(result["status"], int(result.get("exit_code") != 0))
    if done.returncode != status:
        raise Failure(f"the exit status is {done.returncode}, not {status}")
    return done.stderr


def recorded(job: Job, folder: Path) -> None:
    try:
        jobs.compile_program(DAVIT, job, folder / "guest", "--train-steps=1e5")
    except Failure as failure:
        if job["expect"].get("status") == "error" and "exited with 2" in str(failure):
            return
        raise
    run([folder / "guest"], job, folder)


def workload(job: Job, folder: Path) -> None:
    jobs.compile_program(DAVIT, job, folder / "guest")
    stats = run([folder / "guest"], job, folder)
    if " for 0 regions" not in stats and "native:        100.0%" in stats:
        # It has found its training untypical, which it must not do of a training on the same inputs.
        inputs = [f"--train-set={name}={value}" for name, value in job.get("set", {}).items()]
        jobs.compile_program(DAVIT, job, folder / "guest", *inputs)
        stats = run([folder / "guest"], job, folder)
    if " for 0 regions" not in stats or "native:        100.0%" not in stats:
        raise Failure(f"it did not run on its own code alone:\n{stats}")


def race(job: Job, folder: Path) -> None:
    jobs.compile_program(DAVIT, job, folder / "guest")
    commands: list[list[str | Path]] = [
        [folder / "guest"],
        [DAVIT, "run", job["program"], *jobs.flags(job, "machine", "dialect", "memory", "stack")],
    ]

    def timed(command: list[str | Path]) -> float:
        began = time.perf_counter()
        run(command, job, folder)
        return time.perf_counter() - began

    rounds = [[timed(command) for command in commands] for _ in range(RACE_ROUNDS)]
    ahead, just_in_time = map(min, zip(*rounds))
    print(f"{job['id']:24} executable {1000 * ahead:6.1f} ms   run {1000 * just_in_time:6.1f} ms", flush=True)
    if ahead > NOISE * just_in_time:
        raise Failure("the executable is slower")


def old_processor(job: Job, folder: Path) -> None:
    """qemu stands in for an x86-64 with no extensions."""
    emulator: list[str | Path] = ["/usr/bin/qemu-x86_64", "-cpu", "qemu64", folder / "guest"]
    jobs.compile_program(DAVIT, job, folder / "guest", "--target-cpu=baseline", "--train-steps=1e6")
    run(emulator, job, folder)
    jobs.compile_program(DAVIT, job, folder / "guest", "--train-steps=0")
    run(emulator, job, folder)
    warned = subprocess.run([*emulator, "--max-steps=1"], capture_output=True, text=True, timeout=300)
    if warned.stderr.count("--target-cpu baseline") != 1:
        raise Failure(f"code for the host's processor was dropped without one warning: {warned}")


def main() -> bool:
    workloads = jobs.read("workloads/*/jobs.jsonl")
    if "--race" in sys.argv:
        return jobs.check_all("race", [job for job in workloads if not job["id"].endswith("-short")], race, threads=1)
    return all([
        jobs.check_all("workloads", workloads, workload),
        jobs.check_all("an old processor", workloads[:1], old_processor),
        jobs.check_all("recorded jobs", jobs.read("conformance/*-run.jsonl"), recorded),
    ])


if __name__ == "__main__":
    sys.exit(not main())
