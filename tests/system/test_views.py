"""The console's views in headless Chromium, on a small 3-D survey with two fleets, and on a watched folder."""

import csv
import re
import tomllib
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.rig import drawings, seismograph
from tests.rig.browser import chromium
from tests.rig.crew import Crew, wait_for

LINES = (10, 20, 30)
STATIONS = 8  # that are live on each line. Point N has those from 100 + N on
SETTINGS = {
    "console.enabled": True,
    "console.watch_token": True,
    "survey.sps": ["all.sps"],
    "production.fleets": 2,
    "stack.sweeps": 1,
    "simulator.move_up_s": 0,
    "sweeps": {"high": {"start_hz": 20, "end_hz": 90, "length_s": 2, "taper_s": 0.2}},
    "simulator.bad_channels": [{"line": 20, "station": 107, "noise_uv": 9000}],
    "simulator.bad_vibrators": [{"fleet": 2, "vibrator": 3, "distortion_pct": 45}],
}
MARKUP = '<img src=x onerror="document.title=1"> & <b>bold</b>'
MARGINS_PX = (68, 16)  # left and right of a plot


def survey():
    rows = []
    for line in LINES:
        rows += [drawings.station("R", line, number, 25 * number, 10 * line) for number in range(101, 130)]
    rows += [drawings.station("S", 5, point, 2400 + 25 * point, 150) for point in range(1, 20)]
    for point in range(1, 20):
        for place, line in enumerate(LINES):
            first = 100 + point
            rows.append(drawings.relation(5, point, line, first, first + STATIONS - 1, 1 + place * STATIONS))
    return "\n".join(rows)


@pytest.fixture(scope="module")
def module_crew(tmp_path_factory):
    with Crew(tmp_path_factory.mktemp("views") / "project", SETTINGS) as crew:
        (crew.root / "all.sps").write_text(survey())
        yield crew.serve()


@pytest.fixture(scope="module")
def browser(tool):
    with chromium(tool("chromium")) as browser:
        yield browser


@contextmanager
def console(browser, address):
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    errors = []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.goto(address)
    expect(page.locator("#state")).to_contain_text("IDLE")
    yield page
    page.close()
    assert errors == []


@pytest.fixture
def page(browser, crew):
    with console(browser, crew.status()["console"]) as page:
        yield page


def show(page, name):
    page.click(f"nav [data-view={name}]")
    return page.locator(f"#view-{name}")


def press(view, name):
    view.get_by_role("button", name=name, exact=True).first.click()


def over_channel(view, channel, channels=24):
    """The place in the view's plot, while it is not zoomed."""
    box = view.locator("canvas").first.bounding_box()
    width = box["width"] - sum(MARGINS_PX)
    return {"x": MARGINS_PX[0] + width * (channel - 0.5) / channels, "y": box["height"] / 2}


def row_with(view, text):
    return view.locator("tr").filter(has=view.page.get_by_role("cell", name=text, exact=True))


def saved_settings(crew):
    return tomllib.loads((crew.root / "doghouse.toml").read_text())


def test_a_trace_is_named_by_station_and_stays_killed_as_the_spread_rolls(page, crew):
    crew.client.shoot(1, line="5")
    view = show(page, "record")
    expect(view.locator(".caption")).to_contain_text("N: 1 noisy (line 20 station 107)")
    press(view, "f-k")
    expect(view.locator(".fk")).to_contain_text("the nearest of 3 lines · channels 1 to 8 · 8 live traces, 25 m apart")
    press(view, "f-k")
    expect(view.locator(".fk")).to_be_hidden()
    canvas = view.locator("canvas").first
    canvas.click(position=over_channel(view, 15))
    expect(view.locator(".cursor")).to_contain_text("Line 20 station 107 (channel 15), noisy")
    press(view, "Kill")
    expect(view).to_contain_text("It is killed now.")
    canvas.click(position=over_channel(view, 19))
    press(view, "Reverse")
    expect(view).to_contain_text("It is reversed now.")

    [record] = crew.client.shoot(2, line="5")
    assert np.flatnonzero(~crew.traces(record)[:24].any(axis=1)).tolist() == [13]
    expect(view.locator(".caption")).to_contain_text("K: 1 killed (line 20 station 107)")
    expect(view.locator(".caption")).to_contain_text("R: 1 reversed (line 30 station 103)")
    expect(view.locator(".caption")).not_to_contain_text("dead")

    changed = show(page, "noise").locator(".changed")
    press(changed, "Restore line 20 station 107")
    expect(changed).not_to_contain_text("107")
    press(changed, "Restore line 30 station 103")
    expect(page.get_by_text("No station is killed or reversed.")).to_be_visible()


