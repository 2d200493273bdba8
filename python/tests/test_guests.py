import io

import numpy as np
import pytest
from PIL import Image

import davit


@pytest.mark.parametrize("engine", ["auto", "jit", "ir", "reference"])
def test_limits_are_exact(engine):
    guest = davit.Program.assemble("again:\nINC R0\nB again\n", engine=engine).guest()
    for steps in [0, 1, 999, 1001, 2e5, np.int64(7)]:
        before = guest.steps
        assert guest.run(steps) == "limit"
        assert guest.steps - before == steps
        assert guest.regs["R0"] == (guest.steps + 1) // 2


def test_a_guest_tells_how_it_ended():
    guest = davit.Program.assemble("MOV 84 x\nDIV x $100\nHLT\n", machine="fml").guest()
    guest.run(1)
    saved = guest.snapshot()
    assert (guest.run(), guest.fault, guest.exit_code, guest.steps) == ("fault", "divide_by_zero", None, 1)
    guest.restore(saved)
    guest.write(100, [2])
    assert (guest.run(), guest.fault, guest.exit_code, guest.stack) == ("halted", None, 0, [42])
    guest.reset()
    assert (guest.steps, guest.read(100, 1), saved.steps) == (0, [0], 1)


def test_registers_are_a_live_mapping(square):
    guest = square.guest(set={"R0": 5})
    regs = guest.regs
    guest.run()
    regs.update(r2=-1)
    assert (regs["r1"], regs["R2"], regs.get("R99"), "R99" in regs) == (25, -1, None, False)
    assert list(regs) == list(davit.run(square.job())["regs"])


def test_memory_is_cells_or_bytes(counter):
    guest = counter.guest(load=[{"at": 3, "cells": range(2)}])
    guest.write(0, np.array([1, -2], np.int8))
    guest.write_bytes(2, b"\x01\x02\0\0")
    assert guest.read(0, 5) == [1, -2, 0x201, 0, 1]
    assert guest.read_bytes(1, 1) == b"\xfe\xff\xff\xff"


def test_pc_can_be_set_to_a_label(counter):
    guest = counter.guest(set={"R0": 9})
    guest.pc = "store"
    assert guest.instruction().startswith("STORE")
    guest.run(1)
    assert guest.read(5, 1) == [9]


def test_output_is_taken_once(root):
    guest = davit.Program.open(root / "examples/shorthand/primes.asm").guest()
    guest.run()
    assert guest.take_output().startswith(b"2\n3\n5\n")
    assert guest.take_output() == b""


def test_an_input_arrives_at_its_step():
    guest = davit.Program.assemble("MOVI B 0x1\nagain:\nINPUT A B\nJMPI again\n").guest()
    guest.schedule(100, input=1, value=7)
    guest.run(100)
    assert guest.regs["A"] == 0
    guest.run(2)
    assert guest.regs["A"] == 7


@pytest.mark.parametrize(
    ("mistake", "kind", "message"),
    [
        (lambda guest: guest.run(-1), davit.SettingError, "-1"),
        (lambda guest: guest.run(1.5), davit.SettingError, "1.5"),
        (lambda guest: guest.run(float("nan")), davit.SettingError, "nan"),
        (lambda guest: guest.run("ten"), TypeError, "str"),
        (lambda guest: guest.regs["R99"], KeyError, "R99"),
        (lambda guest: guest.regs.update(R99=1), davit.SettingError, "R99"),
        (lambda guest: guest.regs.update(R0=2**40), davit.SettingError, "R0"),
        (lambda guest: guest.regs.update(R0=2**70), davit.SettingError, str(2**70)),
        (lambda guest: guest.read(250, 2**63), davit.SettingError, "memory"),
        (lambda guest: guest.read("nowhere", 1), davit.SettingError, "nowhere"),
        (lambda guest: guest.write(255, [1, 2]), davit.SettingError, "memory"),
        (lambda guest: guest.write(0, range(10**15)), davit.SettingError, "memory"),
        (lambda guest: guest.write_bytes(0, b"abc"), davit.SettingError, "cell"),
        (lambda guest: guest.schedule(irq=1), davit.SettingError, "no events"),
        (lambda guest: guest.rewind(0), davit.SettingError, "history"),
        (lambda guest: guest.call_stack(), davit.SettingError, "start_history"),
        (lambda guest: guest.add_breakpoint(2**40), davit.SettingError, "no instruction"),
        (lambda guest: guest.add_breakpoint(0, 5), TypeError, "callback"),
        (lambda guest: guest.watch_memory(0, on="touch"), davit.SettingError, "change, write, read"),
        (lambda guest: guest.remove_hook(1), davit.SettingError, "no hook 1"),
        (lambda guest: setattr(guest, "R0", 1), AttributeError, "R0"),
    ],
)
def test_mistakes_are_named_and_harm_nothing(square, mistake, kind, message):
    guest = square.guest(set={"R0": 3})
    with pytest.raises(kind, match=f"(?i){message}"):
        mistake(guest)
    assert (guest.run(), guest.regs["R1"]) == ("halted", 9)


def test_a_snapshot_is_for_guests_of_its_program(square, counter):
    with pytest.raises(davit.SettingError, match="another"):
        square.guest().restore(counter.guest().snapshot())


def test_the_screen_is_the_picture_that_the_command_saves(root, command, tmp_path, square):
    fern = root / "examples/consolite/fern.asm"
    guest = davit.Program.open(fern).guest(seed=3)
    guest.run()
    command("run", fern, "--seed", 3, "--quiet", "--screenshot", tmp_path / "fern.png")
    screen = guest.screen
    assert screen.any() and guest.pixels.shape == (192, 256)
    assert np.array_equal(screen, Image.open(tmp_path / "fern.png").convert("RGB"))
    for picture in [screen, screen[10:90:2, ::-1]]:
        assert np.array_equal(picture, Image.open(io.BytesIO(picture._repr_png_())))
    assert screen[0]._repr_png_() is None
    assert isinstance(screen.max(), np.uint8)
    assert square.guest().screen is None
