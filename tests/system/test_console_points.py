"""The Points view: what it must never start, a survey of 50,000 points, and small screens."""

import pytest
from playwright.sync_api import expect

from tests.rig.browser import console
from tests.rig.crew import Crew

SETTINGS = {"console.enabled": True, "survey.first_point": 1, "survey.last_point": 50_000, "stack.sweeps": 2}
STARTS = {"point.ordered", "point.reopened", "point.skipped", "point.closed", "shooting.resumed"}


@pytest.fixture(scope="module")
def module_crew(tmp_path_factory):
    with Crew(tmp_path_factory.mktemp("points") / "project", SETTINGS) as crew:
        yield crew.serve()


@pytest.fixture
def desk(tool, crew):
    with console(tool("chromium"), crew.status()["console"]) as desk:
        desk.show("points")
        yield desk


@pytest.mark.slow
def test_any_of_fifty_thousand_points_is_shot_and_the_plan_comes_only_once(desk, crew):
    expect(desk["legend"]).to_contain_text("50,000 planned")
    answers = []
    desk.page.on("response", lambda answer: "/api/points" in answer.url and answers.append(answer))
    desk["point-rows"].evaluate("rows => rows.scrollTo(0, rows.scrollHeight)")
    desk.choose(1, 50_000)
    assert desk["point-sheet"].get_by_role("row").count() < 40
    desk["point-filter"].fill("43210")
    desk.choose(1, 43210)
    desk.press("Shoot 43210")
    expect(desk.row(1, 43210)).to_contain_text("shot2 of 2")
    expect(desk["next"]).to_have_text("Point 43211")
    assert 0 < max(len(answer.body()) for answer in list(answers)) < 2000


def test_no_typing_among_the_points_starts_anything(desk, crew):
    crew.client.shoot(3)
    crew.client.reject(3, sweep=1)
    head = crew.status()["head"]
    desk["point-filter"].fill("3")
    desk.choose(1, 3)
    desk["reason"].fill("Any")
    desk["override"].check()
    for name in ("shoot-chosen", "complete"):
        expect(desk[name]).to_be_enabled()
        desk[name].focus()
        desk.page.keyboard.type(" \n")
    desk.choose(1, 30)
    desk["reason"].fill("Any")
    desk["skip"].focus()
    desk.page.keyboard.type(" \n")
    expect(desk["shoot"].locator("kbd")).to_be_visible()
    for name in ("point-rows", "map", "reason", "until", "point-filter", "state-filter"):
        desk[name].focus()
        desk.page.keyboard.press("Control+Enter")
        desk.page.keyboard.press("Control+Enter")

    desk["pause"].click()
    expect(desk["resume"].locator("kbd")).to_be_visible()
    desk["pause-reason"].fill("Sheep")
    desk.page.keyboard.press("Control+Enter")
    expect(desk["booked-as"]).to_contain_text("booked as Sheep")

    desk["state-filter"].click()  # which opens its list
    desk.page.keyboard.press("Escape")
    expect(desk["answer"]).to_contain_text("The pause has ended too, so the next Shoot fires at once")
    assert not STARTS & {event["topic"] for event in crew.events(after=head)}
    crew.client.pause()
    expect(desk["answer"]).to_be_empty()


def test_escape_aborts_while_a_question_stands_and_withdraws_it(desk, crew):
    crew.client.shoot(5)
    crew.client.shoot(6)
    head = crew.status()["head"]
    desk["point-filter"].fill("5")
    desk.choose(1, 5)
    desk.press("Shoot 5 again")
    desk["do-not-shoot"].focus()
    expect(desk["question"]).to_be_visible()
    desk.page.keyboard.press("Escape")
    expect(desk["question"]).to_be_hidden()
    assert [event["topic"] for event in crew.events(after=head) if "shooting" in event["topic"]] == ["shooting.aborted"]
    assert not crew.events("point.ordered", after=head)

    crew.client.pause()
    expect(desk["state"]).to_contain_text("PAUSED")
    desk.press("Shoot 5 again")
    expect(desk["question"]).to_be_visible()
    desk["resume"].click()
    expect(desk["question"]).to_be_hidden()

    expect(desk["point-now"]).to_contain_text("Last point 6")
    crew.client.reject(5, sweep=1)
    desk["complete"].click()
    expect(desk["point-now"]).to_contain_text("Last point 5")


def test_on_every_screen_abort_and_the_next_point_stay_in_sight_and_the_record_has_room(desk):
    for width, height in ((1366, 768), (1024, 768), (768, 1024), (844, 390), (360, 740)):
        desk.page.set_viewport_size({"width": width, "height": height})
        for view in ("points", "record"):
            canvas = desk.show(view).locator("canvas").first
            assert canvas.bounding_box()["height"] > 200
            desk["theme"].scroll_into_view_if_needed()
            for name in ("abort", "next", "queue"):
                expect(desk[name]).to_be_in_viewport(ratio=0.99)
            assert desk.page.evaluate("document.documentElement.scrollWidth") <= width