def test_the_noise_monitor_is_switched_on_and_names_the_worst_station(page, crew):
    crew.client.shoot(3, line="5")
    view = show(page, "noise")
    expect(view).to_contain_text("The noise monitor is off")
    press(view, "Switch the monitor on")
    expect(view.locator(".worst tr").nth(1)).to_contain_text(re.compile("Line 20 station 107.*loud"))

    canvas = view.locator("canvas")
    canvas.drag_to(canvas, source_position=over_channel(view, 9.4), target_position=over_channel(view, 16.4))
    canvas.hover(position=over_channel(view, 5, channels=7))
    expect(view.locator(".cursor")).to_contain_text("Line 20 station 108 (channel 14)")

    press(view.locator(".worst"), "Kill line 20 station 107")
    expect(row_with(view.locator(".changed"), "Line 20 station 107")).to_contain_text("killed")
    view.get_by_label("Line", exact=True).fill("20")
    view.get_by_label("Station", exact=True).fill("107")
    press(view, "Restore")
    expect(view).to_contain_text("No station is killed or reversed.", use_inner_text=True)


def test_a_vibrator_is_taken_out_and_the_drive_and_the_sweep_are_changed(page, crew):
    view = show(page, "fleet")
    crew.client.shoot(4, line="5", fleet=2)
    expect(row_with(view, "2.3")).to_contain_text("▲ average distortion")
    expect(row_with(view, "2.1")).to_contain_text("within limits")
    view.get_by_role("button", name="Take out vibrator 2.3").dblclick()
    expect(row_with(view, "2.3")).to_contain_text("OUT")

    second = view.locator(".fleet").nth(1)
    second.get_by_label("Drive, %").fill("55")
    view.get_by_label("To, Hz").fill("70")
    view.get_by_label("Sweeps a point").fill("2")
    crew.client.set({"sweep.start_hz": 15, "sweep.end_hz": 65})
    expect(view.get_by_label("From, Hz")).to_have_value("15")
    expect(view.get_by_label("To, Hz")).to_have_value("70")
    press(second, "Change the drive")
    expect(second.locator("h2")).to_contain_text("2 of 3 vibrators in · drive 55%")
    press(view, "Change the sweep")
    expect(view).to_contain_text("Each point gets 2 sweeps of 15-70 Hz, 2 s.")

    view.locator("[name='sequence.sweeps']").select_option(label="high: 20-90 Hz, 2 s")
    view.locator("[name='stack.method']").select_option("robust")
    press(view, "Change the sweep")
    expect(view).to_contain_text("2 sweeps of 20-90 Hz")
    crew.client.shoot(5, line="5", fleet=2)
    recipe = crew.events("point.opened", 5)[0]["recipe"]
    assert (recipe["cycle"][0]["end_hz"], recipe["fleet"]["drive_pct"]) == (90, 55)
    assert recipe["stack"]["method"] == "robust"
    assert [fired["vibrators"] for fired in crew.events("sweep.fired", 5)] == [[1, 2], [1, 2]]

    press(view, "Put back vibrator 2.3")
    expect(row_with(view, "2.3")).to_contain_text("no report")


def test_the_start_of_day_tests_every_fleet_and_its_results_outlast_a_restart(page, crew):
    view = show(page, "tests")
    view.get_by_label("Line", exact=True).fill("5")
    view.get_by_label("Point", exact=True).fill("6")
    press(view, "Run the start of day at line 5 point 6, every fleet")

    def results_are_shown():
        expect(view.locator(".instruments")).to_contain_text("1 failed, and 23 of 24 channels pass")
        expect(row_with(view, "Line 20 station 107 (channel 10)")).to_contain_text(re.compile(r"noise \S+ µV"))
        expect(view.locator(".similarity").first).to_contain_text("✓ 3 of 3 vibrators pass")
        expect(row_with(view, "2.3")).to_contain_text("FAILS: average distortion")
        expect(view.locator("canvas:visible")).to_have_count(3)

    results_are_shown()
    press(view, "Kill line 20 station 107")
    expect(row_with(view, "Line 20 station 107 (channel 10)")).to_contain_text("killed")
    crew.settle()
    crew.stop()
    crew.serve()
    page.goto("about:blank")
    page.goto(crew.status()["console"])
    show(page, "tests")
    results_are_shown()

    head = crew.status()["head"]
    press(view, "Restore line 20 station 107")
    press(view, "Take out vibrator 2.3")
    expect(view.get_by_role("button", name="Put back vibrator 2.3")).to_be_enabled()
    view.get_by_label("Line", exact=True).fill("5")
    view.get_by_label("Point", exact=True).fill("7")
    view.get_by_label("Similarity of").select_option("2")
    press(view, "Run a similarity at line 5 point 7, fleet 2")
    expect(view.locator(".similarity").nth(1)).to_contain_text("✓ 2 of 2 vibrators pass")
    expect(row_with(view, "2.3")).to_contain_text("was out")
    assert [(opened["point"], opened["fleet"]) for opened in crew.events("point.opened", after=head)] == [("SIM7", 2)]
    expect(view.get_by_label("Point", exact=True)).not_to_have_value("7")
    press(view, "Put back vibrator 2.3")
    expect(view.get_by_role("button", name="Take out vibrator 2.3")).to_be_enabled()


