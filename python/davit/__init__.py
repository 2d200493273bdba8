"""A fast and exact binary translator for five small machines: Consolite, Shorthand, FAL, FML and V2MP.

>>> program = Program.assemble("MUL R1, R0, R0\\nHLT\\n")
>>> guest = program.guest()
>>> guest.regs["R0"] = 12
>>> guest.run(10), guest.regs["R1"], guest.steps
('halted', 144, 2)
>>> program.sweep({"R0": range(4)}, show=["R1"])
{'set.R0': array([0, 1, 2, 3]), 'regs.R1': array([0, 1, 4, 9])}

`run` and `batch` take jobs as dicts, and `check` and `fuzz` find the bugs of an emulator of your own. What a guest does
wrong is a result. What the caller does wrong is an `Error`.
"""

from . import _native
from ._checks import Verdict, check, check_dialects, fuzz
from ._errors import Diagnostic, Error, FileError, JobError, ProgramError, SettingError
from ._guest import Access, Frame, Guest, Hit, Registers
from ._jobs import batch, read_jobs, run
from ._native import Snapshot
from ._program import Program, SourceLine
from ._screen import Screen
from ._sweeps import Table, sweep

__all__ = [
    "MACHINES",
    "Access",
    "Diagnostic",
    "Error",
    "FileError",
    "Frame",
    "Guest",
    "Hit",
    "JobError",
    "Program",
    "ProgramError",
    "Registers",
    "Screen",
    "SettingError",
    "Snapshot",
    "SourceLine",
    "Table",
    "Verdict",
    "batch",
    "check",
    "check_dialects",
    "fuzz",
    "read_jobs",
    "run",
    "sweep",
]

__version__: str = _native.VERSION

MACHINES: tuple[str, ...] = tuple(_native.machines())
"""The names of the machines."""
