import json

import numpy as np
import pytest
import segyio
from pyproj import Transformer

from tests.rig import files
from tests.rig.crew import doghouse

INTERVAL_S = 0.002
REFLECTOR_S = 0.4
SPEED = 2000
ORIGIN = 352_000 + 5_262_000j
AHEAD = np.exp(0.5j)
RECEIVERS_M = 20.0 * np.arange(24)
SOURCES_M = [-30, 110, 250, 390]
LOST = 5  # the row of the node whose place was not surveyed


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """Nodes over a flat reflector, a log in degrees, and a table of all the nodes but one."""
    folder = tmp_path_factory.mktemp("day")
    time_s = np.arange(9000) * INTERVAL_S
    ground = np.random.default_rng(0).normal(0, 0.01, (len(RECEIVERS_M), len(time_s)))
    to_degrees = Transformer.from_crs("EPSG:32634", "EPSG:4326")
    log = ["point,time,lat,lon"]
    for number, source_m in enumerate(SOURCES_M):
        t = time_s - (1 + 4 * number) - np.hypot(REFLECTOR_S, (RECEIVERS_M[:, None] - source_m) / SPEED)
        ground += np.sin(2 * np.pi * (12 * t + 17 * t**2)) * ((t > 0) & (t < 2))
        place = ORIGIN + AHEAD * source_m
        latitude, longitude = to_degrees.transform(place.real, place.imag)
        log.append(f"{number + 1},1970-01-01 00:00:{1 + 4 * number:02},{latitude:.9f},{longitude:.9f}")
    table = ["stream,easting,northing,elevation"]
    for row, place in enumerate(ORIGIN + AHEAD * RECEIVERS_M):
        table.append(f"S{row + 1},0,0,0" if row == LOST else f"S{row + 1},{place.real:.2f},{place.imag:.2f},250")
    (folder / "nodes").write_bytes(files.mseed(ground, 0, INTERVAL_S))
    (folder / "log").write_text("\n".join(log))
    (folder / "table").write_text("\n".join(table))
    return folder


def harvest(day, out, *options, status=0):
    usual = ["--log", day / "log", "--sweep", "12:80:2", "--listen", 1, "-o", out, "--json"]
    return doghouse("harvest", day / "nodes", *usual, *options, status=status)


def test_a_flat_reflector_comes_out_flat_at_its_time(day, tmp_path):
    done = harvest(day, tmp_path / "out", "--receivers", day / "table", "--crs", "EPSG:32634")
    records = json.loads(done.stdout)["records"]
    assert "no place, and so not in the section, for 1 channel: XX.S6..GPZ" in records[0]["warnings"]
    is_placed = np.arange(len(RECEIVERS_M)) != LOST
    bins = set()
    for record, source_m in zip(records, SOURCES_M, strict=True):
        with segyio.open(record["file"], ignore_geometry=True) as file:
            assert (file.attributes(segyio.su.offset)[:24] == (RECEIVERS_M - source_m) * is_placed).all()
            assert (file.attributes(segyio.su.gelev)[:24] == 25000 * is_placed).all()
            assert file.header[0][segyio.su.selev] == 25000
            assert file.header[0][segyio.su.gx] / -file.header[0][segyio.su.scalco] == ORIGIN.real
            assert file.trace[LOST].any()
            bins |= set((10 * file.attributes(segyio.su.cdp)[:24] - (RECEIVERS_M + source_m) / 2)[is_placed])
    assert len(bins) == 1  # one CDP to 10 m, from the same origin at every point

    section = tmp_path / "section.sgy"
    options = ["--velocity", f"0:{SPEED}", "--agc", 0, "--gain", 0, "-o", section]
    doghouse("section", *(record["file"] for record in records), *options)
    with segyio.open(section, ignore_geometry=True) as file:
        traces = file.trace.raw[:]
    assert len(traces) == 45  # the midpoints run from -15 to 425 m
    live = traces[traces.any(axis=1)]
    assert len(live) >= 43
    assert (live.argmax(axis=1) == REFLECTOR_S / INTERVAL_S).all()


def test_degrees_are_never_written_as_metres(day, tmp_path):
    done = harvest(day, tmp_path / "out", "--receivers", day / "table")
    assert "in degrees, and are not used: name the survey's grid with --crs" in done.stderr
    path = json.loads(done.stdout)["records"][0]["file"]
    with segyio.open(path, ignore_geometry=True) as file:
        assert not file.attributes(segyio.su.sx)[:].any()
        assert not file.attributes(segyio.su.offset)[:].any()
    assert "source's place" in doghouse("section", path, "-o", tmp_path / "section.sgy", status=1).stderr


def test_a_table_of_other_streams_is_refused(day, tmp_path):
    (tmp_path / "table").write_text("stream,easting,northing\nN1,5,5")
    done = harvest(day, tmp_path / "out", "--receivers", tmp_path / "table", status=1)
    assert "places none of the streams (XX.S1..GPZ" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_sweep_above_the_datas_own_nyquist_is_refused_at_any_interval(day, tmp_path):
    options = ["--log", day / "log", "--sweep", "12:300:2", "--listen", 1, "--interval-ms", 1, "-o", tmp_path]
    assert "own Nyquist is 250 Hz" in doghouse("harvest", day / "nodes", *options, status=1).stderr


@pytest.mark.parametrize(
    ("pilot", "status", "words"), [(3, 0, "is XX.S5..GPZ, which is channel 5"), (6, 1, "channel 3 counts as 1")]
)
def test_a_pilot_among_chosen_channels_is_named(day, tmp_path, pilot, status, words):
    options = ["--log", day / "log", "--channels", "3:6", "--pilot-channel", pilot, "--length", 3, "--listen", 1]
    assert words in doghouse("harvest", day / "nodes", *options, "-o", tmp_path, status=status).stderr
