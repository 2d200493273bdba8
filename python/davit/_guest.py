"""One running copy of a program, with its hooks."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np

from . import _native
from ._encoding import encode_job
from ._screen import Screen

if TYPE_CHECKING:
    from ._program import Program


class Access(NamedTuple):
    """An instruction's read or write of a word of memory: where it begins, what it held, and what it holds."""

    address: int
    is_write: bool
    old: int
    value: int


class Hit(NamedTuple):
    """A hook that has gone off: its number, the instruction's address, and for a watchpoint on memory the access."""

    hook: int
    pc: int
    access: Access | None


class Frame(NamedTuple):
    """A call that has not returned. `call` is the address of its instruction, or None for an interrupt."""

    routine: int
    call: int | None
    return_address: int


Callback: TypeAlias = Callable[["Guest", Hit], object]


class Registers(Mapping[str, int]):
    """A live view of a guest's registers and flags, which can be assigned to. Names may be in any case."""

    __slots__ = ("_guest",)

    def __init__(self, guest: "Guest") -> None:
        self._guest = guest

    def __getitem__(self, name: str) -> int:
        value = self._guest._register(name) if isinstance(name, str) else None
        if value is None:
            raise KeyError(name)
        return value

    def __setitem__(self, name: str, value: int) -> None:
        self._guest._set_register(name, value)

    def update(self, values: Mapping[str, int] | None = None, /, **others: int) -> None:
        """Sets several, in order."""
        for name, value in {**(values or {}), **others}.items():
            self[name] = value

    def __iter__(self) -> Iterator[str]:
        return iter(self._guest.program.registers)

    def __len__(self) -> int:
        return len(self._guest.program.registers)

    def __repr__(self) -> str:
        return repr(dict(self))


class Guest(_native.Guest):
    """One running copy of a program, from `Program.guest`. One thread at a time may use it.

    A hook is a breakpoint or a watchpoint, known by its number. Without a callback it ends the run. A callback is given
    the guest and the `Hit`, and may change the guest and its hooks; the run goes on unless it returns a true value.
    Code that sets off no hook runs natively.
    """

    # So that a slip such as `guest.R0 = 1` is refused.
    __slots__ = ("__weakref__", "_callbacks", "_program")

    def __new__(cls, program: "Program", **job: Any) -> "Guest":
        return super().__new__(cls, program._native, encode_job(job))

    def __init__(self, program: "Program", **job: Any) -> None:
        self._program = program
        self._callbacks: dict[int, Callback | None] = {}

    @property
    def program(self) -> "Program":
        """The program that it runs."""
        return self._program

    @property
    def regs(self) -> Registers:
        """Its registers and flags, by name."""
        return Registers(self)

    @property
    def screen(self) -> Screen | None:
        """A copy of Consolite's screen in colour, with the shape (192, 256, 3). None on other machines."""
        pixels, palette = self.pixels, self._program._native.palette()
        if pixels is None or palette is None:
            return None
        return np.frombuffer(palette, np.uint8).reshape(-1, 3)[pixels].view(Screen)

    @property
    def hits(self) -> list[Hit]:
        """The hooks at which the last run ended: first watchpoints, then breakpoints."""
        return [Hit(hook, pc, access and Access(*access)) for hook, pc, access in self._hits()]

    def schedule(
        self, step: int | None = None, *, input: int | None = None, value: int | None = None, irq: int | None = None
    ) -> None:
        """Gives Consolite's `input` a `value`, or raises FML's line `irq`, once `step` instructions have completed.

        By default that is now.
        """
        event = {"step": self.steps if step is None else step, "input": input, "value": value, "irq": irq}
        self._schedule(encode_job({"events": [event]}))

    def add_breakpoint(self, at: int | str, callback: Callback | None = None) -> int:
        """Adds a hook before the instruction at an address or a label."""
        return self._add(callback, self._add_breakpoint, at)

    def watch_memory(
        self,
        at: int | str,
        length: int = 1,
        callback: Callback | None = None,
        *,
        on: Literal["change", "write", "read"] = "change",
    ) -> int:
        """Adds a hook after each instruction that changes, writes or reads any of `length` cells."""
        return self._add(callback, self._watch_memory, at, length, on)

    def watch_register(self, name: str, callback: Callback | None = None) -> int:
        """Adds a hook after each instruction that changes a register."""
        return self._add(callback, self._watch_register, name)

    def remove_hook(self, hook: int) -> None:
        """Removes the breakpoint or watchpoint with this number."""
        self._remove_hook(hook)
        del self._callbacks[hook]

    def call_stack(self) -> list[Frame]:
        """The calls since `start_history` that have not returned, the innermost first."""
        return [Frame(*frame) for frame in self._call_stack()]

    def __repr__(self) -> str:
        try:
            return f"<davit.Guest for {self._program.machine} at pc {self.pc}, after {self.steps} steps>"
        except RuntimeError:
            return f"<davit.Guest for {self._program.machine}, running>"

    def _add(self, callback: Callback | None, add: Callable[..., int], *arguments: object) -> int:
        if callback is not None and not callable(callback):
            raise TypeError(f"a callback is a function of the guest and the hit, not {type(callback).__name__}")
        hook = add(*arguments)
        self._callbacks[hook] = callback
        return hook

    def _call_hooks(self) -> bool:
        """For `run`: calls the callbacks of the hits, and tells whether to go on."""
        goes_on = True
        for hit in self.hits:
            # An earlier callback may have removed it.
            if hit.hook in self._callbacks:
                callback = self._callbacks[hit.hook]
                if callback is None or callback(self, hit):
                    goes_on = False
        return goes_on
