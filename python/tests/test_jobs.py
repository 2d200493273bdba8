import json

import numpy as np
import pandas as pd
import pytest

import davit


def test_results_are_those_of_the_command(command, gcd):
    jobs = [
        {"id": f"{path.stem}-{y}", "program": str(path), "set": {"x": 12, "y": y}, "max_steps": 1000, "meta": {"é": y}}
        for path in sorted(gcd.iterdir())
        for y in range(100)
    ]
    lines = command("batch", "-", input="".join(json.dumps(job) + "\n" for job in jobs).encode()).splitlines()
    wanted = [json.loads(line) for line in lines]
    assert {result["status"] for result in wanted} == {"halted", "fault", "limit"}
    assert davit.batch(iter(jobs)) == wanted
    assert [davit.run(job) for job in jobs] == wanted


def test_a_job_may_hold_what_python_has_at_hand(square, tmp_path):
    (tmp_path / "cells").write_bytes(b"\x07\0\0\0")
    load = [{"at": 0, "cells": np.arange(2)}, {"at": 2, "cells": b"ab"}, {"at": 4, "file": tmp_path / "cells"}]
    result = davit.run({"image": square.image, "set": {"R0": np.int32(3)}, "load": load, "read": [{"at": 0, "len": 5}]})
    assert (result["regs"]["R1"], result["read"][0]["cells"]) == (9, [0, 1, 97, 98, 7])
    with pytest.raises(TypeError, match="complex"):
        davit.run(square.job(seed=1j))
    with pytest.raises(davit.JobError, match="`set` cannot be {'R0': nan}"):
        davit.run(square.job(set={"R0": float("nan")}))


def test_jobs_come_from_tables_and_files(tmp_path):
    (tmp_path / "square.fal").write_text("MUL R1, R0, R0\nHLT\n")
    columns = {"program": ["square.fal"] * 2, "set.R0": np.array([3, 4])}
    pd.DataFrame(columns).to_csv(tmp_path / "jobs.csv")
    for jobs, folder in [(columns, tmp_path), (pd.DataFrame(columns), tmp_path), (tmp_path / "jobs.csv", None)]:
        results = davit.batch(jobs, folder=folder, expect={"regs": {"R1": 9}})
        assert [(result["regs"]["R1"], result.get("unmet")) for result in results] == [(9, None), (16, ["regs"])]
        assert davit.read_jobs(jobs)[1] == {"id": "2", "program": "square.fal", "set": {"R0": 4}}


@pytest.mark.parametrize("table", [dict, pd.DataFrame])
def test_a_cell_may_be_missing_or_hold_what_a_field_does(square, table):
    columns = {
        "image": [square.image] * 2,
        "set.R0": np.array([3, np.nan]),
        "seed": pd.Series([None, 2**63 + 1], dtype="UInt64"),
        "load": [[{"at": 0, "cells": np.arange(2)}], None],
        "digest": [True, False],
    }
    common = {"image": square.image.hex()}
    assert davit.read_jobs(table(columns)) == [
        {"id": "1", **common, "set": {"R0": 3}, "load": [{"at": 0, "cells": [0, 1]}], "digest": True},
        {"id": "2", **common, "seed": 2**63 + 1, "digest": False},
    ]
    with pytest.raises(davit.JobError, match="unknown column `sorce`"):
        davit.batch(table({"sorce": ["HLT"]}))


def test_a_wrong_job_raises_alone_and_spoils_only_its_result_in_a_batch(square):
    wrong = square.job(max_step=5)
    with pytest.raises(davit.JobError, match="max_step"):
        davit.run(wrong)
    assert [result["status"] for result in davit.batch([wrong, square.job()])] == ["error", "halted"]
    assert davit.batch([]) == []
    with pytest.raises(TypeError, match="list of jobs"):
        davit.batch(square.job())
    with pytest.raises(davit.FileError, match="absent.jsonl"):
        davit.batch("absent.jsonl")


def test_each_run_sees_its_file_as_it_is_and_keeps_to_its_confinement(tmp_path, gcd):
    for value in [1, 2]:
        (tmp_path / "value.fal").write_text(f"MOV R1, {value}\nHLT\n")
        assert davit.run({"program": "value.fal"}, folder=tmp_path)["regs"]["R1"] == value
    assert "outside" in davit.run({"program": "value.fal"}, folder=tmp_path, confine=gcd)["error"]
