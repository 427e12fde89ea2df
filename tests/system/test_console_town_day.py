"""A day in town, from the tests to the report. Once the daemon runs, everything is done in the console."""

import csv
import re
import signal

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.rig.browser import console

BAD_STATION = 470  # the last of point 101's spread, which then rolls by four stations a point
SETTINGS = {
    "console.enabled": True,
    "survey.hazards": "hazards.csv",
    "simulator.speed": 25,  # which leaves ten seconds to abort a point, and as many to stop a series
    "simulator.move_up_s": 0,
    "simulator.traffic": 0,
    "simulator.bad_channels": [{"station": BAD_STATION, "geophone": "dead"}],
    "simulator.bad_vibrators": [{"vibrator": 2, "distortion_pct": 45}],
}
PEG_M = 100


def start_the_day(desk):
    tests = desk.show("tests")
    expect(tests.get_by_label("Point", exact=True)).to_have_value("101")
    desk.press("Run the start of day at line 1 point 101")
    expect(tests).to_contain_text("47 of 48 channels pass")
    expect(tests).to_contain_text("FAILS: average distortion")
    expect(desk["alarms"]).to_contain_text(f"station {BAD_STATION}")
    desk.press(re.compile(f"Kill .*station {BAD_STATION}"))
    desk.press("Take out vibrator 2")
    expect(tests.get_by_role("button", name="Put back vibrator 2")).to_be_visible()


def abort_and_complete(desk):
    desk.show("points")
    expect(desk["shoot"]).to_contain_text("Shoot 101")
    desk["shoot"].click()
    expect(desk.row(1, 101)).to_contain_text(re.compile("open[1-9] of 16"))
    desk.page.keyboard.press("Escape")
    expect(desk["answer"]).to_contain_text("the vibrators are still")
    expect(desk.row(1, 101)).to_contain_text("short")
    expect(desk["next"]).to_have_text("Point 102")
    desk.choose(1, 101)
    expect(desk["complete"]).to_contain_text("Complete 101")
    desk["complete"].click()
    expect(desk.row(1, 101)).to_contain_text("shot16 of 16")


def shoot_past_a_hazard_and_a_restart(desk, crew):
    fleet = desk.show("fleet")
    fleet.get_by_label("Drive, %").fill("75")
    desk.press("Change the drive")
    expect(desk["answer"]).to_contain_text("from 70% to 75%, from the next point on")
    expect(fleet.locator("tr").first).to_contain_text(re.compile("at 70% drive.*at least 60", re.DOTALL))
    fleet.get_by_label("Sweeps a point").fill("4")
    desk.press("Change the sweep")
    desk["count"].fill("4")
    expect(desk["shoot-caution"]).to_contain_text(re.compile("Point 104 is unsafe, and will be passed over: .*gas"))
    desk["count"].fill("1")
    desk.show("points")
    expect(desk.row(1, 102)).to_contain_text("0 of 4")
    desk.choose(1, 102)
    desk.row(1, 107).click(modifiers=["Shift"])
    expect(desk["point-caution"]).to_contain_text("2 points are unsafe, and will be passed over: 104, 106")
    desk.press("Shoot 102-107")
    expect(desk["queue"]).to_contain_text("107")
    desk.page.keyboard.press("p")
    desk.press("Weather")
    expect(desk["booked-as"]).to_contain_text("booked as weather")
    expect(desk.row(1, 106)).to_contain_text(re.compile("unsafe.*queued"))
    desk["resume"].click()
    expect(desk["state"]).to_contain_text("SHOOTING")

    crew.stop(signal.SIGKILL)
    expect(desk["lost"]).to_be_visible()
    crew.serve()
    expect(desk["state"]).to_contain_text("PAUSED")
    desk["resume"].click()
    expect(desk["hazard"]).to_contain_text(re.compile("Point 104: .*gas.*"))
    expect(desk.row(1, 107)).to_contain_text("shot")
    expect(desk["state"]).to_contain_text("IDLE")


