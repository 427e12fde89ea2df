"""The Python client, against a running daemon."""

import itertools
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]


def test_numpy_numbers_serve_as_arguments(crew):
    point = np.int64(crew.point())
    head = np.int64(crew.status()["head"])
    changes = {"fleet.drive_pct": np.int16(50), "spread.killed": np.array([2])}
    records = crew.client.shoot(point, count=np.int32(2), sweeps=np.uint8(2), offset_m=np.zeros(2), changes=changes)
    assert [record["sweeps"] for record in records] == [[1, 2], [1, 2]]
    assert not crew.traces(records[0])[1].any()
    assert crew.client.reject(None, np.int64(1), record=np.int64(records[0]["record"]))["sweeps"] == [2]
    assert crew.client.redo(point + 1, window_s=np.float32(0.25), mix=np.int64(3), edit=np.True_)["version"] == 2
    assert next(crew.client.events("record.archived", after=head)) == records[0]


def test_events_end_once_none_has_come_within_the_time_out(crew):
    head = crew.status()["head"]
    crew.client.shoot(crew.point())
    assert [event["sweep"] for event in crew.client.events("sweep.acquired", after=head, timeout_s=0)] == [1, 2, 3]
    assert list(crew.client.events("note.", timeout_s=1.5)) == []  # though the hub's health comes each second

    notes = crew.client.events("note.", timeout_s=60)
    crew.client.note("later")
    assert [note["text"] for note in itertools.islice(notes, 1)] == ["later"]


def test_the_programs_in_the_manual_run_as_printed(new_crew, tmp_path):
    new_crew(tmp_path / "line1").serve()
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "programming.md").read_text(), re.DOTALL)
    done = subprocess.run([sys.executable, "-c", "\n".join(blocks)], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("sweep.acquired") == 8 and (tmp_path / "point101.png").exists()
