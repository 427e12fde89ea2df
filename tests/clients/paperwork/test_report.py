"""The daily report and the observer's log, from journals whose every time is known."""

import json

import pytest

from clients import DoghouseError
from clients.paperwork import handover, ranges, records
from daemon.bus import events as ev
from tests.rig.crew import doghouse
from tests.rig.drawings import relation, station
from tests.rig.written_days import WrittenDays

HOSTILE = '=1+1 <script>alert("x")</script>'


@pytest.fixture
def days(tmp_path):
    plan = ("survey.first_point=101", "survey.last_point=120")
    return WrittenDays(tmp_path / "line", *plan, "report.timezone=Europe/Budapest")


def test_the_log_has_one_row_for_each_record(days):
    days.shoot(101)
    days.shoot(102, offset_m=[5.0, -30.0], changes={"spread.killed": [4], "fleet.drive_pct": 50}, out=[2])
    days.emit(ev.NoteAdded(text="tractor"))
    rows = days.papers().table("records.csv")
    assert rows[0] == {
        "record": "1",
        "line": "1",
        "point": "101",
        "time": "2025-06-02 10:00:00+02:00",
        "fleet": "1",
        "state": "shot",
        "sweeps": "4",
        "planned_sweeps": "4",
        "live_channels": "6",
        "live_stations": "105 to 110",
        "offset": "",
        "snr_db": "21.3",
        "file": "records/1.sgy",
        "remarks": "",
    }
    assert (rows[1]["live_channels"], rows[1]["live_stations"]) == ("5", "106 to 108, 110, 111")
    assert rows[1]["offset"] == "5 m ahead, 30 m right"
    assert rows[1]["remarks"].split("; ") == [
        "offset 5 m ahead, 30 m right",
        "vibrator 2 out",
        "drive now 50%",
        "killed: station 109",
        "note: tractor",
    ]
    assert [list(map(str, row)) for row in records.rows(days.project)] == [list(row.values()) for row in rows]


def test_short_void_and_skipped_points_are_not_shot_in_any_paper(days):
    for point in (101, 102, 103):
        days.shoot(point)
    days.shoot(104, sweeps=2, outcome="aborted")
    days.shoot(105, sweeps=0, outcome="aborted")
    days.void(days.shoot(106), "wrong peg")
    days.skip(107, "locked gate")
    days.void(days.shoot(101), "shot twice")
    papers = days.papers()

    counts = {"points": 3, "records": 4, "short": 2, "skipped": 1, "void_records": 2}
    assert papers.figures.items() >= counts.items()
    assert [row["state"] for row in papers.table("records.csv")] == [*["shot"] * 3, "short", "short", "void", "void"]
    rows = papers.page.rows
    assert rows["Points and records"] == [["1", "3", "101 to 103", "1 to 4"]]
    assert rows["Short points"] == [["1", "104", "4", "2 of 4", "aborted"], ["1", "105", "5", "0 of 4", "aborted"]]
    assert rows["Skipped points"] == [["1", "107", "locked gate"]]
    assert rows["Void points, still to be shot"] == [["1", "106", "6", "wrong peg"]]
    assert ["1", "106", "6", "void: wrong peg"] in rows["Remarks on records"]
    assert papers.page.marks.items() >= {"planned": 20, "shot": 3, "short": 2, "skipped": 1, "void": 1}.items()
    assert {"section": "short points", "figure": "line 1 point 104", "value": "2 of 4 sweeps: aborted"} in papers.table(
        "report.csv"
    )
    for name in ("as-shot.sps", "as-shot.xps", "vibrators.aps"):
        assert "H26 Record 4, line 1 point 104: short: 2 of 4 sweeps, aborted" in papers.headers(name)
    assert papers.parsed("as-shot.sps", lambda line: float(line[11:21])) == [101, 102, 103, 104]


def test_a_point_that_is_given_up_half_way_is_skipped_with_its_reason(days):
    days.shoot(101, sweeps=1, outcome="skipped")
    days.skip(101, "cattle")
    days.shoot(102, sweeps=2, outcome="aborted")
    days.skip(102, "soft ground")
    days.shoot(103)
    days.skip(103, "too late")
    papers = days.papers()
    assert papers.figures.items() >= {"points": 1, "short": 0, "skipped": 2}.items()
    assert [row["remarks"] for row in papers.table("records.csv")] == [
        "stopped after 1 of 4 sweeps; skipped: cattle",
        "short: 2 of 4 sweeps, aborted; skipped: soft ground",
        "",
    ]


