"""A program that is loaded once, for any number of guests and sweeps."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from . import _native
from ._encoding import encode_job
from ._errors import Diagnostic, Error
from ._guest import Guest
from ._options import Engine, Options, StrPath
from ._sweeps import Axis, Table, sweep

_SETTINGS = ("machine", "dialect", "base", "memory", "stack", "steps_per_ms")


class SourceLine(NamedTuple):
    """A line of a source file, counted from 1."""

    file: str
    line: int
    text: str


class Program:
    """A program at fixed settings, from `assemble`, `open` or `from_image`.

    Each of those takes the `machine`, `dialect`, `base`, `memory`, `stack` and `steps_per_ms` of a job, the `engine`,
    the `folder` from which paths start, and a folder to `confine` reading to. A program's guests share its native code,
    on any threads. It can be pickled.
    """

    _native: _native.Program
    _code: bytes | str | Path
    _settings: dict[str, Any]
    _options: Options

    def __init__(self, *arguments: object, **keywords: object) -> None:
        raise TypeError("a Program comes from Program.assemble(text), Program.open(path) or Program.from_image(bytes)")

    @classmethod
    def _load(
        cls,
        code: bytes | str | Path,
        /,
        *,
        engine: Engine = "auto",
        folder: StrPath | None = None,
        confine: StrPath | None = None,
        **settings: Any,
    ) -> "Program":
        if unknown := [name for name in settings if name not in _SETTINGS]:
            raise TypeError(f"a program has no setting `{unknown[0]}`; it has {', '.join(_SETTINGS)}")
        options = Options.of(engine, folder, confine)
        program = cls.__new__(cls)
        program._native = _native.Program(code, encode_job(settings), options)
        program._code = code
        program._settings = {name: value for name, value in settings.items() if value is not None}
        program._settings["machine"] = program.machine
        program._options = options._replace(folder=os.path.abspath(options.folder))
        return program

    @classmethod
    def assemble(cls, source: str, **settings: Any) -> "Program":
        """Assembles text. A `ProgramError` has the diagnostics."""
        if not isinstance(source, str):
            raise TypeError(f"a source is a str, not {type(source).__name__}")
        source.encode()  # For the error of a lone surrogate.
        return cls._load(source, **settings)

    @classmethod
    def open(cls, path: StrPath, **settings: Any) -> "Program":
        """Loads a source file or an image file."""
        return cls._load(Path(path), **settings)

    @classmethod
    def from_image(cls, image: bytes | bytearray | memoryview, **settings: Any) -> "Program":
        """Loads the bytes of an image file."""
        return cls._load(memoryview(image).tobytes(), **settings)

    @property
    def machine(self) -> str:
        """The name of its machine."""
        return self._native.machine()

    @property
    def image(self) -> bytes:
        """The bytes of its image file, in the machine's own format."""
        return self._native.image()

    @property
    def labels(self) -> dict[str, int]:
        """The address of each label. An image has none."""
        return dict(self._native.labels())

    @property
    def registers(self) -> dict[str, int]:
        """The bits of each register and flag."""
        return dict(self._native.registers())

    @property
    def memory(self) -> int:
        """The cells of data memory."""
        return self._native.memory()[0]

    @property
    def cell_bits(self) -> int:
        """The width of a cell: 8, 32 or 64."""
        return self._native.memory()[1]

    @property
    def warnings(self) -> list[Diagnostic]:
        """What the assembler warned of."""
        return [Diagnostic(*fields) for fields in self._native.warnings()]

    def disassemble(self) -> str:
        """Assembly text that assembles to the same image."""
        return self._native.disassemble()

    def locate(self, at: int | str) -> SourceLine | None:
        """The line that made the cell at an address or a label, if any did."""
        line = self._native.locate(at)
        return None if line is None else SourceLine(*line)

    def guest(
        self,
        *,
        seed: int = 0,
        set: Mapping[str, int | str] | None = None,
        load: list[Mapping[str, Any]] | None = None,
        events: list[Mapping[str, int]] | None = None,
    ) -> Guest:
        """A guest that is ready for its first instruction, with these fields of a job."""
        return Guest(self, seed=seed, set=set, load=load, events=events)

    def job(self, **fields: Any) -> dict[str, Any]:
        """A job of this program with these other fields, for `run`, `batch` or `check`.

        It names the program's file or has its text, whose includes are found from the `folder` of that call.
        """
        if isinstance(self._code, Path):
            code = {"program": os.path.join(self._options.folder, self._code)}
        else:
            code = {"source": self._code} if isinstance(self._code, str) else {"image": self._code.hex()}
        return {**code, **self._settings, **fields}

    def sweep(self, over: Mapping[str, Axis] | None = None, **options: Any) -> Table:
        """Runs this program on each input. The arguments are those of `davit.sweep`."""
        if fixed := [name for name in ("engine", "machine", "base") if name in options]:
            raise TypeError(f"a program's `{fixed[0]}` is chosen when it is loaded")
        return sweep(self, over, **{"folder": self._options.folder, "confine": self._options.confine, **options})

    @property
    def _name(self) -> str | None:
        return str(self._code) if isinstance(self._code, Path) else None

    def __repr__(self) -> str:
        return f"<davit.Program for {self.machine}{f': {self._name}' if self._name else ''}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._code, self.image, tuple({**self._options._asdict(), **self._settings}.items()))


@functools.lru_cache(maxsize=16)
def _unpickle(code: bytes | str | Path, image: bytes, settings: tuple[tuple[str, Any], ...]) -> Program:
    """Cached, so that the tasks of one worker share native code."""
    try:
        program = Program._load(code, **dict(settings))
    except Error:
        program = None
    # Its files may have changed or gone. The image still runs the same, and lacks only the labels and lines.
    return program if program and program.image == image else Program._load(image, **dict(settings))
