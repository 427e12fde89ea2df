import json
import shutil
import signal
import time
from dataclasses import replace
from datetime import datetime
from itertools import combinations

import numpy as np
import obspy
import openpyxl
import pytest
import segyio

from clients import read
from clients.offline.process import FileProcessing
from clients.section import offline
from daemon import formats
from daemon.formats.segy_writer import encode
from daemon.recipe.options import ProcessingSettings
from daemon.settings.section import ImagingSettings
from daemon.survey.from_sps import SpsSurvey
from daemon.survey.plan import places as places_of
from tests.rig.crew import Crew, doghouse, traces_of, wait_for

# From bytes 7 and 8 of each file's channel sets.
DESCALING_EXPONENTS = {
    "segd/3stomp_test.segd": -0x376D / 1024,
    "segd/sercel.segd": -0x2F6D / 1024,
    "segd/smartsolo.segd": -1,
}


def test_the_real_vibroseis_record_correlates_to_its_known_peaks(data, tmp_path):
    source = data / "vibroseis" / "field_record.sgy"
    doghouse("process", source, "--sweep", "20:160:10", "--taper", 0.1, "-o", tmp_path / "out.sgy")
    traces = traces_of(tmp_path / "out.sgy")
    lags = np.abs(traces).argmax(axis=1)
    assert list(lags) == [266, 103, 291, 618]
    assert traces[range(4), lags] == pytest.approx([0.05488, -0.09523, 0.04244, -0.01800], abs=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("first", "mean_db"), [(6, 7.2), (36, 6.8)])
def test_the_real_repeats_stack_to_their_known_noise(data, tmp_path, first, mean_db):
    paths = [data / "repeats" / f"{number}.dat" for number in range(first, first + 5)]
    blows = np.array([[t.data * float(t.stats.seg2.DESCALING_FACTOR) for t in obspy.read(p, "SEG2")] for p in paths])
    single = np.mean(blows[..., :400] ** 2, axis=(0, 2))
    gains = {}
    for method in ("mean", "diversity"):
        doghouse("process", *paths, "--no-correlate", "--stack", method, "--window", 0.1, "-o", tmp_path / method)
        gains[method] = 10 * np.log10(np.median(single / np.mean(traces_of(tmp_path / method)[:, :400] ** 2, axis=1)))
    assert gains["mean"] == pytest.approx(mean_db, abs=0.1)
    assert gains["diversity"] == pytest.approx(10, abs=0.7)
    with segyio.open(str(tmp_path / "mean"), ignore_geometry=True) as file:
        assert (file.header[0][109], file.header[0][31], file.header[3][81] / 100) == (-500, 5, 6)


@pytest.mark.parametrize("first", [6, 36])
def test_real_blows_raise_no_flag_until_one_is_made_weak(data, first):
    blows = [formats.read(data / "repeats" / f"{number}.dat") for number in range(first, first + 5)]
    how = FileProcessing(ProcessingSettings(method="robust"), correlate=False)
    assert how.plan(blows).assessment.warnings() == []
    assert not any(how.plan(pair).assessment.flags for pair in combinations(blows, 2))
    blows[2] = replace(blows[2], traces=0.35 * blows[2].traces[:])
    assert [(flag.sweep, flag.fault) for flag in how.plan(blows).assessment.flags] == [(3, "weak")]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_sample_file_reads_to_its_values_and_converts(data, tmp_path):
    expected = json.loads((data / "expected.json").read_text())
    for name, facts in expected.items():
        record = formats.read(data / name)
        traces = record.traces[:].astype(float)
        converted = tmp_path / "converted.sgy"
        converted.write_bytes(b"".join(encode(record)))
        assert np.array_equal(traces_of(converted), traces.astype(np.float32), equal_nan=True), name
        traces /= 2 ** DESCALING_EXPONENTS.get(name, 0)
        if record.format == "SEG-2":  # the expected values are as stored
            strings = [trace.stats.seg2 for trace in obspy.read(data / name, "SEG2")]
            traces /= [[float(own.DESCALING_FACTOR) / int(own.STACK)] for own in strings]
        assert facts["format"].startswith(record.format)
        assert (*traces.shape, record.interval_s) == (facts["traces"], facts["samples"], facts["interval_s"]), name
        assert traces[0, facts["first_trace_from_sample"] :][:3] == pytest.approx(facts["first_trace_values"], 1e-6, 0)
        assert traces[tuple(facts["peak_index"])] == pytest.approx(facts["peak"], 1e-6, 0), name


