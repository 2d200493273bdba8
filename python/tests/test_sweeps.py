import io
import math

import numpy as np
import pandas as pd
import pytest

import davit


def test_the_table_is_that_of_the_command(command, gcd):
    table = davit.sweep(gcd / "hasty.asm", {"x": range(3, 40, 4), "y": range(50)})
    lines = command("sweep", gcd / "hasty.asm", "--over", "x=3..39:4", "--over", "y=0..49", "--format", "jsonl")
    wanted = pd.json_normalize(pd.read_json(io.BytesIO(lines), lines=True, dtype=False).to_dict("records"))
    frame = pd.DataFrame(table)
    assert set(frame) == set(wanted) and frame["fault"].count() == 10
    for name in wanted:
        assert frame[name].dropna().to_dict() == wanted[name].dropna().to_dict(), name
    assert table["regs.x"].dtype == np.int64
    assert (table.summary["runs"]["faulted"], table.passed) == (10, True)


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        (range(9, -3, -4), [9, 5, 1]),
        ([3, -1, 3], [3, -1, 3]),
        ((n for n in [1, 2.0]), [1, 2]),
        (7, [7]),
        ("1,4..5", [1, 4, 5]),
        (np.arange(10, dtype=np.uint8)[::-4], [9, 5, 1]),
        (np.array([2, 3], ">i8"), [2, 3]),
        (np.linspace(0, 4, 3), [0, 2, 4]),
        (pd.Series([6, 4], index=[5, 9]), [6, 4]),
    ],
)
def test_an_axis_is_any_sequence_of_whole_numbers(square, axis, values):
    table = square.sweep({"R0": axis}, show="R1")
    assert {name: column.tolist() for name, column in table.items()} == {
        "set.R0": values,
        "regs.R1": [value * value for value in values],
    }


def test_labels_whole_registers_and_large_seeds(counter, square):
    assert counter.sweep({"pc": ["again", "store"]}, show="R0", max_steps=1)["regs.R0"].tolist() == [1, 0]
    assert len(davit.Program.assemble("ADD A A\nend:\nJMPI end\n").sweep({"A": None}, show="A")["set.A"]) == 2**16
    seeds = np.array([1, 2**64 - 1], np.uint64)
    column = square.sweep({"seed": seeds})["seed"]
    assert column.dtype == np.uint64 and column.tolist() == seeds.tolist()


@pytest.mark.parametrize("lanes", ["on", "off"])
def test_a_long_array_and_pairs_of_arrays(gcd, lanes):
    euclid = davit.Program.open(gcd / "euclid.asm")
    x, y = np.random.default_rng(1).integers(1, 10**6, (2, 20_000))
    assert np.array_equal(euclid.sweep({"x": x, "y": 360}, show="x", lanes=lanes)["regs.x"], np.gcd(x, 360))
    pairs = euclid.sweep(inputs={"set.x": x[:500], "set.y": y[:500]}, show="x", lanes=lanes)
    assert np.array_equal(pairs["regs.x"], np.gcd(x[:500], y[:500]))


def test_conditions_counts_and_samples(gcd):
    euclid, over = (davit.Program.open(gcd / "euclid.asm"), {"x": range(1, 31), "y": range(1, 31)})
    counts = euclid.sweep(over, where="x<3", count_by="x")
    divisors = [math.gcd(x, y) for x in over["x"] for y in over["y"]]
    assert counts["count"].tolist() == [divisors.count(1), divisors.count(2)]
    assert len(euclid.sweep(over, sample=17)["steps"]) == 17
    assert pd.DataFrame(euclid.sweep(over, where=["x>5", "x<5"], show="x")).shape == (0, 3)


def test_programs_are_compared_and_graded(gcd):
    programs = {name: davit.Program.open(gcd / f"{name}.asm") for name in ["euclid", "hasty"]}
    differences = davit.sweep(programs, {"x": 5, "y": range(100)}, show="x", compare=True)
    assert (list(differences["program"]), list(differences["set.y"]), differences.passed) == (["hasty"], [0], False)

    tests = davit.sweep(sorted(gcd.iterdir()), inputs=gcd.parent / "gcd-tests.csv", max_steps=1e5)
    assert [score["passed"] for score in tests.summary["scores"]] == [3, 2, 1]
    assert tests["passed"].dtype == bool and tests["passed"].sum() == 6


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"over": {"R99": [1]}}, davit.SettingError, "R99"),
        ({"over": {"R0": []}}, davit.SettingError, "no values"),
        ({"over": {"R0": range(0)}}, davit.SettingError, "no values"),
        ({"over": {"R0": [0.5]}}, davit.SettingError, "0.5"),
        ({"over": {"R0": [1, 2**40, 2]}}, davit.SettingError, str(2**40)),
        ({"over": {"R0": np.zeros((2, 2), int)}}, davit.SettingError, "dimensions"),
        ({"over": {"seed": range(10**18)}}, davit.FileError, "memory"),
        ({"over": "R0=1..5"}, TypeError, "dict"),
        ({"show": ["R99"]}, davit.SettingError, "R99"),
        ({"where": "R1 is 5"}, davit.SettingError, "R1 is 5"),
        ({"where": lambda row: True}, TypeError, "`where`"),
        ({"show": [1]}, TypeError, "`show`"),
        ({"lanes": False}, TypeError, "`lanes`"),
        ({"inputs": {"R0": [1, 2]}}, davit.JobError, "set.R0"),
        ({"inputs": pd.DataFrame({"R0": [1, 2]})}, davit.JobError, "set.R0"),
        ({"inputs": {"set.R0": [1, 2], "set.R1": [1]}}, davit.JobError, "length"),
        ({"engine": "jit"}, TypeError, "engine"),
        ({"lanes": "wide"}, davit.SettingError, "wide"),
        ({"threads": -1}, davit.SettingError, "-1"),
        ({"max_step": 5}, davit.JobError, "max_step"),
        ({"inputs": [{"sett": {}}]}, davit.JobError, "sett"),
    ],
)
def test_mistakes_are_named(square, arguments, kind, message):
    with pytest.raises(kind, match=message):
        square.sweep(**arguments)