def test_each_paper_can_be_had_by_itself(days):
    days.shoot(101)
    files = days.papers().files
    assert {name: handover.paper(days.project, name) for name in files} == files
    with pytest.raises(DoghouseError, match="no paper 'bill'"):
        handover.paper(days.project, "bill")


def test_a_point_counts_once_on_the_local_day_that_completes_it(days):
    days.at("2025-06-02T21:50Z").shoot(101)
    short = days.shoot(102, sweeps=1, outcome="aborted")
    days.at("2025-06-02T21:59:30Z").shoot(103)  # two sweeps before the local midnight, and two after
    days.at("2025-06-03T06:00Z").complete(short, [2, 3, 4])
    first, second = days.papers("2025-06-02"), days.papers("2025-06-03")

    assert [line["points"] for line in first.figures["lines"] + second.figures["lines"]] == ["101", "102, 103"]
    assert [first.figures["sweeps"], second.figures["sweeps"]] == [7, 5]
    assert [(row["state"], row["sweeps"]) for row in first.table("records.csv")] == [
        ("shot", "4"),
        ("short", "1"),
        ("open", "2"),
    ]
    assert second.table("records.csv")[0]["remarks"] == "completed with sweeps 2 to 4"
    assert second.page.marks["shot earlier"] == 1
    assert days.papers().figures.items() >= {"points": 3, "short": 0}.items()


def test_the_option_overrules_the_zone_of_the_settings(days, tmp_path):
    def points(*options):
        words = ["report", "-o", tmp_path / "out", "--overwrite", "--day", "2025-06-03", "--json", *options]
        return json.loads(doghouse(*words, "--project", days.project.root).stdout)["points"]

    days.at("2025-06-02T22:30Z").shoot(101)
    assert [points(), points("--timezone", "UTC"), points("--timezone", "+05:30")] == [1, 0, 1]


def test_an_unknown_zone_is_refused_by_name(tmp_path):
    with pytest.raises(DoghouseError, match=r"report\.timezone.*Europe/Budapesht"):
        WrittenDays(tmp_path, "report.timezone=Europe/Budapesht")


def test_downtime_is_booked_by_reason_once_and_split_at_midnight(days):
    def pause(booked_as=None):
        return ev.ShootingPaused(cause="observer", reason="paused", booked_as=booked_as)

    for time, event in [
        ("02T08:00", ev.AlarmRaised(alarm="noise", message="wind")),
        ("02T08:05", pause()),
        ("02T08:10", pause("weather")),
        ("02T08:35", pause("cable")),
        ("02T08:40", ev.ShootingPaused(cause="restart", reason="the daemon was restarted")),
        ("02T08:45", ev.ShootingResumed()),
        ("02T08:46", ev.AlarmCleared(alarm="noise")),
        ("02T09:00", pause()),
        ("02T09:02", ev.ShootingAborted()),
        ("02T21:00", pause("permit")),
        ("03T00:00", ev.ShootingResumed()),
    ]:
        days.at(f"2025-06-{time}Z").emit(event)
    minutes = {
        "paused: permit": 60,
        "paused: weather": 30,
        "paused: cable": 10,
        "held: noise": 6,
        "paused: observer": 2,
    }
    assert days.papers("2025-06-02").figures["downtime_s"] == {cause: 60 * each for cause, each in minutes.items()}
    assert days.papers("2025-06-03").page.rows["Downtime"] == [["paused: permit", "2 h 00 min"]]


def test_parameters_come_with_their_records_and_bad_stations_with_theirs(days):
    for point in (101, 102, 103):
        days.shoot(point)
    days.emit(ev.StationChanged(line="1", station=111, state="killed"), ev.FleetChanged(fleet=1, drive_pct=55))
    days.shoot(104, changes={"fleet.drive_pct": 55, "spread.killed": [4]})
    days.shoot(105, changes={"fleet.drive_pct": 55, "spread.killed": [3], "spread.reversed": [1]})
    rows = days.papers().page.rows
    assert [row for row in rows["Parameters"] if row[2] != "all"] == [
        ["drive", "70%", "1 to 3"],
        ["drive", "55%", "4, 5"],
    ]
    assert rows["Bad stations"] == [["1", "109", "reversed", "5"], ["1", "111", "killed", "4, 5"]]
    [station_change, drive_change] = [what for _, what in rows["Changes"]]
    assert "111" in station_change
    assert "55%" in drive_change