def test_our_blackman_sweep_is_the_real_vibrators_pilot(data, tmp_path):
    real = data / "vibroseis" / "pilot_6-95Hz.csv"
    doghouse("sweep", "6:95:14", "--taper", 0.5, "--taper-shape", "blackman", "-o", tmp_path / "ours.sgy")
    ours, theirs = traces_of(tmp_path / "ours.sgy")[0], np.loadtxt(real, delimiter=",", skiprows=1)[:7000, 1]
    assert np.corrcoef(ours, theirs)[0, 1] >= 0.998
    assert json.loads(doghouse("sweep", real, "--json").stdout)["resolution_ms"] == pytest.approx(9.9, abs=0.1)


def test_the_real_records_lost_sweep_is_identified_and_a_wrong_one_is_noticed(data, tmp_path):
    source = data / "vibroseis" / "field_record.sgy"
    assert json.loads(doghouse("sweep", "--identify", source, "--json").stdout)["rate_hz_per_s"] == pytest.approx(
        14, 0.01
    )
    assert "No linear sweep" in doghouse("sweep", "--identify", data / "repeats" / "6.dat", status=1).stdout
    assert "does not match" in doghouse("process", source, "--sweep", "20:120:10", "-o", tmp_path / "wrong").stderr
    assert "does not match" not in doghouse("process", source, "--sweep", "20:160:10", "-o", tmp_path / "right").stderr


def test_the_real_summit_x_one_has_its_first_breaks_just_after_time_zero(data):
    gather = read(data / "picks" / "pyrefra" / "Rec_00001.seg2")
    loudest_s = gather.delay_s + gather.interval_s * np.abs(gather.traces[1:4]).argmax(axis=1)  # 1 to 3 m away
    assert gather.delay_s == -0.2 and (loudest_s > 0).all() and (loudest_s < 0.1).all()


def test_of_the_real_files_only_the_one_with_misnamed_floats_is_doubted(data):
    names = json.loads((data / "expected.json").read_text())
    assert [name for name in names if read(data / name).warnings] == ["segy/00001034.sgy_first_trace"]


def test_the_real_smartsolos_traces_follow_each_other_in_time(data):
    stream = read(data / "segd" / "smartsolo.segd").stream()
    assert stream[0].stats.starttime == obspy.UTCDateTime("2021-05-08T20:06:00")
    assert set(np.diff([trace.stats.starttime for trace in stream])) == {1, 2}  # a second each, with a gap


