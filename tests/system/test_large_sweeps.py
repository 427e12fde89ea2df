"""A daemon for which a few kilobytes are large. `verify` makes each record again by the ordinary path."""

import pytest

from clients import DoghouseError
from tests.rig.crew import flip, wait_for

ALL_IS_LARGE = """
    from daemon.acquire import sweep_buffer
    from daemon.store import direct, scan

    direct.LARGE_BYTES = 1000
    scan._LARGEST_STRIPE_BYTES = 1
    init = sweep_buffer.SweepBuffer.__init__
    sweep_buffer.SweepBuffer.__init__ = lambda *values, **named: init(*values, **named | {"piece_bytes": 90_000})
"""
SPOILS_THE_THIRD_RECORDS_WORK_FILES = """
    from daemon.records.job import Job

    def spoiling(job, path, record, store=Job.store):
        stored = store(job, path, record)
        if job.point.record == 3:
            with path.open("r+b") as file:
                file.seek(20_000)
                file.write(b"torn")
        return stored

    Job.store = spoiling
"""


def test_large_sweeps_give_the_same_records_and_a_damaged_one_gives_none(new_crew):
    crew = new_crew(spread__channels=40, spread__killed=[7], stack__sweeps=2)
    crew.serve_with(ALL_IS_LARGE + SPOILS_THE_THIRD_RECORDS_WORK_FILES)
    crew.client.shoot(1)
    assert crew.events("record.checked")[0]["found"]["channels"]["dead"] == "7"
    crew.set(stack__order="correlate-first")
    crew.client.shoot(2)
    crew.set(stack__order="stack-first")
    crew.client.shoot(3)
    crew.cli("verify", "--recompute")

    pieces = crew.events("sweep.acquired", 1)[0]["files"]
    assert len(pieces) == 3
    flip(crew.root / pieces[1]["path"], 40_000)
    with pytest.raises(DoghouseError, match=f"{pieces[1]['path']} does not match its checksum"):
        crew.client.redo(1)
    assert len(crew.events("record.archived")) == len(crew.events("stack.ready")) + 1 == 3
    wait_for(lambda: not list(crew.root.glob("work/*")))
