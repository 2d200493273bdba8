"""Jobs as the text that the library reads."""

import csv
import io
import json
import os
from collections.abc import Iterable, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np

from ._errors import FileError
from ._options import StrPath


class DataFrame(Protocol):
    """A table of pandas, which davit does not depend on."""

    def to_csv(self, *, index: bool) -> str: ...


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


to_json = json.JSONEncoder(default=_plain, separators=(",", ":")).encode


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
    if hasattr(jobs, "to_csv"):
        return str(jobs.to_csv(index=False)).encode()
    if isinstance(jobs, Mapping):
        return _encode_columns(jobs)
    return "".join(encode_job(job) + "\n" for job in jobs).encode()


def _encode_columns(columns: Mapping[str, Iterable[Any]]) -> bytes:
    cells = {}
    for name, column in columns.items():
        if isinstance(column, str | bytes | Mapping) or not isinstance(column, Iterable):
            raise TypeError(f"`{name}` is no column of values; give a list of jobs, or a dict of columns")
        cells[name] = column.tolist() if isinstance(column, np.ndarray) else list(column)
    if len({len(column) for column in cells.values()}) > 1:
        raise ValueError(f"the columns differ in length: { {name: len(column) for name, column in cells.items()} }")
    # With one column that it knows, the library takes the first line for a header, and names any that it does not.
    cells.setdefault("note", [None] * len(next(iter(cells.values()), [])))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(cells)
    writer.writerows(zip(*cells.values(), strict=True))
    return text.getvalue().encode()
