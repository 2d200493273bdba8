import pytest

import davit

SUM = {"source": "MOV R0, 5\nADD R1, R0, R0\nMOV R1, 0\nHLT\n"}


@pytest.fixture
def emulator(root, monkeypatch):
    """Makes the example emulator a function, with these bugs."""
    monkeypatch.syspath_prepend(root / "examples/emulators/python")
    from emulator import MACHINES

    return lambda *bugs: lambda job: MACHINES[job["machine"]](job, set(bugs)).result()


def test_engines_and_dialects_are_compared():
    verdict = davit.check(SUM)
    assert verdict and verdict["steps"] == 4 and "no divergence" in str(verdict)
    assert not davit.check({**SUM, "expect": {"steps": 5}})
    assert davit.check_dialects({"source": "MOV R0, -7\nDIV R1, R0, 2\nHLT\n"})["divergence"]["step"] == 2


def test_a_job_that_cannot_start_fails_its_check():
    verdict = davit.check({"source": "HALT", "machine": "fal"})
    assert not verdict and str(verdict).startswith("error: unknown mnemonic")


def test_the_first_wrong_step_is_found_even_if_the_end_is_right():
    verdict = davit.check(SUM, lambda job: {"regs": {"R1": 0}})
    assert not verdict.passed
    assert (verdict["divergence"]["step"], verdict["divergence"]["instruction"]) == (2, "ADD R1, R0, R0")


@pytest.mark.parametrize("machine", davit.MACHINES)
def test_davit_can_be_its_own_emulator(machine):
    verdict = davit.fuzz(machine, davit.run, cases=30)
    assert verdict, verdict
    assert verdict["machines"][machine]["cases"] == 30


def test_a_planted_bug_is_found_and_its_case_replays(emulator):
    assert davit.fuzz("v2mp", emulator(), cases=300)
    finding = davit.fuzz("v2mp", emulator("flag"), cases=300)["findings"][0]
    assert finding["instructions"] <= 10
    assert not davit.check(finding["jobs"][0], emulator("flag"))
    assert davit.check(finding["jobs"][0], emulator())


@pytest.mark.parametrize("compare", [lambda it: davit.fuzz("fal", it, cases=10**12), lambda it: davit.check(SUM, it)])
@pytest.mark.parametrize("calls", [0, 1, 3])
def test_an_exception_of_the_emulator_ends_the_comparison(compare, calls):
    jobs = []

    def emulator(job):
        jobs.append(job)
        if len(jobs) > calls:
            raise LookupError("mine")
        return {"pc": 99}

    with pytest.raises(LookupError, match="mine"):
        compare(emulator)
    assert len(jobs) == calls + 1


@pytest.mark.parametrize(
    ("mistake", "kind", "message"),
    [
        (lambda: davit.check(SUM, lambda job: None), TypeError, "NoneType"),
        (lambda: davit.check(SUM, lambda job: {"registers": {}}), davit.JobError, "registers"),
        (lambda: davit.check(SUM, lambda job: {"regs": {"R1": "x"}}), davit.JobError, "`R1` is 'x'"),
        (lambda: davit.check(SUM, "./emulator"), TypeError, "function"),
        (lambda: davit.fuzz("z80", davit.run), davit.SettingError, "z80"),
        (lambda: davit.fuzz("fal", davit.run, only="add,leap"), davit.SettingError, "leap"),
        (lambda: davit.fuzz("fal", davit.run, leave_out=["jumps"]), davit.SettingError, "code-changes"),
    ],
)
def test_mistakes_are_named(mistake, kind, message):
    with pytest.raises(kind, match=message):
        mistake()
