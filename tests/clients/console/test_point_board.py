"""A page that is told only of changes must hold the same table as one that is worked out afresh."""

import pytest

from clients.console.point_board import PointBoard
from clients.project import point_table
from clients.project.point_table import PointTable
from daemon.bus import events as ev
from daemon.settings import Settings
from daemon.settings.site import Site
from tests.rig.fake_point import FakePoint


class Desk:
    """A journal in a list, its board, and a page that follows the board."""

    def __init__(self, root, last_point):
        self.root = root
        self.plan(last_point)
        self.board = PointBoard()
        self.events = []
        self.answer = {"edition": "", "revision": 0}
        self.page = {}

    def plan(self, last_point):
        self.settings = Settings.parse({"survey": {"first_point": 1, "last_point": last_point}})

    def emit(self, event):
        seq = len(self.events) + 1
        self.events.append(event.model_dump() | {"topic": event.topic, "seq": seq, "time": seq * 10**6})
        return [seq]

    def messages(self, after, topics):
        return [message for message in self.events[after:] if message["topic"] in topics]

    def order(self, point):
        self.emit(ev.PointOrdered(order=f"order-{point}", position=0, line="1", point=str(point), sweeps=None))

    def ask(self):
        self.board.read(self)
        site = Site(self.root, self.settings)
        self.answer = self.board.since(self.answer["edition"], self.answer["revision"], site, self.settings)
        if plan := self.answer["plan"]:
            self.page = {(line, point): ("planned", 0) for line, point, _ in plan["points"]}
        for row in self.answer["rows"]:
            self.page[row["line"], row["point"]] = (row["state"], row["sweeps"])
        return self.answer

    def afresh(self):
        table = PointTable()
        table.read(self)
        rows = table.rows(Site(self.root, self.settings), self.settings)
        return {(row.line, row.point): (row.state, row.sweeps) for row in rows}


def a_day(desk):
    """It stops after each step."""
    for point in (1, 2, 3, 900):
        yield desk.order(point)
    first = FakePoint(desk, 1, point="1")
    yield first.acquire(1)
    yield first.acquire(2)
    yield first.emit(ev.PointClosed, line="1", outcome="aborted", sweeps=2)
    for point in (2, 900):
        yield desk.emit(ev.PointCancelled(order=f"order-{point}", position=0, point=str(point)))
    off_plan = FakePoint(desk, 2, point="800")
    yield off_plan.acquire(1)
    yield off_plan.reject(1)
    yield desk.plan(last_point=7)
    yield first.emit(ev.RecordVoided, line="1", reason="wrong peg")
    yield desk.emit(ev.PointSkipped(order="skip", position=0, line="1", point="6", reason="gate"))


@pytest.mark.parametrize("every", [1, 2, 3, 5])
def test_a_page_keeps_up_however_seldom_it_asks(tmp_path, every):
    desk = Desk(tmp_path, last_point=5)
    for step, _ in enumerate(a_day(desk)):
        if step % every == 0:
            desk.ask()
            assert desk.page == desk.afresh()
    desk.ask()
    states = [state for state, _ in desk.page.values()]
    assert states == ["planned", "planned", "queued", "planned", "planned", "skipped", "planned", "open"]


def test_a_sweep_costs_one_row_and_a_point_does_not_work_the_plan_out_again(tmp_path, monkeypatch):
    desk = Desk(tmp_path, last_point=500)
    assert len(desk.ask()["plan"]["points"]) == 500
    monkeypatch.delattr(point_table, "planned_rows")
    desk.order(40)
    point = FakePoint(desk, 1, point="30")
    assert desk.ask()["next"] == {"line": "1", "point": "41"}

    monkeypatch.delattr(PointTable, "changed_rows")
    point.acquire(1)
    answer = desk.ask()
    assert answer["plan"] is None
    assert [(row["point"], row["sweeps"]) for row in answer["rows"]] == [("30", 1)]
    assert desk.ask()["rows"] == []


def test_a_hazards_skip_is_told_of_until_the_observer_sees_to_the_point(tmp_path):
    desk = Desk(tmp_path, last_point=5)
    for point in "234":
        desk.emit(
            ev.PointSkipped(order="series", position=int(point), line="1", point=point, reason="gas", unsafe=True)
        )
    desk.order(2)
    desk.emit(ev.PointSkipped(order="skip", position=0, line="1", point="4", reason="given up"))
    assert [(skip["point"], skip["reason"]) for skip in desk.ask()["hazard_skips"]] == [("3", "gas")]
