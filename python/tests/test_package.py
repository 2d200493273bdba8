"""What was installed: the command, the docstrings, and that the manual and the scripts work with it."""

import doctest
import importlib
import json
import os
import pkgutil
import re
import signal
import subprocess
import sys

import pandas as pd
import pytest

import davit


def test_the_command_compiles_and_benches(command, tmp_path):
    assert command("--version").split()[1].decode() == davit.__version__
    (tmp_path / "answer.fal").write_text("MOV R0, 6\nMUL R1, R0, 7\nHLT\n")
    command("compile", tmp_path / "answer.fal", "-o", tmp_path / "answer.exe")
    assert json.loads(subprocess.check_output([tmp_path / "answer.exe", "--json"], env={}))["regs"]["R1"] == 42
    assert b"consolite" in command("bench", "--max-steps", "1e5", "--repeats", 1, cwd=tmp_path)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_the_command_obeys_ctrl_c(command, counter):
    with subprocess.Popen([command.path, "batch", "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as batch:
        batch.stdin.write(f"{json.dumps(counter.job(max_steps=1))}\n".encode())
        batch.stdin.flush()
        assert json.loads(batch.stdout.readline())["steps"] == 1
        batch.send_signal(signal.SIGINT)
        assert batch.wait() in (130, -signal.SIGINT)


def test_all_that_is_public_has_a_docstring():
    public = [getattr(davit, name) for name in davit.__all__ if name != "MACHINES"]
    classes = [base for it in public for base in getattr(it, "__mro__", []) if base.__module__.startswith("davit")]
    members = [getattr(it, name) for it in classes for name in vars(it) if not name.startswith("_")]
    assert [it for it in public + members if not it.__doc__] == []


def test_the_examples_in_docstrings():
    names = ["davit", *(module.name for module in pkgutil.iter_modules(davit.__path__, "davit."))]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)


def test_the_examples_in_the_manual(root, monkeypatch):
    monkeypatch.chdir(root)
    text = re.sub(r"(?m)^```.*", "", (root / "docs/python.md").read_text(encoding="utf-8"))
    test = doctest.DocTestParser().get_doctest(text, {}, "python.md", "docs/python.md", 0)
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert result.failed == 0 < result.attempted


def test_the_example_script_finds_fibonacci_numbers(root, tmp_path):
    script = [sys.executable, root / "examples/python/slowest_gcd.py", "--csv", "steps.csv", "--plot", "steps.png"]
    printed = subprocess.check_output(script, cwd=tmp_path, text=True)
    assert printed.splitlines()[-1].split()[:2] == ["144", "233"]
    assert len(pd.read_csv(tmp_path / "steps.csv")) == 255 * 255
    assert (tmp_path / "steps.png").read_bytes().startswith(b"\x89PNG")


def test_the_benchmark_of_sweeps_runs(root):
    script = [sys.executable, root / "python/benchmarks/overhead.py", "sweeps", "--inputs", "100", "--repeats", "1"]
    assert "geometric mean" in subprocess.check_output(script, text=True)
