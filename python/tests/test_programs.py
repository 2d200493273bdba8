import pickle

import pytest

import davit


def test_a_program_tells_of_itself(counter):
    assert (counter.machine, counter.memory, counter.cell_bits) == ("fal", 256, 32)
    assert counter.registers["R0"] == 32
    assert counter.labels["store"] == counter.labels["again"] + 1
    assert counter.locate("store") == ("source", 4, "STORE R0, [5]")
    assert counter.locate(200) is None


@pytest.mark.parametrize("machine", davit.MACHINES)
def test_images_and_disassemblies_give_the_same_program(root, machine):
    program = davit.Program.open(min(path for path in (root / "examples" / machine).iterdir() if path.suffix != ".inc"))
    assert program.machine == machine
    assert davit.Program.from_image(program.image, machine=machine).image == program.image
    assert davit.Program.assemble(program.disassemble(), machine=machine).image == program.image


def test_settings_take_effect():
    source = "MOV R0, -7\nDIV R1, R0, 2\nHLT\n"
    quotients = []
    for dialect in ["manual", "original"]:
        program = davit.Program.assemble(source, dialect=dialect, memory=1000, engine="jit")
        guest = program.guest()
        guest.run()
        quotients.append(guest.regs["R1"])
        assert program.memory == 1000
        assert davit.run(program.job())["regs"] == guest.regs
    assert quotients == [-4, -3]


def test_an_error_has_its_positions_also_after_pickling(tmp_path):
    path = tmp_path / "slip.fal"
    path.write_text("MOV R0, 7\n  HALT\n")
    with pytest.raises(davit.ProgramError, match="slip.fal:2:3") as raised:
        davit.Program.open(path)
    for error in [raised.value, pickle.loads(pickle.dumps(raised.value))]:
        [diagnostic] = error.diagnostics
        assert (diagnostic.file, diagnostic.line, diagnostic.column) == (str(path), 2, 3)
        assert "HALT" in diagnostic.message


@pytest.mark.parametrize(
    ("settings", "kind", "message"),
    [
        ({"machine": "z80"}, davit.Error, "z80"),
        ({"dialect": "modern"}, davit.Error, "modern"),
        ({"engine": "quick"}, davit.SettingError, "auto, jit"),
        ({"memory": 0}, davit.SettingError, "memory"),
        ({"max_steps": 5}, TypeError, "max_steps"),
    ],
)
def test_wrong_settings_are_named(settings, kind, message):
    with pytest.raises(kind, match=message):
        davit.Program.assemble("MOV R0, 7\nHLT\n", **settings)


def test_files_that_are_missing_or_outside_the_confinement_are_refused(tmp_path, gcd):
    with pytest.raises(OSError, match="absent.fal"):
        davit.Program.open(tmp_path / "absent.fal")
    with pytest.raises(davit.FileError, match="outside"):
        davit.Program.open(gcd / "euclid.asm", confine=tmp_path)


def test_a_pickled_program_runs_the_same_when_its_file_has_changed(tmp_path):
    path = tmp_path / "answer.fal"
    path.write_text("start:\nMOV R1, 42\nHLT\n")
    pickles = [pickle.dumps(davit.Program.open(path, memory=memory)) for memory in [10, 20]]
    assert pickle.loads(pickles[0]).labels.keys() == {"start"}
    path.write_text("MOV R1, 0\nHLT\n")
    copy = pickle.loads(pickles[1])
    assert (davit.run(copy.job())["regs"]["R1"], copy.memory) == (42, 20)
