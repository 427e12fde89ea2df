"""What a contractor can do to a log and a folder, with both services but no daemon."""

import errno
import io
from unittest import mock

import openpyxl
import pyproj
import pytest

from daemon.acquire.service import Acquirer
from daemon.bus import events as ev
from daemon.control.service import Control
from daemon.records.geometry import receivers_of
from daemon.survey import sps
from tests.rig.fake_follower import FakeFollower, ground

DAY = [(1, 10), (1, 20), (2, 30), (2, 40)]
RECORDS = {"1": [10, 20], "2": [30, 40]}


@pytest.fixture
def new_follower(tmp_path):
    followers = []

    def make(**changes):
        followers.append(FakeFollower(tmp_path, {key.replace("__", "."): value for key, value in changes.items()}))
        return followers[0]

    yield make
    followers[0].close()


@pytest.fixture
def day(new_follower):
    day = new_follower()
    day.deliver(1, 2)
    day.save(*DAY)
    assert day.records() == RECORDS
    return day


def test_a_log_that_is_missing_empty_or_sorted_anew_changes_nothing(day):
    head = day.hub.journal.head()
    day.log.unlink()
    day.wait(2)
    day.log.write_text("")
    day.wait(2)
    day.save(*reversed(DAY))
    assert day.hub.journal.head() == head

    day.log.unlink()
    day.wait()
    assert "starter.path" in day.alarms()["log"]
    day.save(*DAY)
    assert not day.alarms()


@pytest.mark.parametrize(
    ("rows", "records"),
    [
        ([(1, 10), (1, 20.5), (2, 30), (2, 40)], {"1": [10, 20.5], "2": [30, 40]}),
        ([(1, 60), (1, 20), (2, 30), (2, 40)], {"1": [60, 20], "2": [30, 40]}),
        ([(point, second + 50) for point, second in DAY], {"1": [60, 70], "2": [80, 90]}),
        ([(1, 10), (2, 20), (2, 30), (2, 40)], {"1": [10], "2": [20, 30, 40]}),
        ([(1, 10), (1, 20), (3, 30), (3, 40)], {"1": [10, 20], "2": [], "3": [30, 40]}),
        ([(1, 5), *DAY, (1, 50)], {"1": [5, 10, 20, 50], "2": [30, 40]}),
    ],
)
def test_a_log_that_is_corrected_gives_the_records_that_it_now_describes(day, rows, records):
    day.save(*rows)
    assert day.records() == records
    assert not day.alarms()
    assert not day.open_items("sweep.logged") + day.open_items("point.reopened")


def test_a_shorter_log_and_the_next_days_log_destroy_nothing(day):
    day.save(*DAY[:3])
    assert "the rows of 1 sweep have gone" in day.alarms()["log-rows"]
    day.save(*DAY[:3], (2, 50))
    day.save((2, 60))
    day.restart(Control)
    day.save((2, 60), (1, 70))
    assert day.records() == {"1": [10, 20, 70], "2": [30, 40, 50, 60]}
    assert not day.count("sweep.rejected")


@pytest.mark.parametrize(
    "bad", ["3,yesterday", "3,1970-01-01 00:00:50,,,x", '3,"1970', f"{'3' * 25},1970-01-01 00:00:50"]
)
def test_a_bad_row_raises_an_alarm_and_stops_no_other(day, bad):
    day.log.write_text(day.log.read_text() + f"{bad}\n4,1970-01-01 00:01:00.000\n4,1970-01-01 00:01:10.000\n")
    day.wait()
    assert day.records() == RECORDS | {"4": [60, 70]}
    assert " 6" in day.alarms()["log-rows"]
    day.save(*DAY, (3, 50), (4, 60), (4, 70))
    assert day.records()["3"] == [50]
    assert not day.alarms()


