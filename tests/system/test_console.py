"""The console in headless Chromium, against the real daemon and simulators."""

import http.client
import json
import os
import pty
import re
import signal
import subprocess
from contextlib import suppress
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import expect

from tests.rig.browser import chromium
from tests.rig.crew import DOGHOUSE, Crew, wait_for

SETTINGS = {
    "console__enabled": True,
    "section__live": True,
    "noise__monitor": True,
    "spread__channels": 24,
    "spread__killed": [5],
}
SETTINGS |= {
    "survey__first_point": 1,
    "survey__last_point": 9,
    "sweeps": {"high": {"start_hz": 20, "end_hz": 90, "length_s": 2, "taper_s": 0.2}},
}
MARKUP = '<img src=x onerror="document.title=1"> & <b>bold</b>'


@pytest.fixture(scope="module")
def module_crew(tmp_path_factory):
    with Crew(tmp_path_factory.mktemp("console") / "project", SETTINGS) as crew:
        yield crew.serve()


@pytest.fixture(scope="module")
def browser(tool):
    with chromium(tool("chromium")) as browser:
        yield browser


@pytest.fixture
def page(browser, crew):
    page, errors = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on(
        "request", lambda request: urlsplit(request.url).hostname in ("127.0.0.1", None) or errors.append(request.url)
    )
    page.goto(crew.status()["console"])
    expect(page.locator("#state")).to_contain_text("IDLE")
    page.errors = errors
    yield page
    page.close()
    assert errors == []


def pixels(page, view="record"):
    return page.evaluate(f"document.querySelector('#view-{view} canvas').toDataURL()")


def is_drawn_on(page, view):
    """A message in place of a picture has no colour, and the picture of a section has much ink."""
    count = """canvas => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        let [coloured, inked] = [0, 0];
        for (let at = 0; at < data.length; at += 4) {
            inked += data[at + 3] === 255;
            coloured += data[at + 3] === 255 && Math.abs(data[at] - data[at + 2]) > 60;
        }
        return coloured > 100 || inked > 20000;
    }"""
    return page.locator(f"#view-{view} canvas").first.evaluate(count)


def shoot(page, point):
    page.fill("#point", str(point))
    page.click("#shoot")
    page.click("#shoot-anyway")  # it is off the plan
    expect(page.locator("#view-record .caption")).to_contain_text(f"Point {point}: archived, stack of 3")


def test_shoot_see_the_record_reject_a_sweep_and_see_it_change(page, crew):
    empty, point = pixels(page), crew.point()
    page.fill("#point", str(point))
    page.select_option("#sweep", "high")
    page.dblclick("#shoot")
    page.dblclick("#shoot-anyway")
    caption = page.locator("#view-record .caption")
    expect(caption).to_contain_text(f"Point {point}: archived, stack of 3")
    expect(caption).to_contain_text("K: 1 killed")
    assert len(before := pixels(page)) > 5 * len(empty)

    page.select_option("#chosen", "2")
    page.keyboard.press("x")
    expect(caption).to_contain_text("archived, stack of 2")
    assert pixels(page) != before
    page.click("#repeat")
    expect(caption).to_contain_text("archived, stack of 3")
    page.reload()
    expect(caption).to_contain_text(f"Point {point}")
    [opened] = [event for event in crew.events("point.opened") if int(event["point"]) >= point]
    assert opened["recipe"]["cycle"][0]["end_hz"] == 90 and len(crew.events("sweep.fired", point)) == 4


def test_the_record_can_be_looked_at_in_every_way(page, crew):
    shoot(page, point := crew.point())
    box, seen = page.locator("#view-record canvas").first.bounding_box(), {pixels(page)}
    page.mouse.move(box["x"] + 400, box["y"] + 200)
    expect(page.locator("#view-record .cursor")).to_contain_text("s · ")
    name, time, value = page.locator("#view-record .cursor").inner_text().split(" · ")
    channel = int(re.search(r"channel (\d+)", name)[1])
    true = crew.traces(crew.events("record.archived", point)[0])[channel - 1, round(float(time[:-2]) / 0.002)]
    assert float(value) == pytest.approx(true, rel=1e-3)

    def drag():
        page.mouse.move(box["x"] + 300, box["y"] + 100)
        page.mouse.down()
        page.mouse.move(box["x"] + 600, box["y"] + 300)
        page.mouse.up()

    def setting(name, value):
        tool = page.locator(f"#view-record [name={name}]")
        tool.select_option(value) if name in ("stage", "style", "drag") else (tool.fill(value), tool.blur())

    changes = [
        ("style", "wiggle"),
        ("style", "grey"),
        ("gain", "6"),
        ("agc_s", "0"),
        ("high_hz", "25"),
        ("stage", "stack"),
        ("stage", "raw"),
    ]
    for step in [
        *(lambda each=each: setting(*each) for each in changes),
        drag,
        lambda: (setting("drag", "pan"), drag()),
    ]:
        step()
        seen.add(wait_for(lambda: (now := pixels(page)) not in seen and now))
    setting("drag", "spectrum")
    drag()
    expect(page.locator("#view-record .inset")).to_be_visible()
    setting("stage", "stack")
    expect(page.locator("#view-record .inset")).to_be_hidden()


