"""Sweep laws, sequences, vibrator quality control and the improvements, through the live daemon."""

import json
import re

import numpy as np
import pytest
import segyio

from tests.rig import files, plain
from tests.rig.crew import doghouse, traces_of

BASE = {"start_hz": 12, "end_hz": 60, "length_s": 2, "taper_s": 0.2}
LIBRARY = {
    "octave": BASE | {"law": "db-octave", "boost_db": 3, "phase_deg": 45},
    "hertz": BASE | {"law": "db-hz", "boost_db": 0.1, "length_s": 3},
    "power": BASE | {"law": "t-power", "power": 1.5, "start_taper_s": 0.4},
    "parts": {"law": "segmented", "start_hz": 12, "segments": [[30, 1], [70, 1]], "taper_s": 0.2},
    "dwell": BASE | {"law": "low-dwell", "start_hz": 5, "length_s": 3},
    "random": BASE | {"law": "random", "seed": 4},
    "file": {"law": "file", "file": "pilot.txt"},
}


def same_offline(crew, record, tmp_path, *options):
    exported = crew.json("export", "--record", record["record"], "-o", tmp_path)["files"]
    doghouse("process", *exported, *options, "-o", tmp_path / "offline.sgy")
    return np.array_equal(traces_of(tmp_path / "offline.sgy"), crew.traces(record))


def text_header(crew, record):
    with segyio.open(str(crew.root / record["file"]["path"]), ignore_geometry=True) as file:
        return file.text[0].decode()


def test_every_law_reaches_the_vibrators_and_they_stack_together(crew, tmp_path):
    np.savetxt(crew.root / "pilot.txt", plain.sweep(70, 15, 2, 0.002, 0.2))
    crew.set(sweeps=LIBRARY, recorder__force_channels=True, sequence__sweeps=list(LIBRARY), stack__sweeps=7)
    point = crew.point()
    [record] = crew.client.shoot(point)
    designs = crew.json("sweep", *LIBRARY)
    for name, sweep in zip(LIBRARY, crew.events("sweep.acquired", point), strict=True):
        crew.cli("sweep", name, "-o", tmp_path / f"{name}.csv")
        pilot, force = np.loadtxt(tmp_path / f"{name}.csv", delimiter=",", skiprows=1)[:, 1], crew.raw(sweep)[7]
        assert plain.correlate([force], pilot)[0, :8].max() == pytest.approx(0.7, abs=0.07), name
    assert len({each["resolution_ms"] for each in designs}) == 7 and record["sweeps"] == list(range(1, 8))
    assert crew.events("record.checked", point)[0]["found"]["order"] == "correlate-first"
    assert same_offline(crew, record, tmp_path / "all") and not crew.alarms()
    assert "different pilots" in crew.cli("export", "--point", point, "--stack", "-o", tmp_path, status=1).stderr


@pytest.mark.parametrize(("phases", "order"), [(2, "stack-first"), (4, "correlate-first")])
def test_rotating_the_phase_cancels_the_ghost_of_a_down_sweep(crew, tmp_path, phases, order):
    crew.set(sweep__start_hz=60, sweep__end_hz=12, stack__sweeps=4, stack__method="mean", simulator__earth="load")
    crew.set(recorder__force_channels=True)
    warned = crew.cli("shoot", "--point", crew.point(), "--json")
    [straight] = json.loads(warned.stdout)["records"]
    crew.set(sequence__phases=phases)
    point = crew.point()
    done = crew.cli("shoot", "--point", point, "--json")
    [rotated] = json.loads(done.stdout)["records"]
    assert "ghost" in warned.stderr and "ghost" not in done.stderr
    assert crew.events("record.checked", point)[0]["found"]["order"] == order
    forces = [crew.traces(record)[7] for record in (straight, rotated)]
    assert forces[1][0] == pytest.approx(forces[0][0], rel=0.05)
    assert forces[1][270:480].std() < 0.3 * forces[0][270:480].std()
    assert same_offline(crew, rotated, tmp_path, "--stack", "mean")


