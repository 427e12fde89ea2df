"""A worker waits until it can write, and does not wait for a raw sweep that it may not read."""

import asyncio
import errno
import shutil
from pathlib import Path

import pytest

from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.errors import explain
from daemon.lazy import gather
from daemon.records.job import Job
from daemon.records.point import Point
from daemon.stack.service import Stacker
from daemon.store.project import Project

FIXTURE = Path(__file__).parents[2] / "fixtures" / "format-1"


@pytest.fixture
def job(tmp_path):
    project = Project(shutil.copytree(FIXTURE, tmp_path / "project"))
    with Journal.reading(project.journal) as journal:
        point = Point.of(journal.messages(record=1))
    return Job(project, point, point.latest(ev.RecordRequested))


@pytest.fixture
async def worker(job):
    worker = Stacker(job.project)
    yield worker
    await worker.link.close()


def forbid(path, **_):
    raise PermissionError(errno.EACCES, "Permission denied", str(path))


async def test_a_raw_sweep_that_may_not_be_read_fails_the_job_at_once(worker, job, monkeypatch):
    monkeypatch.setattr("numpy.memmap", forbid)
    sweep = job.sweeps[0]
    with pytest.raises(PermissionError) as raised:
        await asyncio.wait_for(worker.compute(job, lambda: gather(job.raw(sweep).traces)), 20)
    assert explain(raised.value) == f"{job.project.root / sweep.files[0].path}: Permission denied"


async def test_a_file_that_may_not_be_written_is_waited_for(worker, job):
    tries = []

    def write():
        tries.append(job.work_file("stack"))
        if len(tries) == 1:
            forbid(tries[0])
        return "written"

    assert await worker.compute(job, write) == "written"