def test_the_log_has_a_row_a_record_with_its_events_and_the_papers(page, crew):
    [record] = crew.client.shoot(8, line="5")
    crew.client.note(MARKUP)
    view = show(page, "log")
    view.get_by_label("Client").fill(MARKUP)
    view.get_by_label("Time zone").fill("Mars/Olympus")
    press(view, "Save")
    expect(page.locator("#answer")).to_contain_text("Mars/Olympus")
    view.get_by_label("Time zone").fill("Asia/Tokyo")
    press(view, "Save")
    expect(view.locator("tr").first).to_contain_text("Time, Asia/Tokyo")
    assert saved_settings(crew)["report"]["client"] == MARKUP
    expect(view.locator("tr")).to_have_count(1 + len(crew.events("point.opened")))

    with page.expect_download() as download:
        press(view, "Observer's log, CSV")
    last = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))[-1]
    assert (last["point"], last["time"][-6:]) == ("8", "+09:00")
    expect(view.locator("tr").nth(1)).to_contain_text(last["time"][:19])

    press(view, f"Events of record {record['record']}")
    expect(view.locator("tr").last).to_contain_text("point opened")
    expect(view.locator("td:nth-child(3)").filter(has_not_text="8")).to_have_count(0)
    press(view, "Events")
    view.get_by_label("Search").fill("NOTE bold")
    expect(view.locator("td:last-child")).to_have_text([MARKUP])
    assert not page.locator("main img, main b").count()


def test_a_watcher_on_a_phone_sees_every_view_and_can_change_nothing(browser, crew):
    crew.client.shoot(9, line="5")
    with console(browser, crew.status()["console_to_watch"]) as page:
        page.set_viewport_size({"width": 390, "height": 800})
        views = {"record": "point 9", "noise": "is off", "fleet": "Fleet 2", "tests": "Instruments", "log": "Sweeps"}
        for name, words in views.items():
            view = show(page, name)
            expect(view).to_contain_text(words)
            changers = re.compile("Kill|Reverse|Restore|Switch|Take out|Put back|Change|Run|Test|Save")
            expect(view.get_by_role("button", name=changers)).to_have_count(0)
            assert view.evaluate("view => view.scrollWidth <= innerWidth")
        assert show(page, "record").locator("canvas").first.bounding_box()["height"] > 250


def test_one_loud_station_among_ten_thousand_is_named(new_crew, browser):
    crew = new_crew(console__enabled=True, noise__monitor=True, spread__channels=10_000, simulator__earth="load")
    crew.set(survey__first_point=1, survey__last_point=2, simulator__bad_channels=[{"channel": 7778, "noise_uv": 9e4}])
    with console(browser, crew.serve().status()["console"]) as page:
        worst = show(page, "noise").locator(".worst tr")
        # Channel 1 stands four stations beyond point 1.
        expect(worst.nth(1)).to_contain_text(re.compile("station 7782.*loud"))
        expect(worst.nth(2)).not_to_contain_text("loud")


def test_a_watched_folder_says_what_it_cannot_do(new_crew, browser):
    crew = new_crew(**seismograph.SETTINGS | {"console.enabled": True, "stack.sweeps": 1})
    (crew.root / "in").mkdir()
    with console(browser, crew.serve(simulate=False).status()["console"]) as page:
        (crew.root / "in" / "1.sg2").write_bytes(seismograph.seg2(seismograph.echoes(1), 11))
        wait_for(lambda: crew.events("record.archived"))
        view = show(page, "record")
        expect(view.locator(".caption")).to_contain_text("Point 11: archived")
        view.locator("canvas").first.hover(position=over_channel(view, 2, channels=3))
        expect(view.locator(".cursor")).to_contain_text(re.compile("channel 2", re.IGNORECASE))
        expect(show(page, "noise")).to_contain_text("cannot listen between sweeps")
        expect(show(page, "fleet")).to_contain_text("no radio to these vibrators")
        expect(show(page, "log").locator("tr").nth(1)).to_contain_text("1 of 1")