def test_the_stack_improves_sweep_by_sweep_and_one_key_aborts_even_while_typing(page, crew):
    crew.set(simulator__speed=2, stack__sweeps=50, simulator__move_up_s=0)
    page.locator("#point").press_sequentially(f"{(point := crew.point())}")
    expect(page.locator("#shoot")).to_contain_text(f"Shoot {point}")
    expect(page.locator("#shoot kbd")).to_be_visible()
    page.keyboard.press("Control+Enter")
    page.click("#shoot-anyway")
    expect(page.locator("#sweep-now")).to_contain_text(" of 50")
    expect(page.locator("#view-record .caption")).to_contain_text(f"Point {point}: stack of ")
    first = page.locator("#view-record .caption").inner_text()
    expect(page.locator("#view-record .caption")).not_to_have_text(first)
    page.keyboard.press("p")
    expect(page.locator("#state")).to_contain_text("PAUSED")
    page.click("#resume")
    expect(page.locator("#state")).to_contain_text("SHOOTING")
    page.focus("#note")
    page.keyboard.press("Escape")
    expect(page.locator("#answer")).to_contain_text("the vibrators are still")
    assert crew.events("point.closed", point)[0]["outcome"] == "aborted"


def test_alarms_notes_and_the_other_views(page, crew):
    crew.set(simulator__bad_vibrators=[{"vibrator": 2, "distortion_pct": 40}], shooting__review=True)
    (crew.root / "h.csv").write_text("kind,easting,northing\ngas,175,0")
    crew.set(survey__hazards="h.csv")
    page.click("#shoot")
    expect(page.locator("#alarms")).to_contain_text("vibrator 2: average distortion")
    expect(page.locator("#state")).to_contain_text("REVIEW")
    page.click("#accept")
    page.click("#acknowledge")
    expect(page.locator("#alarms")).to_be_hidden()
    page.keyboard.press("n")
    page.keyboard.type(MARKUP)
    page.keyboard.press("Enter")
    for key, view, words in (
        ("2", "noise", "median"),
        ("3", "fleet", "▲ average distortion"),
        ("4", "points", "1 unsafe"),
        ("5", "section", "fold"),
    ):
        page.keyboard.press(key)
        expect(page.locator(f"#view-{view}")).to_contain_text(words)
        wait_for(lambda view=view: is_drawn_on(page, view))
    expect(page.locator("#legend")).to_contain_text("7 planned")
    page.keyboard.press("6")
    page.locator("#view-log").get_by_role("button", name="Events", exact=True).first.click()
    page.locator("[name=words]").press_sequentially("NOTE bold")
    expect(page.locator("#view-log td:last-child")).to_have_text([MARKUP])
    with page.expect_download() as download:
        page.click("text=All events, CSV")
    assert "note.added" in download.value.path().read_text() and not page.locator("main img, main b").count()


PROSE = "Surveyor Says Repairing a gas main. X-ray, And SHOOT? Resume, accept\nStill waiting\n"


def type_prose_everywhere(page):
    """With real presses of Shift, from each thing that can have the focus."""
    for place in range(page.evaluate("document.querySelectorAll('body, button, input, select').length")):
        has_focus = page.evaluate(
            """(place) => {
                const node = document.querySelectorAll('body, button, input, select')[place];
                document.activeElement.blur();
                node.focus();
                return document.activeElement === node && node.id !== 'abort';
            }""",
            place,
        )
        for key in " \n" + PROSE if has_focus else "":
            page.keyboard.press(f"Shift+{key}" if key.isupper() else {" ": "Space", "\n": "Enter"}.get(key, key))


def test_prose_starts_nothing_wherever_the_focus_is(page, crew):
    def prose_starts_nothing():
        before = len(crew.witnessed("start")), crew.status()["head"]
        type_prose_everywhere(page)
        crew.client.note("which control takes after all that the page has sent")
        topics = {event["topic"] for event in crew.events(after=before[1])}
        assert not topics & {"point.ordered", "shooting.resumed", "point.closed", "point.reopened"}
        assert len(crew.witnessed("start")) == before[0]

    crew.set(shooting__review=True)
    expect(page.locator("#shoot")).to_be_enabled()
    prose_starts_nothing()  # in which a "p" pauses

    crew.client.abort()
    crew.client.shoot(crew.point(), count=2, wait=False)
    expect(page.locator("#state")).to_contain_text("REVIEW")
    page.select_option("#chosen", "1")
    page.evaluate("document.activeElement.blur()")
    page.keyboard.press("a")
    prose_starts_nothing()
    assert len(crew.events("note.added")) > 2


