"""The keyword arguments that most functions share."""

import os
from typing import Literal, NamedTuple, TypeAlias

StrPath: TypeAlias = str | os.PathLike[str]
Engine: TypeAlias = Literal["auto", "jit", "ir", "reference"]
Dialect: TypeAlias = Literal["manual", "original"]


class Options(NamedTuple):
    """How guests are run, and where files are found, as the native module takes them."""

    engine: str
    folder: str
    confine: str | None

    @classmethod
    def of(cls, engine: Engine, folder: StrPath | None, confine: StrPath | None) -> "Options":
        """A confinement stays where it is if the current folder changes."""
        if not isinstance(engine, str):
            raise TypeError(f"`engine` is a name, not {engine!r}")
        return cls(engine, os.fsdecode(folder or ""), None if confine is None else os.path.abspath(confine))