def test_the_report_says_when_the_crew_was_simulated_or_nothing_was_shot(days):
    assert "Nothing happened yet." in days.papers().page.texts
    days.shoot(101)
    days.at("2025-06-03T08:00Z").shoot(102, simulated=True)
    days.at("2025-06-04T08:00Z").emit(ev.NoteAdded(text="rain"))
    real, simulated, idle = (days.papers(f"2025-06-0{day}") for day in (2, 3, 4))
    assert b"imulated" not in real.files["report.html"]
    assert "The crew was simulated for record 2. This is not field data." in simulated.page.texts
    assert [real.figures["simulated"], simulated.figures["simulated"]] == [False, True]
    assert "Nothing was shot on 2025-06-04." in idle.page.texts


def test_the_crews_text_stays_text(tmp_path):
    days = WrittenDays(tmp_path / "p", *(f"report.{key}={HOSTILE}" for key in ("client", "crew", "observer")))
    days.void(days.shoot("=<b>1", line="@<i>"), HOSTILE)
    days.shoot(2, line="@<i>")
    days.skip(3, HOSTILE, line="@<i>")
    days.emit(ev.ShootingPaused(cause="observer", reason="paused", booked_as=HOSTILE))
    papers = days.papers()
    assert papers.page.rows[""][:3] == [["Client", HOSTILE], ["Crew", HOSTILE], ["Observer", HOSTILE]]
    assert not papers.page.tags & {"script", "i", "img", "link"}
    for name in ("report.csv", "records.csv", "log.csv"):
        assert not [cell for row in papers.table(name) for cell in row.values() if cell.startswith(("=", "@"))]


def test_a_broken_settings_file_costs_only_the_plan(days):
    days.shoot(101)
    days.project.settings.write_text("[survey")
    papers = days.papers()
    assert papers.figures["points"] == 1
    assert "planned" not in papers.page.marks
    assert any("is not valid TOML" in text for text in papers.page.texts)


def test_the_report_stays_small_with_50_000_planned_points(tmp_path):
    rows = [station("S", line, point, 25 * point, 25 * line) for line in range(1, 201) for point in range(1, 251)]
    rows += [station("R", 1, point, 50 * point, 200) for point in range(1, 7)]
    rows.append(relation(7, 9, 1, 1, 6))
    (tmp_path / "all.sps").write_text("\n".join(rows))
    days = WrittenDays(tmp_path, 'survey.sps=["all.sps"]')
    days.shoot(9, line="7")
    days.skip(10, "pond", line="200")
    papers = days.papers()
    assert len(papers.files["report.html"]) < 200_000
    assert papers.page.marks["planned"] > 5000
    assert papers.page.marks["skipped"] == 1


def test_ranges_hide_no_gap():
    assert ranges.of_points(["T7", "T9", "T11", "T13", "T17", "T19"]) == "T7 to T13 by 2, T17, T19"
    assert ranges.of_points(["3", "1", "2", "2.5", "4", "5"]) == "1, 2, 2.5, 3 to 5"
    assert ranges.of_lines({"1": "1 to 9", "2": "1 to 9", "3": "1 to 9", "4": "2"}) == "lines 1 to 3: 1 to 9; line 4: 2"


def test_the_report_has_a_clients_words_and_counts_no_reject_that_was_undone(days):
    take = days.names(days.shoot(101, out=[2])) | {"sweep": 1, "take": 1}
    days.emit(ev.SweepRejected(**take, repeat=False), ev.SweepRestored(**take, line="1"))
    days.emit(ev.SettingsChanged(changes=["stack.sweeps: 16 -> 4"], settings=[]))
    days.emit(ev.InstrumentsTested(order="tests", channels=6, failures=1, failed={"2": "noise_uv 883 (limit 2)"}))
    days.emit(*(ev.StationChanged(line="1", station=9999.0, state=state) for state in ("killed", "live")))
    papers = days.papers()
    rows = papers.page.rows
    assert papers.figures["rejected"] == 0
    assert rows["Changes"][0][-1] == "sweeps a point from 16 to 4"
    assert [row[2] for row in rows["Bad stations"]] == ["failed the instrument tests: noise 883 µV (limit 2 µV)"]
    assert ["source array", "3 vibrators 10 m apart, without vibrator 2", "all"] in rows["Parameters"]
