"""What the observer sees of the simulated contractor's day, which is held to the contractor's own log."""

import csv
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from clients.paperwork import handover
from daemon import settings
from daemon.store.project import Project
from simulators.contractor.stage import Stage
from tests.rig import browser
from tests.rig.crew import Crew, wait_for

SMALL = {
    "survey.last_point": 103,
    "spread.channels": 4,
    "stack.sweeps": 2,
    "sweep.length_s": 2,
    "record.listen_s": 1,
    "section.live": False,
    "simulator.speed": 0.001,
    "simulator.bad_vibrators": [{"vibrator": 2, "distortion_pct": 32, "when": [7]}],
    "simulator.faults.station_gap": [2],
    "simulator.faults.row_voided": [3],
    "simulator.faults.station_late": [4],
}
EVENING = datetime(2025, 6, 2, 18, tzinfo=UTC)  # when the crew stopped, which is long before the daemon runs


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """Three takes are there at the start. The simulator adds one and lingers, and voids a row after its restart."""
    with Crew(tmp_path_factory.mktemp("followed") / "day", SMALL, "contractor") as crew:
        stage = Stage(crew.root, settings.load(crew.root / "doghouse.toml"), round(EVENING.timestamp()) * 10**9)
        for _ in range(3):
            stage.shake()
        crew.serve()
        wait_for(lambda: len(crew.events("sweep.logged")) == 4)
        crew.set(simulator__speed=0)
        crew.kill("simulator")
        wait_for(lambda: len(crew.events("sweep.acquired", 103)) == 2)
        wait_for(lambda: crew.status()["pending"] == 1)
        yield crew


def accept_the_rest(crew):
    if crew.status()["waiting"]:
        crew.client.accept()
    crew.settle()


def test_a_sweep_that_waits_is_shown_everywhere_and_accepted_in_the_console(day, tool):
    assert "waiting   line 1, point 101, sweep 2: 3 of 4 streams" in day.cli("status").stdout
    states = [(row["point"], row["state"], row["sweeps"], row["reason"]) for row in day.json("points")]
    assert states == [
        ("101", "open", 1, "1 sweep waiting for data"),
        ("102", "shot", 2, None),
        ("103", "shot", 2, None),
    ]
    papers, _ = handover.papers(Project.open(day.root))
    assert "The data of 1 logged sweep has not all come, at 101." in papers["report.html"].decode()
    with browser.console(tool("chromium"), day.status()["console"]) as console:
        expect(console["waiting-list"]).to_contain_text("Sweep 2: 3 of 4 streams")
        expect(console["shoot"]).to_be_hidden()
        vibrators = console.show("fleet").locator("tbody tr")
        expect(vibrators).to_contain_text(["within limits", "distortion", "within limits"])
        console.press("Accept line 1 point 101")
        expect(console["waiting-count"]).to_have_text("No sweep waiting")
        console.show("points")
        expect(console.row(1, 101)).to_contain_text("shot")


def test_the_papers_are_those_of_the_day_on_which_the_crew_shook(day):
    accept_the_rest(day)
    with (day.root / "simulated/pss.csv").open() as file:
        rows = list(csv.DictReader(file))
    times = [datetime.strptime(row["TB UTC Time"][:19] + "Z", "%Y/%m/%d %H:%M:%S%z") for row in rows]
    papers, figures = handover.papers(Project.open(day.root), EVENING.date())

    counts = {name: figures[name] for name in ("points", "sweeps", "voided", "rejected", "downtime_s", "simulated")}
    assert counts == {"points": 3, "sweeps": 6, "voided": 1, "rejected": 0, "downtime_s": {}, "simulated": True}
    assert (figures["first_event"], figures["last_event"]) == (str(times[0]), str(times[-1]))
    assert figures["production_hours"] * 3600 == pytest.approx((times[-1] - times[0]).seconds + 3, abs=0.5)
    assert [trend["breaches"] for trend in figures["vibrators"]] == [0, 1, 0]
    assert b"vibrator 2: average distortion" in papers["report.html"]
    assert figures["record_remarks"][0]["remarks"] == ["sweep 2 taken without all the channels"]

    sources = [line for line in papers["as-shot.sps"].decode().splitlines() if line.startswith("S")]
    assert [float(line[46:55]) for line in sources] == [450_050, 450_100, 450_150]
    assert sources[0][71:80] == f"{times[0]:%j%H%M%S}"
    attributes = [line for line in papers["vibrators.aps"].decode().splitlines() if line.startswith("A")]
    assert len(attributes) == len([row for row in rows if not row["Void"]])
    assert handover.papers(Project.open(day.root), EVENING.date() + timedelta(days=1))[1]["records"] == 0