def test_a_workbook_is_read_once_its_save_has_ended(new_follower):
    day = new_follower()
    day.deliver(1, 2)
    book = openpyxl.Workbook()
    for row in [("vp", "time"), (7, "1970-01-01 00:00:10.5")]:
        book.active.append(row)
    saved = io.BytesIO()
    book.save(saved)
    day.log.write_bytes(saved.getvalue()[:2000])
    day.wait(1)
    day.log.write_bytes(saved.getvalue())
    day.wait()
    assert day.records() == {"7": [10.5]}
    assert not day.alarms()


@pytest.mark.parametrize("kind", [Control, Acquirer])
def test_each_sweep_is_taken_once_wherever_a_service_is_killed(new_follower, kind):
    day = new_follower()
    day.save(*DAY)
    day.deliver(1)
    killed_at = day.hub.journal.head()
    (day.data / "2").write_bytes((day.data / "1-0").read_bytes().replace(b"S1   ", b"S2   "))
    for _ in range(6000):
        day.wait(0.001)
        if day.hub.journal.head() > killed_at:
            killed_at = day.hub.journal.head()
            day.restart(kind)
    day.wait()
    assert day.records() == RECORDS
    assert (day.count("sweep.acquired"), day.count("record.requested"), day.count("sweep.failed")) == (4, 2, 0)


def test_accept_takes_what_there_is_and_a_stream_that_comes_later_is_used(new_follower):
    day = new_follower(spread__channels=3)
    day.save(*DAY, (3, 200))
    day.deliver(2)
    assert not day.records()
    assert day.command("accept", point="2")["record"] == 2
    assert day.records() == {"2": [30, 40]}
    assert "only 1 of the 3 channels" in day.point(2).stack[1].faults["the data"]
    day.command("accept")
    assert day.records() == RECORDS
    assert [event["point"] for event in day.open_items("sweep.logged")] == ["3"]
    assert "no sweep at point 1" in day.command("accept", point="1")["error"]

    day.command("reject", point="1", sweep=1)
    for station, stations in ((1, [1, 2]), (3, [1, 2, 3])):
        day.deliver(station)
        assert day.records() == {"1": [20], "2": [30, 40]}
        assert day.raw(day.point(2).stack[1])[:, 0].tolist() == [ground(station, 30) for station in stations]
    assert not day.open_items("sweep.accepted")


def test_a_sweep_that_never_gets_data_holds_its_record_only_until_accept(day):
    day.save(*DAY, (3, 50), (3, 300), (4, 60))
    assert day.records() == RECORDS | {"4": [60]}
    assert not day.command("accept")["stalled"]
    assert day.records()["3"] == [50]
    day.deliver(1, 2, first_s=295, last_s=303)  # which ends with the sweep's last sample
    assert day.records()["3"] == [50, 300]


def test_points_wait_for_review_side_by_side_and_a_void_record_stays_void(new_follower):
    day = new_follower(shooting__review=True)
    day.deliver(1, 2)
    day.save(*DAY)
    assert len(day.open_items("point.held")) == 2
    assert "nothing can be repeated" in day.command("reject", point="1", sweep=1, repeat=True)["error"]
    day.command("abort")
    day.command("accept", point="2")
    day.save((1, 10, "void"), *DAY[1:])
    day.command("accept")
    assert day.records() == {"1": [20], "2": [30, 40]}
    assert "mend its row" in day.command("restore", point="1", sweep=1)["error"]

    day.command("void", point="2", reason="a lorry")
    day.save((1, 10, "void"), *DAY[1:], (2, 50))
    assert day.records()["2"] == []
    assert "restore --record 2 --sweep 3" in day.alarms()["record-2"]
    day.command("restore", point="2")
    assert day.records()["2"] == [30, 40, 50]