def test_the_daemon_refuses_what_the_vibrator_cannot_do(crew):
    crew.set(vibrator__max_hz=100, sweeps={"high": BASE | {"end_hz": 110}})
    assert "vibrator.max_hz" in crew.cli("shoot", "--point", 1, "--sweep", "high", status=1).stderr
    assert "library: default, high" in crew.cli("shoot", "--point", 1, "--sweep", "hihg", status=1).stderr


@pytest.mark.parametrize(
    ("changes", "options", "note"),
    [
        ({"cleaning": {"edit": True, "hum_hz": 50, "mix": 3}}, ["--edit", "--hum", 50, "--mix", 3], "3 ADJACENT"),
        ({"correlation": {"pilot": "force", "deconvolve": True}}, ["--deconvolve"], "DECONVOLVED"),
        ({"correlation": {"pilot": "force"}}, ["--ground-force"], "MEASURED GROUND FORCE"),
        (
            {"correlation": {"pilot": "computed", "compensate_filters": True, "compensate_geophone": True}},
            ["--filter-phase", "--geophone", "10:0.7"],
            "PHASE COMPENSATED",
        ),
    ],
)
def test_each_improvement_is_in_the_header_and_the_same_offline(crew, tmp_path, changes, options, note):
    crew.set(**changes)
    [record] = crew.client.shoot(crew.point())
    assert note in text_header(crew, record) and same_offline(crew, record, tmp_path, *options)


@pytest.mark.parametrize(
    ("defect", "words", "tested"),
    [
        ({"late_ms": 3}, "phase", "ms late"),
        ({"reversed": True}, "phase", "reversed"),
        ({"distortion_pct": 40}, "distortion 40", "distortion"),
        ({"force_pct": 60}, "force", "force"),
        ({"astray_m": 25}, "25 m from", None),
    ],
)
def test_a_bad_vibrator_is_named_and_the_healthy_ones_are_not(crew, defect, words, tested):
    crew.set(sweep__length_s=6, sweep__taper_s=0.5, simulator__bad_vibrators=[{"vibrator": 2, **defect}])
    point = crew.point()
    assert crew.client.shoot(point, sweeps=2)[0]["sweeps"] == [1, 2]
    assert list(crew.alarms()) == ["vibrator-2"] and words in crew.alarms()["vibrator-2"]
    one, two, three = crew.client.similarity(point)["vibrators"]
    assert one["passed"] and three["passed"] and (tested in two["faults"][0] if tested else two["passed"])


def test_an_alarm_that_is_still_up_does_not_hide_a_new_kind_of_breach(crew):
    for defect in ({"distortion_pct": 40}, {"reversed": True}):
        crew.set(simulator__bad_vibrators=[{"vibrator": 2, **defect}])
        crew.client.shoot(crew.point(), sweeps=1)
    assert "average phase" in crew.alarms()["vibrator-2"]


def test_a_breach_can_void_and_repeat_the_sweep(crew):
    next_try, point = len(crew.witnessed("move")) + 1, crew.point()
    crew.set(
        limits__on_breach="repeat", simulator__bad_vibrators=[{"vibrator": 3, "reversed": True, "when": [next_try]}]
    )
    crew.client.shoot(point)
    [failed] = crew.events("sweep.failed", point)
    assert failed["reason"].startswith("vibrator 3: average phase") and len(crew.events("sweep.acquired", point)) == 3


def test_a_whole_fleet_reversed_in_one_sweep_is_flagged_against_the_repeats(crew):
    when = [len(crew.witnessed("move")) + 2]
    crew.set(simulator__bad_vibrators=[{"vibrator": number, "reversed": True, "when": when} for number in (1, 2, 3)])
    [record] = crew.client.shoot(crew.point(), sweeps=4)
    assert "sweep 2: its polarity is reversed" in crew.alarms()[f"record-{record['record']}"]
    assert "SWEEP 2: ITS POLARITY IS REVERSED" in text_header(crew, record) and record["snr_db"] > 10


