"""The simulated crew blunders, and the daemon names each fault once, from the first breaks alone."""

import csv
import re

import pytest
from playwright.sync_api import expect

from tests.rig.browser import console
from tests.rig.crew import Crew, wait_for

LINE = {
    "spread.kind": "split",
    "spread.channels": 48,
    "stack.sweeps": 1,
    "simulator.traffic": 0,
    "console.enabled": True,
}
SHOTS = [{"point": 113, "ahead_m": 25}, {"point": 115, "late_ms": 40}]
REVERSED = {"station": 131, "geophone": "reversed"}  # which the spread reaches at point 104
SWAPPED = {"station": 103, "swapped_with": 104}  # ahead of points 95 to 99, and behind those from 108 on


def shoot(crew, first, count=1):
    """Each record is checked before the next is shot, as at a real crew's pace."""
    for point in range(first, first + count):
        [archived] = crew.client.shoot(point)
        name = f"{archived['record']:06d}-*.npy"
        wait_for(lambda name=name: list((crew.root / "breaks").glob(name)))


def found_at(crew):
    """By alarm: the fault, and the point that had last been shot when it was found."""
    records = crew.events("record.archived")
    return {
        fault["alarm"]: (fault, max(int(record["point"]) for record in records if record["seq"] <= fault["as_of"]))
        for fault in crew.events("fault.found")
    }


@pytest.fixture(scope="module")
def crew(tmp_path_factory):
    faults = {"simulator.bad_shots": SHOTS, "simulator.bad_channels": [REVERSED, SWAPPED]}
    with Crew(tmp_path_factory.mktemp("blunders") / "project", LINE | faults) as crew:
        shoot(crew.serve(), 95, count=21)
        yield crew


def test_each_fault_is_named_in_time_and_with_its_size(crew):
    found = found_at(crew)
    assert set(found) == {"shot-19", "shot-21", "reversed-1-131", "swapped-1-103-104"}
    misplaced, at_point = found["shot-19"]
    assert (misplaced["kind"], at_point) == ("misplaced_source", 113)
    assert abs(misplaced["distance"]) == pytest.approx(25, abs=4)
    mistrigger, at_point = found["shot-21"]
    assert (mistrigger["kind"], at_point) == ("mistrigger", 115)
    assert mistrigger["late_ms"] == pytest.approx(40, abs=4)
    assert found["reversed-1-131"][1] <= 106
    assert found["swapped-1-103-104"][1] <= 111  # point 108 is so near that ground roll hides its picks there
    assert crew.events("shooting.paused") == []


def test_the_papers_have_each_fault(crew, tmp_path):
    crew.cli("report", "-o", tmp_path)
    rows = csv.DictReader((tmp_path / "records.csv").read_text("utf-8-sig").splitlines())
    remarks = [row["remarks"] for row in rows]
    assert re.search(r"first breaks: .*2\d(\.\d)? m", remarks[18])
    assert re.search(r"first breaks: .*[34]\d(\.\d)? ms", remarks[20])
    for fault, _ in found_at(crew).values():
        words = fault["message"].partition(". ")[0]
        assert (tmp_path / "report.html").read_text().count(words) == 1
        assert (tmp_path / "log.csv").read_text().count(words) == 1


def test_the_console_draws_the_picks_and_names_the_stations(crew, tool):
    with console(tool("chromium"), crew.status()["console"]) as desk:
        view = desk.show("record")
        expect(view.locator(".caption")).to_contain_text(re.compile(r"\d\d first breaks.*ms of the predicted line"))
        expect(view.locator(".faults")).to_contain_text(re.compile("103.*104"))
        view.locator("[name=first_breaks]").select_option("hidden")
        expect(view.locator(".faults")).to_be_hidden()


def test_an_alarm_comes_once_and_ends_with_its_cause(crew):
    crew.kill("breaks")
    crew.client.void(115, "mistriggered")
    crew.cli("station", 131, "--reverse")
    wait_for(lambda: set(crew.alarms()) == {"shot-19", "swapped-1-103-104", "service-breaks"})

    crew.set(simulator__bad_shots=[], simulator__bad_channels=[REVERSED])
    shoot(crew, 113)
    wait_for(lambda: "shot-19" not in crew.alarms())
    shoot(crew, 122, count=3)
    wait_for(lambda: set(crew.alarms()) == {"service-breaks"})
    raised = [event["alarm"] for event in crew.events("alarm.raised")]
    assert len(raised) == len(set(raised)) == 5


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["default", "demo"])
def test_a_clean_line_raises_no_alarm(preset, tmp_path):
    with Crew(tmp_path / "project", {"section.live": False, "console.enabled": False}, preset) as crew:
        records = crew.serve().client.shoot(101, count=100)
        wait_for(lambda: (crew.status()["breaks_as_of"] or 0) >= records[-1]["seq"])
        assert len(list((crew.root / "breaks").iterdir())) == 100
        assert crew.events("alarm.raised") == []
