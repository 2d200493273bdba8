"""These tests run against the installed package and command, and read only examples and docs from the checkout."""

import faulthandler
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

import davit


@pytest.fixture(autouse=True)
def no_hang():
    """A deadlock ends the run with every thread's stack."""
    faulthandler.dump_traceback_later(600, exit=True)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture
def root():
    return Path(__file__).parents[2]


@pytest.fixture
def command():
    """Runs the `davit` that was installed beside this Python, and gives what it prints."""
    path = shutil.which("davit", path=sysconfig.get_path("scripts"))
    assert path, "the command was not installed"

    def run(*arguments, **options):
        return subprocess.run([path, *map(str, arguments)], check=True, stdout=subprocess.PIPE, **options).stdout

    run.path = path
    return run


@pytest.fixture
def square():
    return davit.Program.assemble("MUL R1, R0, R0\nHLT\n")


@pytest.fixture
def counter():
    """Counts in R0 for ever, and keeps the count in cell 5."""
    return davit.Program.assemble("again:\nINC R0\nstore:\nSTORE R0, [5]\nB again\n")


@pytest.fixture
def gcd(root):
    return root / "examples/sweeps/gcd"