def test_a_vibrators_late_row_adds_its_report_and_moves_the_source(new_follower):
    day = new_follower(survey__crs="EPSG:32634")
    day.deliver(1, 2)
    heading = "vp,time,vibrator,force avg,lat,lon"
    rows = [(1, 10, 1, 68, 47.5, 19.0), (1, 10, 2, 40, 47.5001, 19.0)]
    day.save(rows[0], heading=heading)
    day.save(*rows, heading=heading)
    reports = [report for event in day.hub.events("fleet.reported") for report in event["vibrators"]]
    assert [report["vibrator"] for report in reports] == [1, 2]
    assert "force 57% of the drive" in day.alarms()["vibrator-2"]
    source = day.point(1).opened.vp
    centre = pyproj.Proj("EPSG:32634")(19.0, 47.50005)
    assert (source.easting_m, source.northing_m) == pytest.approx(centre, abs=0.01)
    assert (day.count("sweep.acquired"), day.count("record.requested")) == (1, 2)


@pytest.mark.parametrize(("last_point", "astray"), [(9, [3]), (0, [])])
def test_a_vibrator_is_held_to_its_planned_place_if_there_is_a_plan(new_follower, last_point, astray):
    day = new_follower(survey__last_point=last_point, survey__point_interval_m=100)
    day.deliver(1, 2)
    places = {1: (210, 3), 2: (185, 0), 3: (200, 14)}  # the fleet's are 10 m apart, around 200, 0
    rows = [(2, 10, vibrator, 68, *place) for vibrator, place in places.items()]
    day.save(*rows, heading="vp,time,vibrator,force avg,easting,northing")
    [event] = day.hub.events("fleet.reported")
    assert [report["vibrator"] for report in event["vibrators"] if report["breaches"]] == astray
    assert [(report["force_avg_pct"], report["phase_avg_deg"]) for report in event["vibrators"]] == [(68, None)] * 3


def test_a_pilot_among_the_streams_becomes_the_reference(new_follower):
    day = new_follower(recorder__channels="2:4", recorder__pilot_channel=1)
    day.deliver(1, 2, 3, 4, 5)
    day.save((1, 10))
    point = day.point(1)
    assert day.raw(point.stack[1])[:, 0].tolist() == [ground(station, 10) for station in (3, 4, 2)]
    assert point.recipe.correlation.pilot == "reference"


def test_a_full_disk_and_a_failed_cut_lose_nothing(day):
    with mock.patch("daemon.acquire.backend.store_traces", side_effect=OSError(errno.ENOSPC, "No space left")):
        day.save(*DAY, (3, 50))
        assert "No space left" in day.alarms()["acquire-disk"]
    day.wait()
    assert not day.alarms()
    with mock.patch("daemon.continuous.files.ContinuousFiles.cut", side_effect=OSError(errno.EIO, "I/O error")):
        day.save(*DAY, (3, 50), (4, 60))
        assert "I/O error" in day.alarms()["data"]
    day.wait(20)
    assert day.records() == RECORDS | {"3": [50], "4": [60]}
    assert day.count("sweep.failed") < 4


def test_a_record_whose_raw_sweeps_are_gone_says_that_it_cannot_follow(day):
    day.hub.emit(ev.RawReleased(record=1, point="1"))
    day.save(*DAY, (1, 50), (2, 60))
    assert "keep_raw_records" in day.alarms()["record-1"]
    assert day.records() == {"1": [10, 20], "2": [30, 40, 60]}
    assert not day.open_items("sweep.logged")


def test_chosen_channels_keep_the_stations_that_they_have_among_all(new_follower, tmp_path):
    follower = new_follower(recorder__channels="2:3", survey__receivers="line.r")
    stations = [sps.Station("R", ("1", number, 1), 10 * number, 5, 100, 0) for number in (31, 32, 33, 34)]
    (tmp_path / "line.r").write_text("".join(sps.encode_station(station) + "\n" for station in stations))
    follower.deliver(1, 2, 3, 4)
    follower.save((1, 10))
    assert receivers_of(follower.project, follower.point(1).opened)["easting_m"].tolist() == [320, 330]
