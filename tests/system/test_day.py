"""A crew's day: survey, tests, safety, production and paperwork."""

import csv
import json
import re
from collections import Counter
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import segyio
from FixedWidthTextParser.Seismic.SpsParser import Sps21Parser
from FixedWidthTextParser.Seismic.VibratorParser import ApsParser

from clients import DoghouseError, read
from clients.planning.programme import Programme
from clients.project import presets
from daemon.store.project import Project
from tests.rig.crew import doghouse, traces_of, wait_for

NOTE = '=HYPERLINK("x") <script>alert(1)</script> Süd'


def points(records):
    return [int(record["point"]) for record in records]


class Cells(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_a_day_in_town_from_the_first_test_to_the_last_paper(new_crew, tmp_path):
    defects = {
        "bad_channels": [{"channel": 7, "noise_uv": 900}],
        "bad_vibrators": [{"vibrator": 2, "distortion_pct": 40}],
    }
    presets.create(tmp_path / "town", "town", ["spread.channels=12", "spread.fold=1"])
    crew = new_crew(tmp_path / "town", survey__last_point=104, survey__hazards="h.csv", simulator__speed=0)
    crew.set(**{f"simulator.{key}": value for key, value in defects.items()}, simulator__faults__no_shake=[4])
    (crew.root / "h.csv").write_text(f"kind,easting,northing,name\ngas,{103 * 150 + 24},3,Main St\n")
    assert crew.json("survey").items() >= {"blocked": [103], "hazards": 1, "nearest_hazard_m": 24.2}.items()
    morning = crew.serve().json("start-of-day", "--point", 101)
    assert list(morning["instruments"]["failed"]) == ["7"] and [v["passed"] for v in morning["vibrators"]] == [
        True,
        False,
        True,
    ]

    crew.cli("note", NOTE)
    assert points(crew.json("shoot", "--next")["records"]) == [101]
    crew.set(spread__killed=[7])
    done = crew.cli("shoot", "--rest", "--json")
    assert points(json.loads(done.stdout)["records"]) == [102, 104] and "3.1 m from gas (Main St)" in done.stderr
    assert min(abs(start["easting_m"] - 103 * 150) for start in crew.witnessed("start")) > 100
    assert "no point left" in crew.cli("shoot", "--next", status=1).stderr
    assert crew.events("record.checked", 101)[0]["found"]["channels"]["noisy"] == "7"
    crew.client.reject(102, 16)
    crew.stop()

    figures, events = crew.json("report", "-o", tmp_path), crew.events()
    counts = Counter(event["topic"] for event in events)
    expected = {
        "points": 3,
        "records": 3,
        "test_records": 1,
        "skipped": 1,
        "sweeps": 49,
        "voided": 1,
        "rejected": 1,
        "notes": 1,
    }
    assert figures.items() >= (expected | {"alarms": counts["alarm.raised"]}).items() and counts["sweep.acquired"] == 49
    assert list(figures["downtime_s"]) == ["void: vibrators"] and [v["breaches"] for v in figures["vibrators"]] == [
        0,
        49,
        0,
    ]
    breaks = [event["time_break"] for event in crew.events("sweep.acquired")[1:]]
    assert figures["points_an_hour"] == pytest.approx(3 * 3600 / (np.ptp(breaks) / 1e9 + 16), abs=0.1)
    page = Cells((tmp_path / "report.html").read_text())
    assert NOTE in page.texts and "script" not in page.tags and page.texts[page.texts.index("sweeps") + 1] == "49"
    log = list(csv.DictReader((tmp_path / "log.csv").read_text("utf-8-sig").splitlines()))
    assert f"'{NOTE}" in [row["what"] for row in log] and any("spread.killed: [] -> [7]" in row["what"] for row in log)
    assert all(
        Counter(row["topic"] for row in log)[topic] == counts[topic]
        for topic in ("sweep.acquired", "sweep.failed", "alarm.raised")
    )

    def parsed(name, parse):
        return [parse(line) for line in (tmp_path / name).read_text().splitlines() if line[0] != "H"]

    sources, relations = (
        parsed("as-shot.sps", Sps21Parser().parse_point),
        parsed("as-shot.xps", Sps21Parser().parse_relation),
    )
    assert [(row[1], row[2], row[10], row[11]) for row in sources] == [(1, n, 150 * n, 0) for n in (101, 102, 104)]
    assert relations[0][2:] == [2, 1, "1", 1, 101, 1, 1, 12, 1, 1, 625, 636, 1]
    assert {row[2]: row[10] for row in parsed("as-shot.rps", Sps21Parser().parse_point)}[625] == 101 * 150 + 475
    attributes, report = (
        parsed("vibrators.aps", ApsParser().parse),
        crew.events("fleet.reported", 101)[0]["vibrators"][1],
    )
    assert len(attributes) == 3 * 47 and attributes[1][2:7] == [101, 1, 1, 2, 70]
    assert attributes[1][7:13] == [
        round(report[f"{a}_{b}_{c}"])
        for a, c in (("phase", "deg"), ("distortion", "pct"), ("force", "pct"))
        for b in ("avg", "peak")
    ]

    assert crew.json("merge", "-o", tmp_path / "line.sgy")["records"] == 3
    assert np.array_equal(
        traces_of(tmp_path / "line.sgy"), np.vstack([traces_of(p) for p in sorted(crew.root.glob("records/*vp1*"))])
    )
    with segyio.open(str(tmp_path / "line.sgy"), ignore_geometry=True) as file:
        assert (list(file.attributes(17)[::13]), file.bin[3213], file.header[19][29]) == ([101, 102, 104], 12, 2)


@pytest.mark.slow
def test_every_preset_shoots(crew, tmp_path):
    for name in sorted(set(presets.names()) - {"folder", "contractor", "soundcard"}):  # which need another daemon
        changes = ["simulator.speed=0", "simulator.earth=load", f"survey.line={name}"]  # each has its own pegs
        crew.save(presets.create(tmp_path / name, name, changes).settings.read_text())
        records = crew.client.shoot(crew.point())
        assert len(records) == 1 + (name == "two-band") and np.isfinite(crew.traces(records[0])).all(), name
    assert (
        "steps of 0.125"
        in doghouse("init", tmp_path / "x", "--preset", "cfs1", "--set", "sweep.end_hz=60", status=1).stderr
    )


def test_ranges_skips_offsets_and_the_source_array(crew):
    crew.set(survey__line="R", survey__first_point=9, survey__last_point=1, stack__sweeps=1, simulator__earth="load")
    crew.cli("skip", "--point", "07", "--reason", "locked gate")
    assert points(crew.json("shoot", "--to", 6)["records"]) == [9, 8, 6]
    assert points(crew.client.shoot(count=2) + crew.client.shoot(7)) == [5, 4, 7]
    assert points(crew.client.shoot(rest=True)) == [3, 2, 1]
    crew.client.reject(1, 1)  # its only sweep, so it is to be shot again
    assert points(crew.client.shoot()) == [1]
    assert "point 11 is outside the planned line, 1 to 9" in crew.cli("shoot", "--point", 11).stderr
    crew.set(fleet__positions=4, fleet__move_up_m=10, stack__sweeps=8)
    [record] = crew.json("shoot", "--point", 7, "--offset", "5:30")["records"]
    stood = [(start["easting_m"], start["northing_m"]) for start in crew.witnessed("start")[-8:]]
    assert stood == [(180 + along, 30) for along in (-15, -5, 5, 15) for _ in range(2)]
    header = crew.client.gather(record).headers[0]
    assert header[["source_x", "source_y", "receiver_x", "offset"]].tolist() == (18000, 3000, 27500, 100)


def test_the_report_counts_what_stands_at_the_end_of_the_day(crew, tmp_path):
    def counts():
        figures = crew.json("report", "-o", tmp_path, "--overwrite")
        return np.array([figures[name] for name in ("points", "records", "skipped")])

    before, late, spoilt = counts(), crew.point(), crew.point()
    crew.client.skip(late, "locked gate")
    assert crew.client.shoot(late, sweeps=1) and crew.client.shoot(spoilt, sweeps=1)
    assert crew.client.reject(spoilt, 1) is None
    assert list(counts() - before) == [1, 1, 0]


def test_a_reversed_channel_is_turned_over_and_a_killed_one_is_dead(crew):
    crew.set(simulator__earth="load", spread__killed=[2], spread__reversed=[3])
    gather = crew.client.gather(crew.client.shoot(crew.point())[0])
    assert gather.traces[:4, 50] == pytest.approx([0.5, 0, -0.5, 0.5], abs=0.01) and list(
        gather.headers["trace_id"][:3]
    ) == [1, 2, 1]


def test_control_refuses_an_unsafe_point_unless_overridden_with_a_reason(crew):
    point, starts = crew.point(), len(crew.witnessed("start"))
    (crew.root / "h.csv").write_text(f"kind,easting,northing\nhouse,{25 * point + 10},4\n")
    crew.set(survey__hazards="h.csv")
    assert "4.0 m from house" in crew.cli("shoot", "--point", point, status=1).stderr
    assert "4.0 m from house" in crew.cli("similarity", "--point", point, status=1).stderr
    crew.cli("shoot", "--point", point, "--override", " ", status=1)
    assert len(crew.witnessed("start")) == starts
    assert crew.client.shoot(point, override="derelict, owner agrees")
    [overridden] = crew.events("safety.overridden", point)
    assert overridden["reason"] == "derelict, owner agrees" and "house" in overridden["objection"]

    crew.client.shoot(point + 5)
    (crew.root / "h.csv").write_text(f"kind,easting,northing\nsewer,{25 * (point + 5)},0\n")
    with pytest.raises(DoghouseError, match=r"0\.0 m from sewer"):  # found after the point was opened
        crew.client.reject(point + 5, 1, repeat=True)
    crew.client.abort()
    (crew.root / "h.csv").write_text("kind,easting,northing\nwell,0,0\n")
    assert "'well' is unknown" in crew.cli("shoot", "--point", 1, "--count", 3, status=1).stderr
    crew.set(survey__hazards="", survey__min_hz=18)
    assert "below 18 Hz" in crew.cli("shoot", "--point", 1, "--count", 3, status=1).stderr
    assert "survey.min_hz is 18" in crew.cli("sweep").stderr
    assert len(crew.witnessed("start")) == starts + 6


def test_each_instrument_defect_is_measured_on_its_channel(crew):
    planted = {
        "noise_uv": 9,
        "offset_uv": 70,
        "gain_pct": 3,
        "phase_deg": -4,
        "distortion_pct": 0.5,
        "crosstalk_db": -60,
    }
    planted |= {"geophone_hz": 12, "geophone_damping": 0.4}
    bad = [{"channel": 2 * place + 1, name: value} for place, (name, value) in enumerate(planted.items())]
    crew.set(
        spread__channels=20,
        simulator__bad_channels=[*bad, {"channel": 18, "geophone": "reversed"}, {"channel": 20, "geophone": "dead"}],
    )
    tested = crew.client.test_instruments()
    rows = list(csv.DictReader(crew.client.fetch(tested["file"]).decode().splitlines()))
    assert [int(row["channel"]) for row in rows if row["result"] == "fail"] == [*range(1, 17, 2), 18, 20]
    assert tested["failed"]["18"] == "the geophone is reversed"
    for place, (name, value) in enumerate(planted.items()):
        assert (
            float(rows[2 * place][name]) == pytest.approx(value, rel=0.08)
            and name in tested["failed"][str(2 * place + 1)]
        )


def test_the_noise_monitor_publishes_levels_and_holds_the_start(crew):
    crew.set(
        noise__hold_above_uv=300, simulator__noise=20, simulator__bad_channels=[{"channel": 4, "noise_uv": 50_000}]
    )
    point = crew.point()
    crew.client.shoot(point, wait=False)
    assert np.argmax(next(crew.client.events("noise.measured"))["levels_uv"]) == 3
    assert "too noisy" in wait_for(lambda: crew.alarms().get("noise")) and not crew.events("sweep.requested", point)
    crew.set(simulator__noise=1)
    crew.settle()
    assert len(crew.events("sweep.acquired", point)) == 3 and "noise" not in crew.alarms()


def test_a_hazard_that_comes_to_light_during_a_hold_stops_that_sweep(crew):
    crew.set(noise__hold_above_uv=0.001)
    point, starts = crew.point(), len(crew.witnessed("start"))
    crew.client.shoot(point, wait=False)
    wait_for(lambda: crew.alarms().get("noise"))
    (crew.root / "late.csv").write_text(f"kind,easting,northing\ngas,{25 * point},1\n")
    crew.set(survey__hazards="late.csv", noise__hold_above_uv=0)
    assert "1.0 m from gas" in wait_for(lambda: crew.status()["paused_because"])
    crew.client.abort()
    assert len(crew.witnessed("start")) == starts


@pytest.mark.slow
def test_a_programme_stops_for_the_spread_goes_on_and_is_reported(new_crew, tmp_path):
    # Below the mains hum, which two sweeps may happen to cancel, so that the noise falls as the square root.
    crew = new_crew(spread__channels=24, sweep__end_hz=40).serve()
    example = Programme.read(Path(__file__).parents[2] / "examples" / "test-day.toml", Project(crew.root))
    assert list(Counter(trial.test.name for trial in example.trials()).values()) == [12, 36, 18, 6, 6]
    (path := tmp_path / "p.toml").write_text("""
        point = 5
        [[tests]]
        name = "Count"
        set = { spread.near_offset_m = 1500, simulator.seed = 2 }
        vary = [[{ stack.sweeps = 2 }, { stack.sweeps = 8 }]]
        [[tests]]
        name = "Noise"
        fk = true
        set = { spread.group_interval_m = 5 }
    """)
    assert "simulator.seed" in crew.cli("programme", path, status=1).stderr
    path.write_text(path.read_text().replace(", simulator.seed = 2", ""))
    crew.set(simulator__traffic=0)
    assert [crew.json("programme", path)["left"] for _ in range(2)] == [1, 0]
    two, eight, noise = crew.json("programme", path, "--report", tmp_path / "r.pdf")
    assert eight["snr_db"] - two["snr_db"] == pytest.approx(6, abs=1.5)
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "r.pdf").read_bytes())) == 4
    headers = read(next(crew.root.glob(f"records/{noise['record']:06d}*"))).headers
    assert (headers["data_use"][0], list(headers["offset"][:2])) == (2, [100, 105])