def test_real_segd_keeps_its_times_kinds_and_places(data):
    sercel, nodes = (read(data / "segd" / name) for name in ("sercel.segd", "three_chans_six_traces.fcnt"))
    assert list(sercel.headers["trace_id"][:3]) == [-1, -1, 1] and sercel.headers["source_point"][0] == 100
    assert sercel.stream()[0].stats.starttime == obspy.UTCDateTime("2007-02-21T13:04:15")
    theirs = obspy.read(data / "segd" / "three_chans_six_traces.fcnt", "RG16", details=True)
    for trace, ours, header in zip(theirs, nodes.stream(), nodes.headers, strict=True):
        assert np.array_equal(trace.data, ours.data) and trace.stats.starttime == ours.stats.starttime
        assert header["receiver_x"] / 100 == trace.stats.rg16.trace_headers["receiver_point_final_x"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_all_time_breaks_of_the_real_logs_are_read_to_the_microsecond(data):
    path = data / "logs" / "porotomo_timing.xlsx"
    rows = list(openpyxl.load_workbook(path).active.iter_rows(min_row=2, values_only=True))
    expected = [(row[6], f"{datetime.strptime(row[4], '%Y%m%d%H%M%S%f'):%Y-%m-%dT%H:%M:%S.%f}Z") for row in rows]
    split = ("--split", "stage", "--split", "Mode_sweepNum=[A-Z]+")
    listed = json.loads(doghouse("harvest", "--log", path, *split, "--list", "--json").stdout)
    assert len(listed) == 6633 and [(each["point"], each["time"]) for each in listed] == expected
    assert listed[0]["part"] == ["1", "P"]
    [one] = json.loads(doghouse("harvest", "--log", data / "logs" / "one_record.vaps", "--list", "--json").stdout)
    assert (one["point"], one["time"]) == ("25206", "2020-10-19T23:57:08.624000Z")
    assert "no time break" in doghouse("harvest", "--log", data / "logs" / "one_record.aps", "--list", status=1).stderr


def test_real_geode_files_copied_slowly_past_a_restart_give_the_records_of_process(data, new_crew, tmp_path):
    (watched := tmp_path / "géode files").mkdir()
    changes = {"recorder__driver": "folder", "recorder__path": str(watched), "recorder__settle_s": 0.2}
    crew = new_crew(**changes, correlation__pilot="none", stack__sweeps=8).serve(simulate=False)
    numbers = [*range(6, 11), *range(36, 41)]
    for number in numbers:
        content = (data / "repeats" / f"{number}.dat").read_bytes()
        with (watched / f"{number}.dat").open("wb", buffering=0) as file:
            file.write(content[:70_000])
            if number == 9:
                crew.stop(signal.SIGKILL)
                crew.serve(simulate=False)
            time.sleep(0.5)
            file.write(content[70_000:])
    wait_for(lambda: len(crew.events("sweep.acquired")) == 10)
    crew.client.accept()
    for record, own in zip(crew.events("record.archived"), (numbers[:5], numbers[5:]), strict=True):
        doghouse("process", *(watched / f"{n}.dat" for n in own), "--no-correlate", "-o", tmp_path / "o", "--overwrite")
        assert np.array_equal(crew.traces(record), traces_of(tmp_path / "o"))
    assert all(path.read_bytes() == (data / "repeats" / path.name).read_bytes() for path in watched.iterdir())
    crew.cli("verify", "--recompute")


def test_the_real_surveys_load_and_agree_with_themselves(data, tmp_path):
    for pattern, counts in (("Line_001.*", (251, 782, 251)), ("l2*", (140, 550, 560))):
        facts = json.loads(
            doghouse("survey", *data.glob(f"sps/{pattern}"), "--json", "-o", tmp_path / f"{pattern[:2]}.png").stdout
        )
        assert (facts["sources"], facts["receivers"], facts["relations"], facts["problems"]) == (*counts, [])
    survey = SpsSurvey(data.glob("sps/Line_001.?PS"))
    first, live = survey.relations[0], survey.receivers(survey.sources(None)[0])
    assert (first.record, first.source[1], first.channels, first.first, first.last) == (
        231,
        701,
        range(1, 283),
        561,
        842,
    )
    assert live[["station", "easting_m", "northing_m", "elevation_m", "static_ms"]][0].tolist() == (
        561,
        684590.2,
        3837867.6,
        41,
        -48,
    )


def test_ten_points_of_the_real_line_carry_its_coordinates_into_headers_and_sps(data, new_crew, tmp_path):
    paths = sorted(data.glob("sps/Line_001.?PS"))
    crew = new_crew(survey__sps=list(map(str, paths)), stack__sweeps=1, simulator__earth="load").serve()
    records = crew.client.shoot(count=10)
    stations = {
        (row[0], int(row[17:25])): row
        for path in paths[:2]
        for row in path.read_text().splitlines()
        if row[:1] in ("R", "S")
    }
    assert [int(record["point"]) for record in records] == list(range(701, 721, 2))
    for number, record in enumerate(records):
        with segyio.open(str(crew.root / record["file"]["path"]), ignore_geometry=True) as file:
            for channel in (0, 100, 281):
                header, rows = (
                    file.header[channel],
                    (stations["S", 701 + 2 * number], stations["R", 561 + 2 * number + channel]),
                )
                places = [float(row[columns]) for row in rows for columns in (slice(46, 55), slice(55, 65))]
                assert [header[at] / -header[71] for at in (73, 77, 81, 85)] == places
                assert [header[at] / 100 for at in (45, 41)] == [float(row[65:71]) for row in rows]
                assert [header[at] for at in (99, 101)] == [int(row[28:32]) for row in rows]
                assert abs(header[37]) == round(np.hypot(places[2] - places[0], places[3] - places[1]))
            assert file.header[0][37] < 0 < file.header[281][37] and 270 < np.ptp(file.attributes(21)[:282]) < 290
    crew.cli("report", "-o", tmp_path)
    ours, theirs = SpsSurvey(tmp_path.glob("as-shot.*")), SpsSurvey(paths)
    for one, other in zip(ours.sources(None), theirs.sources(None)[:10], strict=True):
        assert one.place == other.place and (places_of(ours.receivers(one)) == places_of(theirs.receivers(other))).all()


@pytest.mark.parametrize("velocity", ["0:5500,1:8000,2:10500,3:12500", "auto"])
def test_the_real_line_shows_its_four_reflectors(data, tmp_path, velocity):
    doghouse("section", data / "line" / "land_line.sgy", "--velocity", velocity, "-o", tmp_path / "stack.sgy")
    traces = traces_of(tmp_path / "stack.sgy")
    assert traces.shape == (65, 1501)
    # What neighbouring traces in the well-covered middle have in common, against the whole section's usual.
    shared = np.convolve((traces[12:52] * traces[13:53]).mean(axis=0), np.hanning(41), "same")
    for t0 in (0.95, 1.3, 2.05, 2.85):
        near = slice(round(t0 / 0.002) - 75, round(t0 / 0.002) + 75)
        assert abs(shared[near].argmax() - 75) * 0.002 < 0.06 and shared[near].max() > 2 * np.median(shared[250:]), t0


def test_the_real_line_gets_plausible_velocities_and_statics_that_sharpen_it(data):
    shots = offline.from_files([data / "line" / "land_line.sgy"], False, None, None)
    result = offline.run(shots, ImagingSettings(), offline.Steps(auto=True, residual_statics=True))
    times_s, speeds = np.array(result.line.field.mean()).T
    assert np.sqrt(np.diff(speeds**2 * times_s) / np.diff(times_s)).max() < 21_400
    assert np.mean(result.image.semblance[12:53]) > 0.48  # 0.35 without statics
    assert not result.warnings


def test_real_geode_files_give_points_stations_a_section_and_sps(data, tmp_path):
    with Crew(tmp_path / "geode", {"correlation.pilot": "none", "recorder.settle_s": 0.2}, preset="folder") as crew:
        crew.serve(simulate=False)
        shutil.copytree(data / "repeats", crew.root / "incoming", dirs_exist_ok=True)
        *_, last = wait_for(lambda: len(found := crew.events("record.archived")) == 2 and found)
        wait_for(lambda: (crew.status()["section_as_of"] or 0) >= last["seq"])
        assert "section" not in crew.alarms()
        assert [(row["state"], row["sweeps"]) for row in crew.json("points")] == [("shot", 5)] * 2
        assert [row["station"] for row in crew.json("station", "--list")] == list(range(1, 25))
        crew.cli("section", "-o", tmp_path / "section.sgy")
        crew.cli("merge", "-o", tmp_path / "line.sgy")
        crew.cli("report", "-o", tmp_path)
    assert len(traces_of(tmp_path / "line.sgy")) == 48
    assert len(traces_of(tmp_path / "section.sgy")) == 60  # a metre apart, from -2.5 m to 56 m
    rows = (tmp_path / "as-shot.sps").read_text().splitlines() + (tmp_path / "as-shot.rps").read_text().splitlines()
    assert [float(row[46:55]) for row in rows if row[0] in "SR"] == [-5, 66, *range(0, 48, 2)]


def test_the_made_up_faults_of_sweeps_and_pilots_are_named(data, tmp_path):
    folder = data / "faults" / "processing"
    shuffled = [folder / "phases" / f"{number}.sgy" for number in (1, 4, 3, 2)]
    stated = ("--sweep", "10:70:8", "--taper", 0.5, "--phases", 4, "--listen", 3)
    result = json.loads(doghouse("process", *shuffled, *stated, "-o", tmp_path / "a.sgy", "--json").stdout)
    assert "the signal cancels" in result["warnings"][0]
    assert "10:70:8" in doghouse("process", shuffled[0], "--sweep", "10:72:8", "-o", tmp_path / "b.sgy").stderr
    [verdict] = json.loads(doghouse("similarity", folder / "low_dwell.sgy", "--force", 1, "--json").stdout)
    assert (verdict["phase_peak_deg"], verdict["distortion_peak_pct"]) == pytest.approx((40, 80), abs=1)
    assert "T-power of 0.9." in doghouse("sweep", "--identify", folder / "t_power.sgy").stdout
