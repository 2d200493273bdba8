#!/usr/bin/env python3
"""emulators.py DAVIT V2MP: tests the example emulators with davit, and so davit with them. V2MP is the C one, built."""

import json
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

Json = dict[str, Any]

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "examples" / "emulators" / "python"
PYTHON = [sys.executable, "-B", str(EXAMPLES / "emulator.py")]
MACHINES = ["consolite", "shorthand", "fal", "fml", "v2mp"]
BUGS = ["flag", "wrap", "shift", "fault", "stale"]
CASES = 2000
MOST_INSTRUCTIONS = 10

DAVIT, C_EMULATOR = sys.argv[1:]


def run(command: list[str], status: int = 0, stdin: str = "") -> str:
    ran = subprocess.run(command, input=stdin, capture_output=True, text=True, check=False)
    assert ran.returncode == status, f"{shlex.join(command)}: status {ran.returncode}\n{ran.stdout}\n{ran.stderr}"
    return ran.stdout


def fuzz(emulator: list[str], machine: str, options: str, status: int) -> Json:
    command = [DAVIT, "fuzz", "--against", shlex.join(emulator), "-m", machine, "--json", *options.split()]
    report: Json = json.loads(run(command, status))
    return report


def first_wrong_step(right: list[str], wrong: list[str], job: Json, last: int) -> int | None:
    """Where an emulator with a bug parts from the same one without, which takes nothing of davit's to find."""
    jobs = "".join(json.dumps(job | {"max_steps": limit}) + "\n" for limit in range(1, last + 1))
    pairs = zip(run(right, stdin=jobs).splitlines(), run(wrong, stdin=jobs).splitlines(), strict=True)
    return next((step for step, (one, other) in enumerate(pairs, 1) if one != other), None)


def correct(emulator: list[str], machine: str, dialect: str, cases: int) -> str:
    report = fuzz(emulator, machine, f"--cases {cases} --dialect {dialect}", 0)
    reach = report["machines"][machine]
    assert not report["findings"] and reach["cases"] == cases, report
    assert cases < CASES or not reach["missed_forms"], reach["missed_forms"]
    return f"no finding in {cases} cases of `{dialect}`, {len(reach['reached_forms'])} forms"


def planted(right: list[str], machine: str, bug: str) -> str:
    wrong = [*right, "--bug", bug]
    [finding] = fuzz(wrong, machine, f"--cases {CASES} --max-divergences 1", 1)["findings"]
    [job], step = finding["jobs"], finding["divergence"]["step"]
    assert finding["instructions"] <= MOST_INSTRUCTIONS, finding
    assert step == first_wrong_step(right, wrong, job, step), finding

    # `check` must find the right step of the case as it was before shrinking too, and the printed job must replay.
    options = f"-m {machine} --first {finding['case']} --cases 1 --jobs --images"
    whole = run([DAVIT, "fuzz", *options.split()])
    verdicts = run([DAVIT, "check", "-", "--json", "--against", shlex.join(wrong)], 1, whole + json.dumps(job))
    in_whole, again = [json.loads(line)["divergence"]["step"] for line in verdicts.splitlines()]
    assert (in_whole, again) == (first_wrong_step(right, wrong, json.loads(whole), in_whole), step), verdicts
    found = f"{bug:5} in case {finding['case']:4} at step {in_whole:3}"
    return f"{found}, shrunk to {finding['instructions']}: {finding['place']}, {finding['field']}"


def other_dialect(machine: str) -> str:
    report = fuzz([*PYTHON, "--dialect", "original"], machine, "--cases 300 --max-divergences 2", 1)
    assert report.get("follows") == "original", report
    return f"the original's slips are named as that, in {len(report['findings'])} findings"


def vectors(machine: str, dialect: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        run([DAVIT, "vectors", "-m", machine, "--dialect", dialect, "--cases", "5", "-o", folder])
        runner = [sys.executable, "-B", str(EXAMPLES / "vectors.py"), *map(str, Path(folder).iterdir())]
        run([*runner, "--bug", "flag", "--bug", "wrap", "--bug", "shift"], 1)
        return f"`{dialect}`: {run(runner).strip()}"


def tutorial() -> str:
    """The page's first emulator gives the report that the page shows."""
    page = (ROOT / "docs" / "emulators.md").read_text()
    program, session = (page.split(f"```{kind}\n")[1].split("```")[0] for kind in ["python", "console"])
    command, shown = session.removeprefix("$ davit ").split("\n", 1)
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "mine.py").write_text(program)
        emulator = shlex.join([sys.executable, f"{folder}/mine.py"])
        printed = run([DAVIT, *(emulator if word == "python3 mine.py" else word for word in shlex.split(command))], 1)
    assert printed == shown, printed
    return "its report is as shown"


def checks() -> Iterator[tuple[str, Any, tuple[Any, ...]]]:
    yield "the page", tutorial, ()
    for name, emulator, machines in [("Python", PYTHON, MACHINES), ("C", [C_EMULATOR], ["v2mp"])]:
        for machine in machines:
            yield f"{machine} in {name}", correct, (emulator, machine, "manual", CASES)
            yield from ((f"{machine} in {name}", planted, (emulator, machine, bug)) for bug in BUGS)
    for machine in MACHINES:
        yield f"{machine} in Python", correct, (PYTHON, machine, "original", 200)
        yield f"{machine} in Python", other_dialect, (machine,)
        yield from ((f"{machine} in Python", vectors, (machine, dialect)) for dialect in ["manual", "original"])


with ThreadPoolExecutor(2) as pool:
    for title, result in [(title, pool.submit(check, *arguments)) for title, check, arguments in checks()]:
        print(f"{title + ':':20} {result.result()}", flush=True)
