"""Which records the live check takes, how much of them it reads, and when a fault begins and ends."""

from dataclasses import replace

import numpy as np
import psutil
import pytest

from clients.breaks.live import picking, shots
from clients.breaks.live.faults import Faults, Verdict
from clients.breaks.live.saved import LIVE_PICK
from clients.breaks.live.shots import ShotBook
from clients.project import presets
from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.formats import headers
from daemon.formats.record import Record
from daemon.formats.segy_writer import encode
from daemon.records.geometry import store_table
from daemon.settings import Settings
from daemon.store import files
from daemon.store.project import Project
from daemon.survey.plan import RECEIVER, SourcePoint
from tests.rig.fake_point import NO_FILE

RECIPE = Settings().recipe()


class Day:
    """The service's view of a journal, to which its own news is added."""

    def __init__(self):
        self.book = ShotBook()
        self.faults = Faults(self.book)
        self.open_items = OpenItems()
        self.seq = 0
        self.records = 0
        self.raised = []

    def emit(self, *events):
        for event in events:
            self.seq += 1
            for follower in (self.book, self.faults, self.open_items):
                follower.apply(event.model_copy(update={"seq": self.seq}))
            if isinstance(event, ev.AlarmRaised):
                self.raised.append(event.alarm)
        if ended := self.faults.ended_by_observer(self.open_items):
            self.emit(*ended)

    def shoot(self, point, line="1", recipe=RECIPE, east_m=None, archived=None, **opened):
        self.records += 1
        names = {"record": self.records, "point": str(point), "line": line}
        vp = SourcePoint(
            line=line, point=str(point), easting_m=25.0 * point if east_m is None else east_m, northing_m=0
        )
        self.emit(ev.PointOpened(**names, index=1, order="an order", position=1, recipe=recipe, vp=vp, **opened))
        self.archive(names, 1, **archived or {})
        return names

    def archive(self, names, version, **facts):
        job = {"record": names["record"], "point": names["point"], "version": version}
        usual = {"file": NO_FILE, "sweeps": [1], "snr_db": None, "traces": 49, "samples": 1, "interval_s": 0.002}
        self.emit(ev.RecordRequested(**job, acquired=[], processing=RECIPE.processing))
        self.emit(ev.RecordArchived(**job, line=names["line"], **usual | facts))

    def check(self, *found, **verdict):
        self.emit(*self.faults.news(Verdict(found=list(found), **verdict), self.open_items))

    def bad_shot(self, record):
        return ev.FaultFound(alarm="shot", kind="mistrigger", message="late", for_record=record, version=1, as_of=0)

    def bad_stations(self, kind, *stations):
        facts = {"receiver_line": "1", "stations": list(stations), "for_record": 1, "as_of": self.seq}
        return ev.FaultFound(alarm=kind, kind=kind, message=kind, **facts)

    @property
    def alarms(self):
        return [alarm.alarm for alarm in self.open_items.each(ev.AlarmRaised)]

    def window(self):
        *earlier, last = self.book.to_check()
        return [shot.record for shot in shots.window_around([last], earlier)]


@pytest.fixture
def day():
    return Day()


def test_tests_raw_sweeps_and_tiny_spreads_are_not_checked(day):
    raw = RECIPE.model_copy(update={"correlation": RECIPE.correlation.model_copy(update={"pilot": "none"})})
    day.shoot(101, recipe=RECIPE.model_copy(update={"purpose": "similarity"}))
    day.shoot(102, recipe=raw)
    day.shoot(103, recipe=Settings().recipe(channels=6))
    day.shoot(104, recipe=raw, kind="a hammer's file")
    day.shoot(105)
    assert [shot.record for shot in day.book.to_check()] == [4, 5]


def test_a_record_is_held_against_its_own_line_and_band(day):
    day.shoot(101)
    day.shoot(101, line="2")
    day.shoot(102, recipe=Settings.parse({"sweep": {"start_hz": 40}}).recipe())
    day.shoot(103)
    assert day.window() == [4, 1]


def test_fleets_far_apart_each_keep_their_own_neighbours(day):
    for step in range(30):
        for first in (1000, 2000, 3000):
            day.shoot(first + step)
    window = day.window()
    assert len(window) == 24
    assert window[:20] == list(range(90, 30, -3))


def test_an_acknowledged_fault_is_not_raised_again(day):
    day.shoot(101)
    day.check(day.bad_shot(1))
    day.emit(ev.AlarmCleared(alarm="shot"))
    day.check(day.bad_shot(1))
    assert day.raised == ["shot"]


def test_only_the_same_point_shot_again_ends_a_bad_shot(day):
    day.shoot(101)
    day.check(day.bad_shot(1))
    day.shoot(101, line="2")
    day.shoot(101, recipe=RECIPE.model_copy(update={"purpose": "similarity"}))
    assert day.alarms == ["shot"]
    day.shoot(101)
    day.check(day.bad_shot(1))
    assert (day.alarms, day.raised) == ([], ["shot"])


def test_a_repeat_that_is_bad_itself_hides_no_fault_of_the_first_record(day):
    day.shoot(101)
    day.shoot(101)
    day.check(day.bad_shot(2).model_copy(update={"alarm": "repeat"}))
    day.check(day.bad_shot(1))
    assert day.alarms == ["repeat", "shot"]


