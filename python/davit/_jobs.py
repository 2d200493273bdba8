"""Running jobs: dicts with the fields that docs/jobs.md lists."""

import json
import os
from typing import Any

from . import _native
from ._encoding import Job, Jobs, encode_job, encode_jobs
from ._options import Engine, Options, StrPath

# The runner of the last call, with its programs and their native code. A call takes it out, so no two threads share it.
_idle: dict[Options, _native.Runner] = {}


def run(
    job: Job, *, engine: Engine = "auto", folder: StrPath | None = None, confine: StrPath | None = None
) -> dict[str, Any]:
    """Runs one job, and gives its result.

    A job that is malformed raises `JobError`. One that cannot start has the status "error", as in a batch. Paths start
    from `folder`, and no file outside `confine` is read.

    >>> run({"source": "MUL R1, R0, R0\\nHLT", "set": {"R0": 6}})["regs"]["R1"]
    36
    """
    options = Options.of(engine, folder, confine)
    runner = _idle.pop(options, None) or _native.Runner(options)
    try:
        result: dict[str, Any] = json.loads(runner.run(encode_job(job)))
    finally:
        _idle.clear()
        _idle[options] = runner
    return result


def batch(
    jobs: Jobs,
    *,
    threads: int = 0,
    engine: Engine = "auto",
    folder: StrPath | None = None,
    confine: StrPath | None = None,
    **defaults: Any,
) -> list[dict[str, Any]]:
    """Runs jobs on all cores, or on so many `threads`, and gives their results in order.

    `jobs` are dicts, a DataFrame or a dict of columns such as "set.R0", or the path of a jobs file, whose folder is
    then the default `folder`. Other keywords are fields for the jobs that lack them. A job that is wrong spoils only
    its own result.
    """
    if folder is None and isinstance(jobs, str | os.PathLike):
        folder = os.path.dirname(jobs)
    lines = _native.batch(encode_jobs(jobs), encode_job(defaults), threads, Options.of(engine, folder, confine))
    return [json.loads(line) for line in lines.splitlines()]


def read_jobs(jobs: Jobs) -> list[dict[str, Any]]:
    """The jobs of a file or a table in any form that `batch` takes. Their paths stay as they were written."""
    return [json.loads(job) for job in _native.read_jobs(encode_jobs(jobs))]
