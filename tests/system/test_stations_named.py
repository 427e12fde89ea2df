"""A fault stays with its station as the spread rolls, and is named by it."""

import csv

import numpy as np

from tests.rig.crew import wait_for

# The rig's spread is end-on, with channel 1 four stations ahead of the source.
AHEAD = 4


def test_a_bad_station_stays_with_the_ground_and_is_named_in_every_record(new_crew, tmp_path):
    crew = new_crew(stack__sweeps=1, simulator__bad_channels=[{"station": 108, "geophone": "dead"}]).serve()
    told = crew.cli("shoot", "--point", 101, "--count", 5).stderr
    dead = [checked["found"]["channels"].get("dead") for checked in crew.events("record.checked")]
    assert dead == ["4", "3", "2", "1", None]
    assert "point 102: dead channels 3 (station 108)" in told
    assert "point 104: dead channels 1 (station 108)" in crew.cli("log").stdout
    assert "dead channels: 2 (station 108)" in crew.cli("plot", "--point", 103, "-o", tmp_path / "a.png").stderr

    crew.set(spread__killed=[4])
    assert "dead" not in crew.cli("shoot", "--point", 101).stderr


def test_the_tests_and_the_noise_monitor_hear_the_spread_that_is_laid_out(new_crew):
    bad = [{"station": 108, "line": "1", "noise_uv": 900}, {"station": 107, "line": "2", "noise_uv": 9000}]
    crew = new_crew(stack__sweeps=1, noise__monitor=True, simulator__bad_channels=bad).serve()
    assert "station 108, channel 4 FAILS: noise_uv" in crew.cli("start-of-day", "--point", 101).stderr
    [tested] = crew.events("instruments.tested")
    assert tested["stations"] == {"4": "station 108"}
    rows = list(csv.DictReader((crew.root / tested["file"]["path"]).read_text().splitlines()))
    assert [(row["line"], row["station"]) for row in rows] == [("1", str(101 + AHEAD + row)) for row in range(6)]
    assert crew.alarms()["instruments"].endswith("channel 4 (station 108)")

    crew.client.shoot(103)
    heard = wait_for(lambda: (noise := next(crew.client.events("noise.measured")))["point"] == "103" and noise)
    assert heard["spread"] == [{"channel": 1, "channels": 6, "line": "1", "station": 107, "step": 1}]
    assert np.argmax(heard["levels_uv"]) == 1
    assert crew.client.test_instruments()["stations"] == {"2": "station 108"}

    assert not crew.client.test_instruments(120)["failures"] and not crew.alarms()


def test_a_station_of_a_3d_survey_is_named_with_its_line(data, new_crew):
    crew = new_crew(survey__sps=list(map(str, data.glob("sps/l2*"))), stack__sweeps=1).serve()
    tested = crew.client.test_instruments()
    rows = list(csv.DictReader(crew.client.fetch(tested["file"]).decode().splitlines()))
    last = rows[-1]
    assert len({row["line"] for row in rows if row["station"] == last["station"]}) > 1
    crew.set(simulator__bad_channels=[{"line": last["line"], "station": float(last["station"]), "geophone": "dead"}])
    name = f"line {last['line']} station {last['station']}"
    assert crew.client.test_instruments()["stations"] == {last["channel"]: name}
    crew.client.shoot()
    assert f"dead channels {last['channel']} ({name})" in crew.cli("log").stdout
