"""`import doghouse`, as a program would use it."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import doghouse
import numpy as np
import obspy
import pytest
import segyio

from daemon.bus.journal import Journal
from tests.rig import files, plain
from tests.rig.crew import flip, traces_of

ROOT = Path(__file__).parents[3]
PILOT = plain.sweep(10, 80, 2, 0.002, taper_s=0.2)
RAW = np.array([np.pad(PILOT, (lag, 100 - lag)) for lag in (7, 30, 55)])


@pytest.fixture
def raw(tmp_path):
    (tmp_path / "raw.sgy").write_bytes(files.segy(RAW, trace={37: ("i", [100, -200, 300]), 13: ("i", [1, 2, 3])}))
    return doghouse.read(tmp_path / "raw.sgy")


@pytest.fixture
def project(tmp_path):
    return shutil.copytree(ROOT / "tests" / "fixtures" / "format-1", tmp_path / "project")


def test_dir_lists_the_public_names_and_the_manual_has_each():
    names = {"Client", "DoghouseError", "Gather", "StoredProject", "__version__", "correlate", "open_project"}
    assert set(dir(doghouse)) == names | {"pilot", "plot", "read", "stack"}
    assert re.fullmatch(r"\d+\.\d+\.\d+", doghouse.__version__)
    manual = (ROOT / "docs" / "programming.md").read_text()
    assert [name for name in dir(doghouse) if f"`{name}" not in manual] == []


def test_importing_it_loads_no_service_and_no_matplotlib():
    code = "import sys, doghouse, daemon.correlate, daemon.stack; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert [name for name in loaded if name.endswith(".service") or name.startswith("matplotlib")] == []


def test_a_pilot_is_the_sweep_that_was_written():
    assert np.allclose(doghouse.pilot("10:80:2", interval_s=0.002, taper_s=0.2), PILOT, atol=1e-6)
    assert np.allclose(doghouse.pilot("80:10:2", np.float64(0.001), taper_s=np.int64(0)), plain.sweep(80, 10, 2, 0.001))
    boosted = doghouse.pilot("10:80:2", 0.002, law="db-octave", boost_db=6)
    assert np.array_equal(boosted, doghouse.pilot("10:80:2,law=db-octave,boost_db=6", 0.002))
    assert not np.allclose(boosted, doghouse.pilot("10:80:2", 0.002), atol=0.5)


@pytest.mark.parametrize(
    ("arguments", "keys", "words"),
    [
        (["10-80", 0.002], {}, "F1:F2:T"),
        ([(10, 80, 8), 0.002], {}, "as text"),
        (["10:300:8", 0.002], {}, "Nyquist"),
        (["10:80:8", 0], {}, "interval_s"),
        (["10:80:8", 0.002], {"taper": 1}, "did you mean taper_s"),
    ],
)
def test_a_bad_pilot_is_named(arguments, keys, words):
    with pytest.raises(doghouse.DoghouseError, match=words):
        doghouse.pilot(*arguments, **keys)


def test_a_correlated_gather_is_written_with_its_headers(raw, tmp_path):
    raw.correlate(PILOT).write(tmp_path / "record.sgy")
    with segyio.open(tmp_path / "record.sgy", ignore_geometry=True) as file:
        assert np.allclose(file.trace.raw[:], plain.correlate(RAW, PILOT), atol=1e-5)
        assert list(file.attributes(segyio.TraceField.offset)) == [100, -200, 300]
        assert file.bin[segyio.BinField.CorrelatedTraces] == 2
    with pytest.raises(doghouse.DoghouseError, match="correlated already"):
        doghouse.read(tmp_path / "record.sgy").correlate(PILOT)


def test_a_gather_is_correlated_with_its_own_pilot_trace(tmp_path):
    traces = np.vstack([RAW, np.pad(PILOT, (0, 100))])
    (tmp_path / "raw").write_bytes(files.segy(traces, trace={29: ("h", [1, 1, 1, 6]), 131: ("h", 2000)}))
    record = doghouse.read(tmp_path / "raw").correlate()
    assert np.allclose(record.traces[record.seismic], plain.correlate(RAW, PILOT), atol=1e-5)


def test_a_gather_takes_a_sweep_or_a_pilot_file_at_its_own_interval(raw, tmp_path):
    expected = plain.correlate(RAW, PILOT)
    np.savetxt(tmp_path / "pilot.txt", PILOT)
    for pilot in ("10:80:2,taper_s=0.2", tmp_path / "pilot.txt", str(tmp_path / "pilot.txt")):
        assert np.allclose(raw.correlate(pilot).traces, expected, atol=1e-5)
    assert np.allclose(doghouse.correlate(doghouse.stack([raw, raw]), PILOT), expected, atol=1e-5)
    with pytest.raises(doghouse.DoghouseError, match="no pilot trace: give a sweep"):
        raw.correlate()
    with pytest.raises(doghouse.DoghouseError, match="only SEG-Y is written"):
        raw.write(tmp_path / "raw.mseed")


def test_a_changed_gather_is_written_as_it_stands_and_never_over_a_file_unasked(raw, tmp_path):
    out = tmp_path / "out.sgy"
    raw.headers["offset"] = 5
    replace(raw, traces=2.0 * RAW[:, :50]).write(str(out))
    with pytest.raises(doghouse.DoghouseError, match="overwrite=True"):
        raw.write(out)
    assert np.allclose(traces_of(out), 2 * RAW[:, :50]) and list(doghouse.read(out).headers["offset"]) == [5] * 3
    with pytest.raises(doghouse.DoghouseError, match="2 traces, but 3 headers"):
        replace(raw, traces=RAW[:2]).write(out, overwrite=True)
    doghouse.Gather(raw.traces[:2], raw.headers[:2], 0.004, 0).write(out, overwrite=True)
    assert np.array_equal(traces_of(out), raw.traces[:2]) and doghouse.read(out).interval_s == 0.004


def test_a_gathers_repr_is_one_short_line(raw):
    assert repr(raw.correlate(PILOT)) == "<Gather: 3 traces of 101 samples at 2 ms, correlated>"


def test_a_project_is_read_with_no_daemon(project):
    opened = doghouse.open_project(project)
    records = opened.records()
    assert [gather.headers["source_point"][0] for gather in records] == [1, 2, 3]
    assert np.array_equal(records[-1].traces, traces_of(project / "records" / "000004_vp3.sgy"))
    assert (len(records[1:]), len(opened.records(tests=True))) == (2, 4)
    assert (len(opened.records(line=np.int64(1))), len(opened.records(line="other"))) == (3, 0)
    flip(project / "records" / "000004_vp3.sgy", 5000)
    with pytest.raises(doghouse.DoghouseError, match="000004_vp3"):
        records[-1]


def test_a_stream_has_the_exact_time_break_and_names_the_pilot(project):
    with Journal.reading(project / "journal.sqlite") as journal:
        first_sweep = next(iter(journal.messages(record=4, topics=["sweep.acquired"])))
    gather = doghouse.open_project(project).records()[-1]
    stream = gather.stream()
    assert first_sweep["time_break"] % 10**9
    assert {trace.stats.starttime.ns for trace in stream} == {first_sweep["time_break"]}
    geophones = stream.select(station="[0-9]*")
    assert np.array_equal([trace.data for trace in geophones], gather.traces[: first_sweep["channels"]])
    assert len(stream.select(station="PILOT")) == 1


def test_a_stream_from_miniseed_keeps_its_fraction_of_a_second(tmp_path):
    (tmp_path / "nodes").write_bytes(files.mseed(RAW, "2021-03-01T12:34:56.25", 0.002))
    assert doghouse.read(tmp_path / "nodes").stream()[0].stats.starttime == obspy.UTCDateTime("2021-03-01T12:34:56.25")


def test_the_example_correlates_plots_and_writes_a_real_record(data, tmp_path):
    example = ROOT / "examples" / "correlate_file.py"
    words = [sys.executable, example, data / "vibroseis" / "field_record.sgy", "20:160:10,taper_s=0.1"]
    subprocess.run(words, cwd=tmp_path, check=True)
    record = traces_of(tmp_path / "record.sgy")
    lags = np.abs(record).argmax(axis=1)
    assert list(lags) == [266, 103, 291, 618]
    assert record[range(4), lags] == pytest.approx([0.05488, -0.09523, 0.04244, -0.01800], abs=1e-5)
    assert (tmp_path / "record.png").stat().st_size > 20_000
