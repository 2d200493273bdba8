"""Differential testing: of davit's own engines, and of an emulator that is a Python function."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from . import _native
from ._encoding import Job, encode_job, names, to_json
from ._errors import JobError
from ._options import Dialect, Options, StrPath

Emulator: TypeAlias = Callable[[dict[str, Any]], Mapping[str, Any]]


class Verdict(dict[str, Any]):
    """What `check` or `fuzz` found: a dict of the fields of the command's `--json`, which prints as its report.

    It is true if `passed`: there was something to compare, and nothing was wrong.
    """

    def __init__(self, fields: str, report: str, passed: bool) -> None:
        super().__init__(json.loads(fields))
        self.passed = passed
        self._report = report

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self._report


def _on_json(emulator: Emulator) -> Callable[[str], str]:
    if not callable(emulator):
        raise TypeError(f"an emulator is a function from a job to its result, not {type(emulator).__name__}")

    def answer(job: str) -> str:
        try:
            result = emulator(json.loads(job))
        except Exception as error:
            if hasattr(error, "add_note"):
                error.add_note(f"The emulator's job was {job}")
            raise
        if not isinstance(result, Mapping):
            raise TypeError(f"the emulator must return a dict with fields of a result, not {type(result).__name__}")
        fields = {name: value for name, value in result.items() if name not in ("unmet", "meta")}
        if isinstance(output := fields.get("output"), bytes | bytearray):
            fields["output"] = output.decode("latin-1")
        # The library would take a word for a label, as in an `expect`.
        regs = fields.get("regs")
        for name, value in [("pc", fields.get("pc")), *(regs.items() if isinstance(regs, Mapping) else ())]:
            if isinstance(value, str) and not value.lstrip("+-")[:1].isdigit():
                raise JobError(f"the emulator's `{name}` is {value!r}, which is no number\nThe job was {job}")
        return to_json(fields)

    return answer


def check(
    job: Job, against: Emulator | None = None, *, folder: StrPath | None = None, confine: StrPath | None = None
) -> Verdict:
    """Finds the first step of a job that the emulator `against` gets wrong, or else any of davit's engines.

    The emulator is given a job with `machine`, `dialect`, `image`, `cells` and `max_steps`. It runs that from reset,
    and returns as many fields of the result as it knows. An exception that it raises ends the check.
    """
    options = Options.of("auto", folder, confine)
    if against is None:
        return Verdict(*_native.check(encode_job(job), False, options))
    return Verdict(*_native.check_against(encode_job(job), _on_json(against), options))


def check_dialects(job: Job, *, folder: StrPath | None = None, confine: StrPath | None = None) -> Verdict:
    """Finds the first step of a job that the original machine runs differently from the manual's."""
    return Verdict(*_native.check(encode_job(job), True, Options.of("auto", folder, confine)))


def fuzz(
    machine: str,
    against: Emulator,
    *,
    cases: int = 2000,
    seed: int = 0,
    dialect: Dialect = "manual",
    only: str | Iterable[str] = (),
    leave_out: str | Iterable[str] = (),
) -> Verdict:
    """Tests an emulator, as `check` takes one, on generated cases, and shrinks each bug to a few instructions.

    `only` keeps the cases to these mnemonics. `leave_out` does without any of "set", "load", "events", "settings",
    "code-changes" and "faults". The bugs are in the field "findings".
    """
    return Verdict(
        *_native.fuzz(
            machine, _on_json(against), dialect, seed, cases, names("only", only), names("leave_out", leave_out)
        )
    )
