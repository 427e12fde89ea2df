"""Projects as each released format stored them. They are never edited: a new format adds one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from daemon.bus import events
from daemon.store.project import FORMAT
from tests.rig.crew import traces_of
from tests.rig.extras import hide_fast_extra

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("install", ["as it is", "without fast"])
@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_project_of_each_released_format_opens_whole_and_goes_on(new_crew, tmp_path, monkeypatch, version, install):
    if install == "without fast":  # format 1's project was shot with it
        hide_fast_extra(tmp_path, monkeypatch)
    crew = new_crew(shutil.copytree(FIXTURES / f"format-{version}", tmp_path / "old"))
    before = crew.events()
    assert [events.parse(event).topic for event in before] == [event["topic"] for event in before]
    crew.cli("verify")
    figures = crew.json("report", "-o", tmp_path / "papers")
    assert figures.items() >= {"points": 3, "sweeps": 7, "voided": 1, "rejected": 1, "skipped": 1, "notes": 1}.items()
    assert len(crew.json("export", "--point", 1, "-o", tmp_path / "raw")["files"]) == 2

    stored = traces_of(next(crew.root.glob("records/*vp1.sgy")))
    again = crew.traces(crew.serve().client.redo(1))
    assert np.abs(stored).max() > 0 and np.allclose(again, stored, atol=1e-5 * np.abs(stored).max())
    assert crew.client.shoot(9)[0]["record"] == 5 and crew.events()[: len(before)] == before