def test_a_seismograph_that_gives_every_shot_one_number_repeats_none(day):
    day.shoot(1, kind="file", east_m=0.0)
    day.check(day.bad_shot(1))
    day.shoot(1, kind="file", east_m=10.0)
    assert day.alarms == ["shot"]


def test_a_new_version_ends_a_fault_only_once_it_is_judged_good(day):
    names = day.shoot(101)
    day.check(day.bad_shot(1))
    day.archive(names, 2)
    day.check(day.bad_shot(1), judged_versions={1: 2})
    day.check()
    assert day.alarms == ["shot"]
    day.archive(names, 3)
    day.check(judged_versions={1: 3})
    assert (day.alarms, day.raised) == ([], ["shot"])


def test_a_finding_that_wavers_stands_and_one_that_is_gone_is_withdrawn(day):
    day.shoot(101)
    for is_seen in (True, False, False, True, False, False):
        day.check(*[day.bad_shot(1)] * is_seen, judged_versions={1: 1})
        assert day.alarms == ["shot"]
    day.check(judged_versions={1: 1})
    assert (day.alarms, day.raised) == ([], ["shot"])


def test_a_change_of_the_station_ends_only_what_it_cures(day):
    day.check(day.bad_stations("reversed_geophone", 7.0), day.bad_stations("swapped_stations", 7.0, 8.0))
    day.emit(ev.StationChanged(line="2", station=7.0, state="killed"))
    assert len(day.alarms) == 2
    day.emit(ev.StationChanged(line="01", station=7.0, state="reversed"))
    assert day.alarms == ["swapped_stations"]
    day.emit(ev.StationChanged(line="1", station=8.0, state="killed"))
    assert day.alarms == []


def test_a_station_that_the_observer_has_reversed_is_to_be_restored(day):
    day.emit(ev.StationChanged(line="1", station=7.0, state="reversed"))
    day.check(day.bad_stations("reversed_geophone", 7.0))
    assert "restoring it" in day.open_items.alarm("reversed_geophone").message
    day.emit(ev.StationChanged(line="1", station=7.0, state="live"))
    assert day.alarms == []


def test_a_geophone_is_put_right_by_three_upright_picks_that_are_on_time(day):
    fault = day.bad_stations("reversed_geophone", 7.0)
    picks = np.zeros((11, 5), LIVE_PICK)
    picks[["receiver_line", "trust", "polarity"]] = ("1", 1, 1)
    picks["record"] = np.arange(1, 12)[:, None]
    picks["station"] = np.arange(7, 12)
    picks["polarity"][:, 0] = [-1, 1, 1, -1, 1, 1, 1, 0, 1, 1, 1]
    picks["time_s"][4:7, 0] = 0.012  # the peak beside its trough
    for count in range(1, 12):
        day.check(fault, picks=picks[:count].ravel())
        assert bool(day.alarms) == (count < 11)


def test_a_channel_is_put_right_wherever_it_has_rolled_to(day):
    day.check(
        ev.FaultFound(alarm="turned", kind="reversed_channel", message="turned", channel=2, for_record=1, as_of=0)
    )
    assert "spread.reversed = [2]" in day.open_items.alarm("turned").message
    picks = np.zeros((5, 4), LIVE_PICK)
    picks[["trust", "polarity"]] = (1, 1)
    picks["record"] = np.arange(1, 6)[:, None]
    picks["channel"] = np.arange(1, 5)
    picks["station"] = picks["record"] + picks["channel"]
    picks["polarity"][:2, 1] = -1
    for count in range(1, 6):
        day.check(picks=picks[:count].ravel())
        assert bool(day.alarms) == (count < 5)


def test_a_large_record_is_read_only_near_its_source(day, tmp_path):
    presets.create(tmp_path / "project", "default")
    project = Project.open(tmp_path / "project")
    receivers = np.zeros(6000, RECEIVER)
    receivers["index"] = 1
    receivers["station"] = np.arange(6000)
    receivers["easting_m"] = 5.0 * np.arange(6000)
    arrival_s = 0.05 + np.abs(receivers["easting_m"] - 20_002) / 2000
    phase = np.pi * 35 * (0.002 * np.arange(300) - arrival_s[:, None])
    record = Record((1 - 2 * phase**2) * np.exp(-(phase**2)), headers.blank(6000), 0.002, correlated=True)
    file = files.store(project, project.root / "records" / "large.sgy", encode(record))
    facts = {"file": file, "traces": 6000, "samples": 300}
    day.shoot(101, east_m=20_002.0, receivers=store_table(project, "large", receivers), archived=facts)

    [shot] = day.book.to_check()
    before = psutil.Process().io_counters().read_chars
    picks = picking.picks_of(project, Settings(), shot)
    assert psutil.Process().io_counters().read_chars - before < file.size / 4
    assert picks["station"].tolist() == list(range(3953, 4049))
    assert picks["time_s"] == pytest.approx(arrival_s[picks["row"]], abs=0.001)

    unplaced = replace(shot, layout=replace(shot.layout, source=None))
    assert np.isnan(picking.picks_of(project, Settings(), unplaced)["receiver_x"]).all()
