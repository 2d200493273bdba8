"""The exceptions, and the assembler's diagnostics that they carry."""

from collections.abc import Iterable
from typing import Any, NamedTuple


class Diagnostic(NamedTuple):
    """An error or a warning about a place in a file. Lines and columns count from 1."""

    file: str
    line: int
    column: int
    message: str
    help: list[str]
    is_warning: bool

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}: {'warning' if self.is_warning else 'error'}: {self.message}"


class Error(Exception):
    """Why davit refused something. It prints as the command would, and `diagnostics` has any positions as data."""

    __module__ = "davit"

    def __init__(self, message: str, diagnostics: Iterable[Iterable[Any]] = ()) -> None:
        super().__init__(message)
        self.diagnostics = [Diagnostic._make(fields) for fields in diagnostics]


class ProgramError(Error, ValueError):
    """A source or an image is wrong, or its machine cannot be told."""

    __module__ = "davit"


class SettingError(Error, ValueError):
    """A setting, register, label, address, value, axis or column is not one that there is."""

    __module__ = "davit"


class JobError(Error, ValueError):
    """A job, or an emulator's answer, has an unknown field or a value of the wrong kind."""

    __module__ = "davit"


class FileError(Error, OSError):
    """A file cannot be read or is outside `confine`, or a table does not fit in memory."""

    __module__ = "davit"