def test_the_button_says_what_it_will_do_and_a_doubtful_order_is_asked_about(page, crew):
    crew.set(survey__line="B", survey__first_point=111, survey__last_point=130, stack__sweeps=1)
    crew.client.note("so that the edit is journaled")
    expect(page.locator("#simulated")).to_be_visible()
    page.fill("#count", "3")
    expect(page.locator("#shoot")).to_contain_text("Shoot 111-113")
    page.click("#shoot")
    expect(page.locator("#count")).to_have_value("1")
    expect(page.locator("#shoot")).to_contain_text("Shoot 114")

    head = crew.status()["head"]
    for point, doubt in ((1120, "outside the planned line"), (112, "shot already")):
        page.fill("#point", str(point))
        page.click("#shoot")
        expect(page.locator("#question")).to_contain_text(doubt)
        expect(page.locator("#shoot-anyway")).to_be_enabled()
        page.focus("#shoot-anyway")
        page.keyboard.type(" \n")
        page.click("#do-not-shoot")
        expect(page.locator("#question")).to_be_hidden()
    page.click("#shoot")
    expect(page.locator("#question")).to_be_visible()
    crew.client.abort()
    expect(page.locator("#question")).to_be_hidden()
    assert not crew.events("point.ordered", after=head)


def test_a_frozen_console_never_looks_live_and_recording_goes_on(page, crew):
    console = crew.service("console")
    console.suspend()
    try:
        expect(page.locator("#lost")).to_contain_text("NO NEWS")
        expect(page.locator("#shoot")).to_be_disabled()
        expect(page.locator("#abort")).to_be_enabled()
        expect(page.locator("#pause")).to_be_enabled()
        assert crew.client.shoot(crew.point())
    finally:
        with suppress(psutil.NoSuchProcess):  # the supervisor may have replaced it by now
            console.resume()
    expect(page.locator("#lost")).to_be_hidden()
    page.errors[:] = [error for error in page.errors if "net::ERR_" not in error and "WebSocket" not in error]
    crew.client.acknowledge()


def test_it_survives_a_restart_of_the_daemon(page, crew):
    crew.stop(signal.SIGKILL)
    expect(page.locator("#lost")).to_be_visible()
    expect(page.locator("#state")).to_contain_text("UNKNOWN")
    crew.serve()
    expect(page.locator("#state")).to_contain_text("IDLE")
    # Chromium itself logs each refused reconnection, and no page can keep it from that.
    page.errors[:] = [error for error in page.errors if "ERR_CONNECTION_" not in error]
    shoot(page, crew.point())


def request(url, path, body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc)
    try:
        connection.request("POST" if body else "GET", path, body and json.dumps(body), headers)
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def test_commands_need_the_token_and_our_own_host_and_origin(crew):
    url, head = crew.status()["console"], crew.status()["head"]
    token, order = (
        {"Authorization": f"Bearer {url.partition('=')[2]}"},
        {"name": "shoot", "id": "12345678", "expires": "1", "point": "1"},
    )
    body = {"epoch": "", "command": order}
    for headers in (
        {},
        {"Authorization": "Bearer guess"},
        token | {"Origin": "http://evil.example"},
        token | {"Host": "evil.example"},
    ):
        assert request(url, "/api/command", body, **headers)[0] == 403
    assert (
        request(url, "/api/live", Origin="http://evil.example")[0]
        == request(url, "/api/log", Host="evil.example")[0]
        == 403
    )
    assert b"expired" in request(url, "/api/command", body, **token)[1]
    assert request(url, "/api/log")[0] == 200 and request(url, "/..%2fservice.py")[0] == 404
    assert crew.status()["head"] == head


def test_a_shared_console_has_one_token_to_watch_and_another_to_operate(new_crew, browser):
    status = new_crew(console__enabled=True, console__watch_token=True).serve().status()
    url = status["console_to_watch"]
    watch = {"Authorization": f"Bearer {url.partition('=')[2]}"}
    assert (request(url, "/api/log")[0], request(url, "/api/log", **watch)[0]) == (403, 200)
    assert request(url, "/api/command", {"epoch": "", "command": {"name": "abort"}}, **watch)[0] == 403
    for address, words in ((url.partition("#")[0], "needs a token"), (url, "Watching only")):
        page = browser.new_page()
        page.goto(address)
        expect(page.locator("body")).to_contain_text(words)
        expect(page.locator("#pause")).to_be_disabled()
        page.close()


@pytest.mark.slow
def test_at_a_terminal_the_demo_keeps_shooting_until_ctrl_c(tmp_path):
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [DOGHOUSE, "demo", "--points", "1", "--out", tmp_path / "demo"],
        stdout=theirs,
        stderr=subprocess.PIPE,
        text=True,
    ) as demo:
        try:
            assert demo.stderr.readline().startswith("Console: http://127.0.0.1:")
            with Crew(tmp_path / "demo") as crew:
                wait_for(lambda: crew.events("sweep.fired", 102))
        finally:
            demo.send_signal(signal.SIGINT)
        assert "Traceback" not in demo.stderr.read() and demo.wait(30) == 0
    os.close(ours), os.close(theirs)