@pytest.mark.slow
def test_two_fleets_in_flip_flop_and_slip_sweep_give_the_records_of_one(new_crew):
    changes = {
        "sweep__length_s": 8,
        "sweep__taper_s": 0.5,
        "record__listen_s": 2,
        "stack__method": "mean",
        "stack__sweeps": 2,
    }
    changes |= {"simulator__speed": 5, "simulator__noise": 0, "spread__near_offset_m": 600}
    crew = new_crew(**changes, production__fleets=2).serve()
    apart = [crew.traces(record) for record in crew.client.shoot(1, count=2)]
    assert sorted(start["fleet"] for start in crew.witnessed("start")) == [1, 1, 2, 2]
    assert np.diff([event["time_break"] for event in crew.events("sweep.acquired")]).min() >= 10e9
    crew.stop()

    crew.set(production__slip_s=3)
    done = crew.serve().cli("shoot", "--point", 1, "--count", 2, "--json")
    gaps = np.diff(sorted(event["time_break"] for event in crew.events("sweep.acquired")[4:])) / 1e9
    assert "harmonics" in done.stderr and 3 <= gaps.min() < 10  # the records overlap
    for record in json.loads(done.stdout)["records"]:
        alone = apart[int(record["point"]) - 1][:6]
        assert 0 < np.mean((crew.traces(record)[:6] - alone) ** 2) < 10**-2.5 * np.mean(alone**2)  # -25 dB
    crew.audit()


def test_two_fleets_never_share_a_point(new_crew):
    passes = [{"cleaning.mix": 3}, {"cleaning.mix": 1}]
    crew = new_crew(production__fleets=2, survey__passes=passes, simulator__earth="load").serve()
    assert len(crew.client.shoot(1, count=2)) == 4
    assert len({(opened["point"], opened["fleet"]) for opened in crew.events("point.opened")}) == 2


def test_array_gives_attenuations_and_draws(tmp_path):
    facts = json.loads(
        doghouse("array", "--geophones", "2:20", "--wave", "400:10:10", "--json", "-o", tmp_path / "a.png").stdout
    )
    assert facts["attenuation_db"]["receiver"] > 100 and (tmp_path / "a.png").stat().st_size > 30_000


def test_array_takes_the_project_at_hand(tmp_path, monkeypatch):
    alone = doghouse("array").stdout
    monkeypatch.chdir(presets.create(tmp_path / "town", "town").root)
    town = ["--vibrators", "3:12.5", "--positions", "4:8.3", "--band", "20:80"]
    assert alone != doghouse("array").stdout == doghouse("array", *town).stdout
