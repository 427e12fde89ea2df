import json

import numpy as np
import pytest
import segyio

from daemon.continuous import logged_points
from daemon.formats import times, timing_log
from tests.rig import files
from tests.rig.crew import doghouse


def points_of(tmp_path, headings, sweeps):
    """Each sweep is a list of its vibrators' places."""
    rows = [f"vp,time,{headings}"]
    for minute, places in enumerate(sweeps):
        rows += [f"7,2020-01-01 00:{minute:02}:00,{place}" for place in places]
    (tmp_path / "log").write_text("\n".join(rows))
    log = timing_log.read(tmp_path / "log", timing_log.Columns(), times.Clock())
    return logged_points.points_in(log.sweeps)


@pytest.mark.parametrize(
    ("headings", "sweeps", "counts", "is_remarked"),
    [
        ("easting,northing", [["100,0"], ["100.04,0.02"], [","]], [3], False),
        ("easting,northing", [["0,9", "30,9", "60,9"], ["60,9"], ["0,9"]], [3], False),
        ("easting,northing", [["500000,4000000"], ["0,0"]], [2], False),
        ("easting,northing", [["0,0"], ["15,0"], ["30,0"]], [3], True),
        ("X,Y", [["0,0"], ["70,0"], ["0,0"]], [2, 1], True),
        ("lat,lon", [["47.5,19"], ["47.5000003,19"], ["0,0"]], [3], False),
        ("lat,lon", [["47.5,19"], ["47.501,19"]], [1, 1], True),
    ],
)
def test_sweeps_from_different_places_are_never_stacked_in_silence(tmp_path, headings, sweeps, counts, is_remarked):
    points, warnings = points_of(tmp_path, headings, sweeps)
    assert [len(point.sweeps) for point in points] == counts
    assert bool(warnings or points[0].warnings()) == is_remarked


def test_miniseed_is_chosen_resampled_and_rid_of_its_common_mode_but_for_the_pilot(tmp_path):
    def sweep(t):
        return np.sin(2 * np.pi * (12 * t + 12 * t**2)) * (np.abs(t - 1) < 1)

    t = np.arange(6000) * 0.001 - 1
    shared = 5 * sweep(t - 0.7)
    geophones = [shared, shared + sweep(t - 0.2), shared, shared]
    (tmp_path / "n").write_bytes(files.mseed(np.array([0 * t, *geophones, sweep(t)]), "2022-01-01", 0.001))
    (tmp_path / "log").write_text("point,time\n1,2022-01-01T00:00:01\n")
    words = ["harvest", tmp_path / "n", "--log", tmp_path / "log", "-o", tmp_path, "--length", 3, "--listen", 1]
    doghouse(*words, "--channels", "2:6", "--pilot-channel", 5, "--interval-ms", 4, "--common-mode")
    with segyio.open(str(tmp_path / "000001_vp1.sgy"), ignore_geometry=True) as file:
        assert file.bin[segyio.BinField.Interval] == 4000 and b"COMMON MODE REMOVED" in file.text[0]
        assert file.trace[1].argmax() == 50 and not file.trace[0].any()
    assert "has channels 1 to 6, so none is 7" in doghouse(*words, "--channels", "2:7", status=1).stderr
    assert "from 1" in doghouse(*words, "--channels", "0:3", status=2).stderr


def test_records_go_by_line_and_point_and_say_what_made_them(tmp_path):
    t = np.arange(1000) * 0.002
    ground = np.random.default_rng(0).normal(0, 0.01, 30_000)
    rows = ["Void,File Num,Line,Station,TB UTC Time,X,Y"]
    sweeps = [",1,10,501.0", ",2,10,501.0", ",3,20,501.0", "Void,4,10,501.5", ",5,10,501.5"]
    for number, sweep in enumerate(sweeps, 1):
        arrival = 5000 * number + 100
        ground[arrival : arrival + 1000] += np.sin(2 * np.pi * (12 * t + 12 * t**2))
        rows += [f"{sweep},1970/01/01 00:00:{10 * number}.000000,{east},4000000" for east in (500000, 500020)]
    (tmp_path / "log").write_text("\n".join(rows))
    (tmp_path / "nodes").write_bytes(files.mseed(ground, 0, 0.002) + files.mseed(0 * ground, 0, 0.002, 2))

    listing = doghouse("harvest", "--log", tmp_path / "log", "--list", "--json")
    assert [sweep["line"] for sweep in json.loads(listing.stdout)] == ["10", "10", "20", "10"]
    assert "time from TB UTC Time" in listing.stderr
    assert "void: rows 8, 9" in listing.stderr

    options = ["--sweep", "12:60:2", "--listen", 1, "-o", tmp_path / "out", "--json"]
    done = doghouse("harvest", tmp_path / "nodes", "--log", tmp_path / "log", *options)
    assert done.stderr.startswith(listing.stderr)
    assert "vp501_line10.sgy: 2 sweeps; dead channels: 2" in done.stderr
    records = json.loads(done.stdout)["records"]
    expected = [(10, 501, 2), (20, 501, 1), (10, 501.5, 1)]
    for record, (line, point, count) in zip(records, expected, strict=True):
        assert (record["line"], record["point"], record["sweeps"]) == (str(line), str(point), count)
        assert "dead channels: 2" in record["warnings"]
        with segyio.open(record["file"], ignore_geometry=True) as file:
            header = file.header[0]
            assert file.trace[0].argmax() == 100
            assert file.bin[segyio.BinField.LineNumber] == line
            assert header[segyio.su.ep] == 501
            assert header[segyio.su.sx] / -header[segyio.su.scalco] == 500010
            assert b"SOURCELINK: THE TIME BREAK" in bytes(file.text[0])
            if point % 1:
                assert header[segyio.TraceField.ShotPoint] / -header[segyio.TraceField.ShotPointScalar] == point


def test_the_logs_elevations_reach_the_trace_headers_in_metres(tmp_path):
    rows = ["SL,SP,GPS Time,X (ft),Y (ft),Elevation"]
    rows += [f"3,7,1970-01-01 00:00:01,{east},9000,{height}" for east, height in ((5000, 990), (5020, 1010))]
    (tmp_path / "log").write_text("\n".join(rows))
    (tmp_path / "nodes").write_bytes(files.mseed(np.random.default_rng(0).normal(size=2000), 0, 0.002))

    listing = doghouse("harvest", "--log", tmp_path / "log", "--list")
    for words in ("line from SL", "elevation from Elevation, taken to be in international feet", "leap seconds"):
        assert words in listing.stderr

    options = ["--no-correlate", "--length", 1, "-o", tmp_path / "out"]
    doghouse("harvest", tmp_path / "nodes", "--log", tmp_path / "log", *options)
    [path] = (tmp_path / "out").iterdir()
    with segyio.open(path, ignore_geometry=True) as file:
        header = file.header[0]
        assert header[segyio.su.selev] / -header[segyio.su.scalel] == 304.8
        assert file.bin[segyio.BinField.MeasurementSystem] == 1
