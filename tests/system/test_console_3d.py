"""A 3-D survey with two fleets, worked in the console. Every source line has the same point numbers."""

import csv

from playwright.sync_api import expect

from tests.rig import drawings
from tests.rig.browser import console
from tests.rig.crew import wait_for

SETTINGS = {
    "console.enabled": True,
    "survey.sps": ["all.sps"],
    "production.fleets": 2,
    "stack.sweeps": 2,
    "simulator.move_up_s": 0,
}
SOURCE_LINES = {501: 100, 502: 200, 503: 300}  # and their eastings
RECEIVER_LINES = {10: 0, 20: 200, 30: 400}  # and their northings
POINTS = {1: 50, 2: 125, 3: 200, 4: 275, 5: 350}  # and their northings


def survey():
    """It is 400 m square, so line 502 point 3 lies in the middle of the map."""
    rows = []
    for line, north in RECEIVER_LINES.items():
        rows += [drawings.station("R", line, 101 + place, 80 * place, north) for place in range(6)]
    for line, east in SOURCE_LINES.items():
        for point, north in POINTS.items():
            rows.append(drawings.station("S", line, point, east, north))
            for place, receiver_line in enumerate(RECEIVER_LINES):
                rows.append(drawings.relation(line, point, receiver_line, 101, 106, 1 + 6 * place))
    return "\n".join(rows)


def on_map(desk, east, north):
    """The whole survey is fitted into the map, with 45 pixels to spare on each side."""
    box = desk["map"].bounding_box()
    pixels_a_metre = (min(box["width"], box["height"]) - 90) / 400
    x = box["width"] / 2 + (east - 200) * pixels_a_metre
    y = box["height"] / 2 - (north - 200) * pixels_a_metre
    return {"x": x, "y": y}


def expect_hover(desk, east, north, words):
    """The pointer is moved again until the map has what it needs."""

    def is_named():
        desk["map"].hover(position=on_map(desk, east, north))
        return words in desk["map-hover"].inner_text()

    wait_for(is_named)


def shoot_chosen_points(desk):
    desk["point"].fill("2")
    expect(desk["shoot-refusal"]).to_contain_text("choose its Line")
    desk["line"].select_option("503")
    expect(desk["shoot"]).to_contain_text("Shoot 2 on line 503")
    desk["shoot"].click()
    desk.show("points")
    desk["line-filter"].select_option("503")
    expect(desk.row(503, 2)).to_contain_text("shot")
    expect(desk["point-sheet"].get_by_role("row")).to_have_count(5)
    expect(desk["next"]).to_have_text("Line 503 point 3")

    expect_hover(desk, 200, 125, "Line 502 point 2, planned")
    desk["map"].click(position=on_map(desk, 200, 125))
    expect(desk.row(502, 2)).to_have_attribute("aria-selected", "true")
    desk["until"].fill("5")
    desk.press("Shoot 2-5 on line 502")
    expect(desk["legend"]).to_contain_text("5 shot")

    desk.choose(501, 4)
    desk["by-fleet"].select_option("2")
    desk.press("Shoot 4 on line 501")
    expect(desk.row(501, 4).get_by_role("gridcell")).to_have_text(["501", "4", "2", "▲ shot", "2 of 2", ""])


def shoot_again_and_void(desk):
    desk.press("Shoot 4 on line 501 again")
    expect(desk["question"]).to_contain_text("shot already")
    desk.press("Shoot 4 on line 501 anyway")
    expect(desk["point-record"]).to_contain_text("9: shot")
    desk["point-record"].select_option("8")
    desk["reason"].fill("A pad stood on a kerb")
    desk.press("Void record 8")
    expect(desk.row(501, 4)).to_contain_text("1 void record")

    desk.choose(502, 3)
    desk["reason"].fill("The wrong one")
    desk["void"].click()
    expect(desk.row(502, 3)).to_contain_text("planned")
    desk.press("Undo void")
    expect(desk.row(502, 3)).to_contain_text("shot2 of 2")


def reject_and_undo(desk):
    desk.press("Show record")
    caption = desk["view-record"].locator(".caption")
    expect(caption).to_contain_text("Line 502 point 3: archived, stack of 2")
    desk["chosen"].select_option("1")
    desk["reject"].click()
    expect(caption).to_contain_text("archived, stack of 1")
    desk.press("Undo reject")
    expect(caption).to_contain_text("archived, stack of 2")


def kill_a_station(desk):
    record = desk.show("record")
    record.get_by_label("Line", exact=True).fill("30")
    record.get_by_label("Station", exact=True).fill("106")
    desk.press("Kill")
    desk.show("points")
    expect_hover(desk, 400, 400, "Receiver line 30 station 106, killed")


def skip_a_range(desk):
    desk.choose(501, 1)
    desk.page.keyboard.press("Shift+ArrowDown")
    desk["reason"].fill("Standing maize")
    desk.press("Skip 2 points")
    expect(desk["answer"]).to_contain_text("2 points are skipped")
    desk["state-filter"].select_option("skipped")
    expect(desk["point-sheet"].locator("span:nth-child(2)")).to_have_text(["1", "2"])


def test_a_3d_day_with_two_fleets(new_crew, tool):
    crew = new_crew(**SETTINGS)
    (crew.root / "all.sps").write_text(survey())
    with console(tool("chromium"), crew.serve().status()["console"]) as desk:
        tests = desk.show("tests")
        expect(tests.get_by_label("Line", exact=True)).to_have_value("501")
        desk.press("Run the start of day at line 501 point 1, every fleet")
        expect(tests.locator(".similarity").nth(1)).to_contain_text("3 of 3 vibrators pass")
        shoot_chosen_points(desk)
        shoot_again_and_void(desk)
        reject_and_undo(desk)
        kill_a_station(desk)
        skip_a_range(desk)
        expect(desk["pending"]).to_have_text("0")
        desk.show("log")
        rows = list(csv.DictReader(desk.download("Observer's log, CSV").splitlines()))

    shot = [("503", "2"), ("502", "2"), ("502", "3"), ("502", "4"), ("502", "5"), ("501", "4"), ("501", "4")]
    assert [(row["line"], row["point"]) for row in rows[2:]] == shot
    opened = crew.events("point.opened")
    assert [(event["point"], event["fleet"]) for event in opened[:2]] == [("SIM1", 1), ("SIM1", 2)]
    assert {event["fleet"] for event in opened if event["line"] == "502"} == {1, 2}
    for event in opened[2:]:
        planned = (SOURCE_LINES[int(event["line"])], POINTS[int(event["point"])])
        assert (event["vp"]["easting_m"], event["vp"]["northing_m"]) == planned
    assert sorted(int(path.name[:6]) for path in (crew.root / "records").glob("*.sgy")) == [1, 2, 3, 4, 5, 6, 7, 9]