def test_a_weak_sweep_is_named_and_the_robust_stack_passes_it_over(crew):
    when = [len(crew.witnessed("move")) + 2]
    crew.set(simulator__bad_vibrators=[{"vibrator": number, "force_pct": 35, "when": when} for number in (1, 2, 3)])
    crew.set(simulator__traffic=0)  # a sweep under a lorry is not sized, and each point has its own lorries
    point = crew.point()
    [record] = crew.client.shoot(point, sweeps=4)
    alarm = crew.alarms()[f"record-{record['record']}"]
    assert re.search(r"sweep 2: its signal is weak, at 3\d% of its repeats'.*use the robust stack", alarm)
    assert "SWEEP 2: ITS SIGNAL IS WEAK" in text_header(crew, record)
    by_diversity = np.abs(crew.traces(record)[0]).max()
    by_robust = np.abs(crew.traces(crew.client.redo(point, method="robust"))[0]).max()
    without_it = np.abs(crew.traces(crew.client.reject(point, 2))[0]).max()
    assert by_robust == pytest.approx(without_it, rel=0.05) and by_diversity < 0.7 * without_it


def test_running_means_show_a_drifting_vibrator(new_crew, tmp_path):
    crew = new_crew(simulator__earth="load", simulator__bad_vibrators=[{"vibrator": 1, "drift_deg": 0.2}]).serve()
    crew.client.shoot(1, sweeps=30)
    one, *others = crew.json("vibrators", "--last", 5, "--plot", tmp_path / "trend.png")
    assert one["drift"]["phase_avg_deg"] > 2.5 and all(abs(each["drift"]["phase_avg_deg"]) < 0.7 for each in others)
    assert [each["passed"] for each in crew.json("similarity", "--point", 1, "--plot", tmp_path / "s.png")] == [
        False,
        True,
        True,
    ]
    assert min((tmp_path / name).stat().st_size for name in ("trend.png", "s.png")) > 30_000


def test_similarity_from_a_files_channels_or_its_accelerations(tmp_path):
    pilot, noise = plain.sweep(10, 70, 6, 0.002, 0.3), np.random.default_rng(1).standard_normal(3000)
    (tmp_path / "a.sgy").write_bytes(files.segy([pilot, 8 * pilot, -pilot, 40 * pilot + noise, 10 * pilot - 2 * noise]))
    words = ["similarity", tmp_path / "a.sgy", "--pilot-channel", 1, "--json"]
    verdicts = json.loads(doghouse(*words, "--force-channel", 2, 3).stdout)
    assert [(each["channel"], each["passed"]) for each in verdicts] == [(2, True), (3, False)]
    weighed = ["--mass-channel", 4, "--plate-channel", 5, "--mass-kg", 2000, "--plate-kg", 1000, "--force", 1e5]
    [verdict] = json.loads(doghouse(*words, *weighed).stdout)
    assert verdict["distortion_peak_pct"] < 0.1 and verdict["force_of_drive_pct"] == pytest.approx(90, abs=0.5)


def test_the_sweep_command_reports_compares_and_draws(tmp_path):
    done = doghouse("sweep", "80:20:11", "--json", "--plot", tmp_path / "sheet.png")
    facts = json.loads(done.stdout)
    assert [facts[name] for name in ("resolution_ms", "sharpness", "width_ms", "ghost_start_s", "ghost_end_s")] == (
        pytest.approx([10, 1.79, 33.3, 3.67, 7.33], rel=0.005)
    )
    assert "inside the 4 s listen time" in done.stderr and (tmp_path / "sheet.png").stat().st_size > 50_000
    assert "+6 dB/octave" in doghouse("sweep", "12:60:10", "12:60:10,law=db-octave,boost_db=6").stdout
    assert "did you mean boost_db" in doghouse("sweep", "12:60:10,law=db-octave,bost_db=6", status=1).stderr
