"""Running programs on many inputs, into NumPy columns."""

import json
import operator
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._encoding import Jobs, encode_job, encode_jobs, names
from ._errors import SettingError
from ._options import Engine, Options, StrPath

if TYPE_CHECKING:
    from ._program import Program

Axis: TypeAlias = Iterable[int | str] | int | str | None

_INT64 = range(-(2**63), 2**63)


class Table(dict[str, NDArray[Any]]):
    """The rows of a sweep: a dict from the names of the columns to arrays, which `pandas.DataFrame` takes as it is.

    `summary` counts how the runs ended, and has the "scores" of tests. `passed` is whether every run started, every
    test passed and no program differed.
    """

    summary: dict[str, Any]
    passed: bool


def _axis(name: str, values: Axis) -> str | tuple[str, NDArray[np.int64]]:
    """The text of an `--over`, or else the name with an array."""
    if not isinstance(name, str):
        raise TypeError(f'an axis is named by a text such as "R0", "[0x2000]" or "seed", not by {name!r}')
    if values is None:
        return name
    if isinstance(values, str):
        return f"{name}={values}"
    if isinstance(values, range) and values and values.step > 0:
        return f"{name}={values[0]}..{values[-1]}:{values.step}"
    if hasattr(values, "__array__"):
        array = np.atleast_1d(np.asarray(values))
        if array.ndim > 1:
            raise SettingError(f"the axis `{name}` has {array.ndim} dimensions; each axis is one list of values")
        if array.dtype.kind in "biu" and int(array.max(initial=0)) in _INT64:
            return name, np.require(array, np.int64, ["C", "A"])
        values = array.tolist()
    listed = [_value(name, value) for value in (values if isinstance(values, Iterable) else [values])]
    if all(isinstance(value, int) and value in _INT64 for value in listed):
        return name, np.array(listed, np.int64)
    return f"{name}={','.join(map(str, listed))}"


def _value(name: str, value: Any) -> int | str:
    if isinstance(value, str):
        return value
    # A larger float may have been rounded.
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    try:
        return operator.index(value)
    except TypeError:
        raise SettingError(f"the axis `{name}` has {value!r}, which is not exactly a whole number") from None


def _subjects(programs: object) -> list[tuple[str, _native.Program] | str]:
    from ._program import Program

    if isinstance(programs, Program | str | os.PathLike):
        programs = [programs]
    if not isinstance(programs, Iterable):
        raise TypeError(f"the programs are a list or a dict, not {type(programs).__name__}")
    if isinstance(programs, Mapping):
        if not all(isinstance(program, Program) for program in programs.values()):
            raise TypeError("a dict of programs leads from names to Programs")
        return [(str(name), program._native) for name, program in programs.items()]
    return [
        (program._name or str(index), program._native) if isinstance(program, Program) else os.fsdecode(program)
        for index, program in enumerate(programs)
    ]


def sweep(
    programs: "Program | StrPath | Iterable[Program | StrPath] | Mapping[str, Program]",
    over: Mapping[str, Axis] | None = None,
    *,
    inputs: Jobs | None = None,
    sample: int | None = None,
    show: str | Iterable[str] = (),
    where: str | Iterable[str] = (),
    count_by: str | Iterable[str] = (),
    compare: bool = False,
    lanes: Literal["auto", "on", "off"] = "auto",
    threads: int = 0,
    engine: Engine = "auto",
    folder: StrPath | None = None,
    confine: StrPath | None = None,
    **defaults: Any,
) -> Table:
    """Runs each program on each input on all cores, as `davit sweep` does, and gives a row for each run.

    `over` leads from a register, a cell such as "[table]", or "seed" to its values: a range, a list, an array, a text
    as after `--over`, or None for all. Every combination is run, and the first axis varies slowest. `inputs` are jobs
    without a program, in any form that `batch` takes; so {"set.A": a, "set.B": b} runs two arrays pair by pair. Other
    keywords are fields for the inputs that lack them, such as `max_steps`.

    A column is of int64 where it can be, else of uint64 or bool, else of objects, with None for an empty cell. A
    `Program` keeps its own engine. A file that does not load fails its tests, and does not stop the others.
    """
    if not isinstance(over, Mapping | None):
        raise TypeError(f'`over` is a dict such as {{"R0": range(100)}}, not {type(over).__name__}')
    if not isinstance(lanes, str):
        raise TypeError(f'`lanes` is "auto", "on" or "off", not {lanes!r}')
    if sample == 0:
        raise SettingError("a sample has at least one input")
    request = {
        "programs": _subjects(programs),
        "axes": [_axis(name, values) for name, values in (over or {}).items()],
        "inputs": None if inputs is None else encode_jobs(inputs),
        "show": names("show", show),
        "conditions": [where] if isinstance(where, str) else names("where", where),
        "count_by": names("count_by", count_by),
        "compare": bool(compare),
        "lanes": lanes,
        "defaults": encode_job(defaults),
    }
    columns, summary, passed = _native.sweep(request, sample or 0, threads, Options.of(engine, folder, confine))
    table = Table(columns)
    table.summary, table.passed = json.loads(summary), passed
    return table
