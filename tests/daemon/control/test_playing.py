"""Sweeps that are played beside a seismograph, in control alone. The simulator's encoder counts the starts."""

import itertools
from dataclasses import replace
from unittest import mock

import pytest

from daemon.bus import events as ev
from daemon.bus.wire import Refused
from daemon.formats.field_files import Origin
from daemon.settings.starters import STARTERS
from tests.rig.fake_link import WoundTime
from tests.rig.fake_truck import FakeTruck

LATE_S = 30


class BesideTruck(FakeTruck):
    """It stands in for acquire, and the test for the seismograph."""

    def __init__(self, changes):
        self._numbers = itertools.count(1)
        super().__init__({"recorder.driver": "folder", "recorder.path": "in"} | changes)

    def _start_control(self):
        self._exits.enter_context(mock.patch("daemon.control.playing.time", WoundTime(self.loop)))
        self.hub.time_ns = WoundTime(self.loop).time_ns
        super()._start_control()

    def _play_the_others(self, event):
        if isinstance(event, ev.SweepRequested) and event.file:
            facts = {"channels": 3, "samples": 1, "time_break": 1, "sample_index": 0, "anti_alias_hz": 0}
            acquired = ev.SweepAcquired(**event.same_take(), files=[], auxiliary=[], recorder=event.file.name, **facts)
            self._later(0.1, acquired)
        elif isinstance(event, ev.FleetReported):
            self._later(1, ev.SweepPlayed(**event.same_take(), ended=event.time))
        else:
            super()._play_the_others(event)

    def save_file(self, shape="three traces"):
        name = f"{next(self._numbers)}.sg2"
        facts = {"size": 1, "modified": 1, "crc32": 1, "traces": 3, "channels": 3, "samples": 3000, "delay_s": 0}
        facts |= {"interval_s": 0.001, "correlated": False, "has_pilot": False, "point": None}
        self.hub.emit(ev.FileFound(name=name, kind=shape, shape=shape, origin=Origin(), **facts))
        self.wait(1)

    def wait_for_plays(self, count):
        self.wait_until(lambda: len(self.hub.events("sweep.played")) == count)

    def of(self, topic, field):
        return [event[field] for event in self.hub.events(topic)]


@pytest.fixture
def beside():
    trucks = []

    def make(**changes):
        trucks.append(BesideTruck({key.replace("__", "."): value for key, value in changes.items()}))
        return trucks[-1]

    with mock.patch.dict(STARTERS, radio=replace(STARTERS["radio"], plays_beside_files=True)):
        yield make
        for truck in trucks:
            truck.close()


def test_each_sweep_waits_for_the_file_of_the_last(beside):
    truck = beside(stack__sweeps=2)
    truck.command(0, "shoot", point="7", count=2)
    for count in range(1, 5):
        truck.wait_for_plays(count)
        truck.wait(LATE_S / 2)
        assert len(truck.starts()) == count
        truck.save_file()
    truck.wait(100)
    assert truck.shaken() == ["7", "7", "8", "8"]
    assert truck.of("sweep.acquired", "point") == ["7", "7", "8", "8"]
    assert truck.of("point.closed", "sweeps") == [2, 2]
    assert [job["pilot"] for job in truck.of("record.requested", "processing")] == ["computed"] * 2


def test_a_seismograph_that_stacks_gets_all_its_sweeps_with_no_file_between(beside):
    truck = beside(stack__sweeps=6, recorder__sweeps_per_file=3)
    with pytest.raises(Refused, match="multiple of 3"):
        truck.command(0, "shoot", point="7", sweeps=4)
    truck.command(0, "shoot", point="7")
    truck.wait_for_plays(1)
    truck.command(0, "pause")
    truck.restart()
    truck.wait(100)
    assert len(truck.starts()) == 1
    truck.command(0, "resume")
    for count in (3, 6):
        truck.wait_for_plays(count)
        truck.save_file()
    truck.wait(100)
    assert len(truck.starts()) == 6
    assert truck.of("point.closed", "sweeps") == [2]


