"""Jobs as the text that the library reads."""

import csv
import io
import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np

from . import _native
from ._errors import FileError, JobError
from ._options import StrPath


class DataFrame(Protocol):
    """A table of pandas, which davit does not depend on."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...
    def isna(self) -> Any: ...


Job: TypeAlias = Mapping[str, Any]
Jobs: TypeAlias = Iterable[Job] | Mapping[str, Iterable[Any]] | DataFrame | StrPath


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range | bytes | bytearray):
        return list(value)
    raise TypeError(f"a job cannot hold an object of type {type(value).__name__}")


_encode = json.JSONEncoder(default=_plain, separators=(",", ":"), allow_nan=False).encode


def to_json(fields: Mapping[str, Any]) -> str:
    """The fields of a job or a result."""
    try:
        return _encode(fields)
    except ValueError:
        for name, value in fields.items():
            try:
                _encode(value)
            except ValueError as error:
                raise JobError(f"`{name}` cannot be {value!r:.80}: {error}") from None
        raise


def names(argument: str, given: str | Iterable[str] | None) -> list[str]:
    """Texts from a list, or from one with commas as on the command line."""
    if isinstance(given, str):
        return [name.strip() for name in given.split(",")]
    listed = [] if given is None else list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(name, str) for name in listed):
        raise TypeError(f"`{argument}` is a text or a list of texts, not {given!r}")
    return listed


def encode_job(job: Job) -> str:
    """One job as JSON. It may hold NumPy's values, paths and ranges, and bytes for its `image` or for cells."""
    if not isinstance(job, Mapping):
        raise TypeError(f"a job is a dict, not {type(job).__name__}")
    if isinstance(image := job.get("image"), bytes | bytearray):
        job = {**job, "image": image.hex()}
    return to_json(job)


def encode_jobs(jobs: Jobs) -> bytes:
    """The contents of a jobs file, from its path, from jobs, or from a table by its columns."""
    if isinstance(jobs, str | os.PathLike):
        try:
            with open(jobs, "rb") as file:
                return file.read()
        except OSError as error:
            raise FileError(f"cannot read {os.fsdecode(jobs)}: {error.strerror}") from error
    if hasattr(jobs, "items"):
        return _encode_columns(jobs.items())
    return "".join(encode_job(job) + "\n" for job in jobs).encode()


def _encode_columns(columns: Iterable[tuple[Any, Any]]) -> bytes:
    table = [(name, _cells(name, column)) for name, column in columns]
    lengths = {name: len(cells) for name, cells in table}
    if len(set(lengths.values())) > 1:
        raise JobError(f"the columns differ in length: {lengths}")
    # With one column that it knows, the library takes the first line for a header, and names any that it does not.
    if "note" not in lengths:
        table.append(("note", [None] * max(lengths.values(), default=0)))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(name for name, _ in table)
    # So that a wrong name is a JobError, and not a file that cannot be read.
    _native.read_jobs(text.getvalue().encode())
    writer.writerows(zip(*(cells for _, cells in table), strict=True))
    return text.getvalue().encode()


def _cells(name: str, column: Any) -> list[object]:
    if isinstance(column, str | bytes | Mapping) or not isinstance(column, Iterable):
        raise TypeError(f"`{name}` is no column of values; give a list of jobs, or a dict of columns")
    values = column.tolist() if hasattr(column, "tolist") else column
    if hasattr(column, "isna"):
        values = [None if is_missing else value for value, is_missing in zip(values, column.isna(), strict=True)]
    return [value if isinstance(value, int | str | None) else _cell(name, value) for value in values]


def _cell(name: str, value: object) -> object:
    """What a table has for a value that is no plain number or text. As in pandas, NaN is an empty cell."""
    if isinstance(value, np.generic | os.PathLike):
        value = _plain(value)
    if isinstance(value, float) and math.isnan(value):
        return None
    if name == "image" and isinstance(value, bytes | bytearray):
        return value.hex()
    if isinstance(value, Mapping | list | tuple | range | bytes | bytearray | np.ndarray):
        return _encode(value)
    return value