def see_to_the_hazards(desk):
    desk.choose(1, 104)
    expect(desk["point-refusal"]).to_contain_text("tick Override")
    desk["offset-left"].fill("40")
    desk.press("Shoot 104, offset")
    expect(desk.row(1, 104)).to_contain_text("shot")
    expect(desk["point-facts"]).to_contain_text("offset 40 m left")
    expect(desk["point-refusal"]).to_contain_text("cannot be shot again")
    desk["override"].check()
    desk["reason"].fill("Only to look")
    desk.press("Override and shoot 104 again")
    expect(desk["question"]).to_contain_text(re.compile("overriding this: .*gas.*shot already", re.DOTALL))
    desk.press("Do not shoot")

    desk["show-skipped"].click()
    expect(desk["point-title"]).to_have_text("Line 1 point 106")
    desk["override"].check()
    expect(desk["point-caution"]).to_contain_text(re.compile("overriding this: .*gas"))
    desk.press("Override and shoot 106")
    expect(desk["answer"]).to_contain_text("give a Reason first")
    desk["reason"].fill("The owner has drained it")
    desk.press("Override and shoot 106")
    expect(desk.row(1, 106)).to_contain_text("shot")
    expect(desk["override"]).not_to_be_checked()
    expect(desk["hazard"]).to_be_hidden()

    desk.choose(1, 108)
    desk["reason"].fill("Locked gate")
    desk.press("Skip")
    expect(desk.row(1, 108)).to_contain_text("Locked gate")
    expect(desk["next"]).to_have_text("Point 109")


def try_a_test_beside_a_new_hazard(desk, crew):
    """Point 108 is still chosen in the table."""
    expect(desk["state"]).to_contain_text("IDLE")
    with (crew.root / "hazards.csv").open("a") as hazards:
        hazards.write(f"\ngas,{111 * PEG_M},0")
    expect(desk.row(1, 111)).to_contain_text("unsafe")
    tests = desk.show("tests")
    expect(tests.get_by_role("button", name="Run a similarity at line 1 point 109")).to_be_enabled()
    tests.get_by_label("Point", exact=True).fill("111")
    expect(tests).to_contain_text("The crew is at line 1 point 109")
    for button in ("Run a similarity", "Run the start of day"):
        desk["note"].fill("Between the two refusals")
        desk.press("Add")
        expect(desk["answer"]).to_have_text("Noted.")
        desk.press(f"{button} at line 1 point 111")
        expect(desk["answer"]).to_contain_text(re.compile(r"No test can shake at 111: .*gas.*Type another Point\.$"))


def test_the_town_day(new_crew, tool):
    crew = new_crew(preset="town", **SETTINGS)
    (crew.root / "hazards.csv").write_text(f"kind,easting,northing\ngas,{104 * PEG_M},0\ngas,{106 * PEG_M},0")
    with console(tool("chromium"), crew.serve().status()["console"]) as desk:
        start_the_day(desk)
        abort_and_complete(desk)
        shoot_past_a_hazard_and_a_restart(desk, crew)
        see_to_the_hazards(desk)
        try_a_test_beside_a_new_hazard(desk, crew)

        expect(desk["pending"]).to_have_text("0")
        desk.show("log").get_by_label("Client").fill("Town Water Board")
        desk.press("Save")
        expect(desk["answer"]).to_contain_text("Saved")
        report = desk.download("Daily report")
        rows = list(csv.DictReader(desk.download("Observer's log, CSV").splitlines()))

    for words in ("Town Water Board", "weather", "Locked gate", "The owner has drained it", str(BAD_STATION)):
        assert words.lower() in report.lower()
    assert [row["point"] for row in rows] == ["SIM101", "101", "102", "103", "105", "107", "104", "106"]
    archived = {event["point"]: event for event in crew.events("record.archived")}
    for point in range(101, 108):
        record = archived[str(point)]
        assert len(record["sweeps"]) == (16 if point == 101 else 4)
        assert np.flatnonzero(~crew.traces(record)[:48].any(axis=1)).tolist() == [47 - 4 * (point - 101)]
    production = [fired for fired in crew.events("sweep.fired") if fired["point"] != "SIM101"]
    assert {tuple(fired["vibrators"]) for fired in production} == {(1, 3)}
    assert crew.events("point.opened", 104)[0]["vp"]["northing_m"] == pytest.approx(40)
    assert [event["point"] for event in crew.events("safety.overridden")] == ["106"]
    crew.audit()
