"""The day's controls through the installed command, checked in the files and by the simulator's own account."""

import tomllib

import numpy as np
import pytest
import segyio

from tests.rig.crew import traces_of, wait_for

PLAN = {"survey.first_point": 101, "survey.last_point": 106}


def states(crew):
    return {row["point"]: (row["state"], row["sweeps"]) for row in crew.json("points")}


def test_points_follows_a_day_with_a_hazard_a_skip_an_abort_and_a_completion(new_crew):
    crew = new_crew(**PLAN)
    (crew.root / "hazards.csv").write_text("kind,easting,northing\nhouse,2625,1\n")  # beside 105
    crew.set(survey__hazards="hazards.csv", simulator__speed=4)
    assert states(crew) == {str(point): ("unsafe" if point == 105 else "planned", 0) for point in range(101, 107)}

    crew.serve()
    crew.cli("skip", "--point", 103, "--reason", "pond")
    crew.client.shoot(count=2, wait=False)
    wait_for(lambda: crew.events("sweep.acquired"))
    crew.client.pause("permit")
    wait_for(lambda: not crew.status()["sweep"])
    now = states(crew)
    assert (now["101"][0], now["102"]) == ("open", ("queued", 0))
    crew.client.abort()
    crew.set(simulator__speed=0)
    got = len(crew.events("sweep.acquired"))
    assert states(crew)["101"] == ("short", got)

    crew.cli("shoot", "--rest")
    [record] = crew.json("complete", "--point", 101)["records"]
    assert (record["record"], record["sweeps"]) == (1, [1, 2, 3])
    shot = ("shot", 3)
    wanted = {"101": shot, "102": shot, "103": ("skipped", 0), "104": shot, "105": ("unsafe", 0), "106": shot}
    assert states(crew) == wanted
    assert "has all its sweeps" in crew.cli("complete", "--point", 101, status=1).stderr
    assert not [flag for checked in crew.events("record.checked") for flag in checked["found"]["flags"]]
    crew.audit()


def test_a_void_and_a_reject_are_undone_to_the_sample(crew):
    point = crew.point()
    [first] = crew.client.shoot(point)
    whole = crew.traces(first)
    path = crew.root / first["file"]["path"]

    assert crew.client.reject(point, 2)["sweeps"] == [1, 3]
    assert "is not rejected" in crew.cli("restore", "--point", point, "--sweep", 1, status=1).stderr
    crew.cli("restore", "--point", point, "--sweep", 2)
    assert np.array_equal(traces_of(path), whole)

    crew.cli("void", "--point", point, "--reason", "wrong peg")
    assert not path.exists()
    assert states(crew)[str(point)] == ("planned", 0)
    crew.cli("verify", "--recompute")
    crew.cli("restore", "--record", first["record"])
    assert np.array_equal(traces_of(path), whole)
    assert states(crew)[str(point)] == ("shot", 3)
    crew.cli("verify", "--recompute")


def test_a_station_stays_killed_or_reversed_as_the_spread_rolls_and_across_a_restart(new_crew):
    crew = new_crew(**PLAN, **{"stack.sweeps": 1, "correlation.pilot": "none"}).serve()
    listed = crew.json("station", "--list")
    assert listed[0] == {"channel": 1, "line": "1", "station": 105, "state": "live"}  # 100 m beyond point 101
    crew.cli("station", 108, "--kill")
    crew.cli("station", 110, "--reverse", "--line", "01")
    crew.kill("control")

    def wiring_of(point):
        [record] = crew.client.shoot(point)
        [acquired] = crew.events("sweep.acquired", point)
        raw = crew.raw(acquired)[:6]
        return np.sign((crew.traces(record)[:6] * raw).sum(axis=1)).tolist()

    assert wiring_of(101) == [1, 1, 1, 0, 1, -1]
    assert wiring_of(103) == [1, 0, 1, -1, 1, 1]
    assert [row["state"] for row in crew.json("station", "--list")[:4]] == ["live", "killed", "live", "reversed"]
    crew.cli("station", 108, "--restore")
    assert wiring_of(104) == [1, 1, -1, 1, 1, 1]
    assert "not in the present spread" in crew.cli("station", 1080, "--kill").stderr
    crew.audit()


@pytest.mark.parametrize("words", [[], [108], ["--kill"], [108, "--kill", "--reverse"], [108, "--list"]])
def test_station_needs_one_thing_to_do(crew, words):
    crew.cli("station", *words, status=2)


def test_two_fleets_are_each_tested_without_the_vibrator_that_is_out(new_crew, tmp_path):
    bad = [{"vibrator": 2, "fleet": 2, "reversed": True}]
    crew = new_crew(**{"production.fleets": 2, "simulator.bad_vibrators": bad}).serve()
    tested = crew.json("start-of-day", "--point", 101)["vibrators"]
    assert len(tested) == 6
    assert [(verdict["fleet"], verdict["vibrator"]) for verdict in tested if not verdict["passed"]] == [(2, 2)]

    assert "fleet 2: idle, vibrator 2 out (of 3), drive 70%" in crew.cli("fleet", "--fleet", 2, "--out", 2).stdout
    verdicts = crew.json("similarity", "--point", 101, "--line", 1, "--plot", tmp_path / "both.png")
    assert [verdict["vibrator"] for verdict in verdicts] == [1, 2, 3, 1, 3]
    assert all(verdict["passed"] for verdict in verdicts)

    [record] = crew.json("shoot", "--point", 101, "--fleet", 2)["records"]
    assert crew.witnessed("start")[-1]["vibrators"] == [1, 3]
    with segyio.open(crew.root / record["file"]["path"], ignore_geometry=True) as file:
        assert b"VIBRATORS OUT: 2 FOR 3 SWEEPS" in file.text[0]
    assert [fleet["out"] for fleet in crew.status()["fleets"]] == [[], [2]]
    crew.audit()


def test_set_edits_the_settings_and_keeps_their_comments(crew):
    crew.cli("set", "stack.sweeps=2", "sweep.end_hz=70")
    assert "sweeps = 2  # The number of sweeps" in (crew.root / "doghouse.toml").read_text()
    assert crew.events("settings.changed")[-1]["changes"] == ["sweep.end_hz: 60 -> 70", "stack.sweeps: 3 -> 2"]
    [record] = crew.client.shoot(crew.point())
    with segyio.open(crew.root / record["file"]["path"], ignore_geometry=True) as file:
        assert file.bin[segyio.BinField.SweepFrequencyEnd] == 70
    assert record["sweeps"] == [1, 2]
    crew.cli("set", "report.client=2024-12-01", "report.crew=1.10")
    names = tomllib.loads((crew.root / "doghouse.toml").read_text())["report"]
    assert (names["client"], names["crew"]) == ("2024-12-01", "1.10")


def test_a_record_whose_raw_sweeps_are_gone_can_still_be_voided(new_crew):
    crew = new_crew(**{"storage.keep_raw_records": 0}).serve()
    [record] = crew.client.shoot(101)
    wait_for(lambda: crew.events("raw.released"))
    assert "cannot be undone" in crew.cli("void", "--point", 101, "--reason", "wrong peg").stderr
    assert not list((crew.root / "records").iterdir())
    assert [path.stat().st_size for path in (crew.root / "superseded").iterdir()] == [record["file"]["size"]]
    assert "were deleted" in crew.cli("restore", "--point", 101, status=1).stderr
    crew.cli("verify", "--recompute")
    assert not crew.alarms()