def test_a_missing_file_pauses_and_only_a_resume_plays_its_sweep_again(beside):
    truck = beside(stack__sweeps=1)
    truck.command(0, "shoot", point="7", count=2)
    truck.wait(500)
    assert truck.shaken() == ["7"]
    assert "saved no file within 30 s" in truck.paused_because()
    truck.command(0, "resume")
    truck.wait(500)
    assert truck.shaken() == ["7", "7"]


def test_a_late_file_is_taken_during_the_pause_even_after_a_restart_and_starts_nothing(beside):
    truck = beside(stack__sweeps=2)
    truck.command(0, "shoot", point="7")
    truck.wait_until(truck.paused_because)
    truck.restart()
    truck.save_file()
    truck.wait(100)
    assert truck.of("sweep.acquired", "sweep") == [1]
    assert len(truck.starts()) == 1


def test_a_file_that_nobody_played_for_is_left_with_one_alarm(beside):
    truck = beside(stack__sweeps=2)
    truck.save_file()
    truck.save_file()
    truck.wait(100)
    assert not truck.starts()
    assert not truck.hub.events("point.opened")

    truck.command(0, "shoot", point="7")
    truck.wait_until(truck.starts, step_s=0.1)
    truck.save_file()  # too soon to hold this sweep
    truck.wait_for_plays(1)
    truck.save_file()
    truck.wait_for_plays(2)
    truck.save_file(shape="four traces")
    truck.save_file()
    assert truck.of("file.passed_over", "name") == ["1.sg2", "2.sg2", "3.sg2", "5.sg2"]
    assert truck.of("sweep.acquired", "recorder") == ["4.sg2", "6.sg2"]
    assert truck.of("alarm.raised", "alarm") == ["stray-files"]


def test_the_file_of_an_aborted_sweep_does_not_pass_for_the_next_points(beside):
    truck = beside(stack__sweeps=1)
    truck.command(0, "shoot", point="7")
    truck.wait_until(truck.starts, step_s=0.1)
    truck.command(0, "abort")
    truck.command(0, "shoot", point="8")
    truck.wait(5)
    assert truck.shaken() == ["7"]
    truck.save_file()
    truck.wait_for_plays(1)
    truck.save_file()
    assert truck.of("sweep.acquired", "recorder") == ["2.sg2"]
    assert truck.of("sweep.acquired", "point") == ["8"]


def test_a_hazard_that_is_added_stops_the_next_sweep(beside):
    truck = beside(survey__hazards="hazards.csv")
    truck.command(0, "shoot", point="4")
    truck.wait_for_plays(1)
    truck.hazards("house,100,0,the farm")
    truck.save_file()
    truck.wait(20)
    assert len(truck.starts()) == 1
    assert "may not go on" in truck.paused_because()


def test_a_corrected_record_is_not_played_again(beside):
    truck = beside(stack__sweeps=2)
    truck.command(0, "shoot", point="7")
    truck.wait_for_plays(1)
    truck.save_file()
    truck.command(0, "abort")
    [fitted] = truck.hub.events("point.corrected")
    truck.hub.emit(ev.parse(fitted).model_copy(update={"point": "70", "first_file": None}))
    with pytest.raises(Refused, match="has been corrected"):
        truck.command(0, "complete", record=1)
    with pytest.raises(Refused, match="has been corrected"):
        truck.command(0, "reject", record=1, sweep=1, repeat=True)


def test_an_order_keeps_its_own_fft_when_the_first_file_comes(beside):
    truck = beside(stack__sweeps=1)
    truck.command(0, "shoot", point="7", changes={"correlation.fft": "lanes"})
    truck.wait_for_plays(1)
    truck.save_file()
    truck.wait(20)
    assert [job["fft"] for job in truck.of("record.requested", "processing")] == ["lanes"]
