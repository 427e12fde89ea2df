"""Folders of continuous files, as they grow and as they go wrong."""

import os
import subprocess
import sys

import h5py
import numpy as np
import pytest

from clients import DoghouseError
from daemon import formats
from daemon.continuous import files as continuous_files
from daemon.continuous.files import ContinuousFiles
from daemon.formats import das, mseed_packets
from daemon.formats.streams import StreamCut
from tests.rig import fibre, files
from tests.rig.crew import wait_for

START_S = 1_640_995_200
START_NS = START_S * 10**9
KINDS = ["fibre", "nodes"]


def ground(times_s, channels=3):
    return np.arange(1, channels + 1)[:, np.newaxis] * np.sin(2 * np.pi * 31 * times_s) + np.cos(
        2 * np.pi * 83 * times_s
    )


def write(folder, kind, first_s, length_s=1, *, name=None, interval_s=0.001, channels=3, **layout):
    path = folder / (name or f"{first_s}.dat")
    traces = ground(first_s + np.arange(round(length_s / interval_s)) * interval_s, channels).astype(np.float32)
    if kind == "fibre":
        return fibre.optodas(path, traces, START_S + first_s, interval_s, **layout)
    path.write_bytes(files.mseed(traces, START_S + first_s, interval_s))
    return path


def window(first_s, length_s, interval_s=0.002):
    return StreamCut(START_NS + round(first_s * 1e9), round(length_s / interval_s), interval_s * 1e9)


def error_in(traces, cut):
    times_s = (cut.start_ns - START_NS + np.arange(cut.samples) * cut.interval_ns) / 1e9
    return np.nanmax(np.abs(traces - ground(times_s, len(traces))))


@pytest.mark.parametrize("interval_s", [0.001, 0.002, 0.0004, 0.00123])
@pytest.mark.parametrize("kind", KINDS)
def test_once_a_window_is_covered_no_other_file_changes_a_bit_of_it(kind, interval_s, tmp_path):
    data = ContinuousFiles([tmp_path], pytest.fail)
    cut = window(1.200137, 1.6, interval_s)
    assert not data.streams and not data.covering(cut) and not data.look()
    write(tmp_path, kind, 2)
    wait_for(data.look)
    assert len(data.streams) == 3 and not data.covering(cut)
    write(tmp_path, kind, 1)
    wait_for(data.look)
    assert data.covering(cut) == data.streams
    traces, faults = data.cut(cut)
    assert not faults and error_in(traces, cut) < 2e-3
    write(tmp_path, kind, 0)
    write(tmp_path, kind, 3)
    assert np.array_equal(ContinuousFiles([tmp_path], pytest.fail).cut(cut)[0], traces)


@pytest.mark.parametrize("interval_s", [0.001, 0.004, 0.0004])
@pytest.mark.parametrize("kind", KINDS)
def test_covering_agrees_with_the_cut_at_the_edges_of_the_data(kind, interval_s, tmp_path):
    write(tmp_path, kind, 0)
    data = ContinuousFiles([tmp_path], pytest.fail)
    covered = []
    for first_s in (-0.6, -0.0006, -0.0004, 0, 0.5, 0.5007, 0.505, 1.2):
        cut = window(first_s, 0.5, interval_s)
        traces, faults = data.cut(cut)
        is_covered = bool(data.covering(cut, margins=False))
        assert is_covered == (not faults) == np.isfinite(traces).all()
        assert not data.covering(cut)
        if is_covered:
            covered.append(first_s)
            assert error_in(traces, cut) < 0.2  # of a peak of 4, at the end where the filter has nothing to go by
    assert covered[:2] == [-0.0004, 0]


@pytest.mark.parametrize("kind", KINDS)
def test_what_lies_above_nyquist_is_gone_up_to_the_very_ends_of_a_cut(kind, tmp_path):
    write(tmp_path, kind, 0, 3)
    traces, _ = ContinuousFiles([tmp_path], pytest.fail).cut(window(1.0021, 0.7, 0.007))  # 83 Hz is above, 31 below
    expected = np.sin(2 * np.pi * 31 * (1.0021 + 0.007 * np.arange(100)))
    assert np.abs(traces[0] - expected).max() < 5e-4


@pytest.mark.parametrize(("gap_s", "missing"), [(0.1, range(250, 300)), (0.001, [250])])
@pytest.mark.parametrize("kind", KINDS)
def test_a_gap_is_named_and_is_no_wider_than_it_was(kind, gap_s, missing, tmp_path):
    write(tmp_path, kind, 0)
    write(tmp_path, kind, 1 + gap_s)
    data = ContinuousFiles([tmp_path], pytest.fail)
    cut = window(0.5, 1)
    traces, faults = data.cut(cut)
    assert faults == dict.fromkeys(data.streams, f"a gap of {gap_s} s") and not data.covering(cut, margins=False)
    assert list(np.flatnonzero(np.isnan(traces[0]))) == list(missing) and error_in(traces, cut) < 0.05


@pytest.mark.parametrize(("second_s", "overlap_s"), [(0.9, 0.1), (0, 0.5)])
@pytest.mark.parametrize("kind", KINDS)
def test_an_overlap_or_a_second_copy_is_named_and_does_no_harm(kind, second_s, overlap_s, tmp_path):
    write(tmp_path, kind, 0)
    write(tmp_path, kind, second_s, name="second")
    write(tmp_path, kind, second_s + 1)
    data = ContinuousFiles([tmp_path], pytest.fail)
    cut = window(0.5, 1)
    traces, faults = data.cut(cut)
    assert faults == dict.fromkeys(data.streams, f"an overlap of {overlap_s} s")
    assert data.covering(cut) and error_in(traces, cut) < 2e-3


@pytest.mark.parametrize("interval_s", [0.001, 0.002])
def test_a_node_whose_clock_drifts_still_covers_every_sweep(interval_s, tmp_path):
    """Each second is stamped a tenth of a sample later than the last one ended."""
    seconds = [write(tmp_path, "nodes", 1.0001 * second, name="node", channels=1).read_bytes() for second in range(14)]
    (tmp_path / "node").write_bytes(b"".join(seconds))
    data = ContinuousFiles([tmp_path], pytest.fail)
    for second in range(13):
        cut = window(second + 0.5, 1, interval_s)
        assert data.covering(cut) and not data.cut(cut)[1]


def test_each_fibre_file_is_timed_by_its_own_start(tmp_path):
    write(tmp_path, "fibre", 0)
    write(tmp_path, "fibre", 1.0004)
    cut = window(1.2, 0.5)
    whole, faults = ContinuousFiles([tmp_path], pytest.fail).cut(window(0.2, 1.5))
    assert not faults and error_in(whole[:, -cut.samples :], cut) < 2e-3


@pytest.mark.parametrize("layout", [{"time_first": False}, {"scale": 0.25}, {"interval_s": 1 / 3000}])
def test_either_order_of_axes_a_scale_and_an_unround_interval(layout, tmp_path):
    write(tmp_path, "fibre", 0, 30, **layout)
    data = ContinuousFiles([tmp_path], pytest.fail, range(1, 3))
    cut = window(29, 0.5)
    traces, _ = data.cut(cut)
    assert data.streams == ["DAS.1", "DAS.2"] and error_in(traces / layout.get("scale", 1), cut) < 2e-3


def test_channels_that_are_unevenly_spaced_are_taken_by_their_order(tmp_path):
    traces = np.arange(5.0)[:, np.newaxis] * np.ones(1000)
    fibre.optodas(tmp_path / "a", traces, START_S, 0.001, channels=[0, 1, 2, 50, 60])
    data = ContinuousFiles([tmp_path], pytest.fail, range(3, 6))
    cut, faults = data.cut(window(0.2, 0.1), ["DAS.5", "DAS.9", "DAS.3"])
    assert np.array_equal(cut[:, 0], [4, np.nan, 2], equal_nan=True) and faults == {"DAS.9": "no data"}


@pytest.mark.parametrize("kind", KINDS)
def test_the_common_mode_is_the_median_of_the_chosen_channels(kind, tmp_path):
    write(tmp_path, kind, 0, channels=7)
    data = ContinuousFiles([tmp_path], pytest.fail, range(2, 6))
    plain, _ = data.cut(window(0.2, 0.5))
    assert np.allclose(data.cut(window(0.2, 0.5), common_mode=True)[0], plain - np.median(plain, axis=0), atol=1e-6)
    with pytest.raises(DoghouseError, match="has channels 1 to 7, so none is 8"):
        ContinuousFiles([tmp_path], pytest.fail, range(2, 9)).check_complete()


@pytest.mark.parametrize(("odd", "named"), [({"channels": 4}, "4 channels"), ({"interval_s": 0.002}, "500 Hz")])
def test_a_fibre_file_of_another_setup_is_left_out_and_named(odd, named, tmp_path):
    path = write(tmp_path, "fibre", 0, **odd)
    write(tmp_path, "fibre", 1, 2)
    told = []
    data = ContinuousFiles([tmp_path], told.append)
    [warning] = told
    assert f"{path} is left out" in warning and named in warning
    assert len(data.streams) == 3 and not data.covering(window(0.5, 1)) and data.covering(window(1.5, 1))


@pytest.mark.parametrize("kind", KINDS)
def test_a_half_written_file_is_quietly_tried_again_and_named_only_if_it_stays_so(kind, tmp_path, monkeypatch):
    told = []
    data = ContinuousFiles([tmp_path], told.append)
    path = write(tmp_path, kind, 0)
    whole = path.read_bytes()
    for length in (0, 5, len(whole) // 2 + 100):
        path.write_bytes(whole[:length])
        wait_for(data.look)
    assert len(data.covering(window(0.2, 0.5))) < 3 and not told
    monkeypatch.setattr(continuous_files, "_PATIENCE_S", 0)
    assert not data.look() and str(path) in told[0]
    path.write_bytes(whole)
    assert data.look() and len(data.covering(window(0.2, 0.5))) == 3 and len(told) == 1


def test_a_file_that_its_writer_has_locked_is_taken_when_it_lets_go(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    with write(tmp_path, "fibre", 0).open("rb") as writer:
        fcntl.flock(writer, fcntl.LOCK_EX)  # as HDF5 does
        told = []
        data = ContinuousFiles([tmp_path], told.append)
        assert not data.look() and not data.streams and "still has it open" in told[0]
    assert data.look() and data.covering(window(0.2, 0.5))


def test_a_file_that_hdf5_marks_as_open_is_left_until_it_is_closed(tmp_path):
    with h5py.File(tmp_path / "open.h5", "w", libver="latest", locking=False) as file:
        file.swmr_mode = True
        (tmp_path / "copy.h5").write_bytes((tmp_path / "open.h5").read_bytes())
    with pytest.raises(DoghouseError, match="still has it open"):
        formats.read(tmp_path / "copy.h5")
    with pytest.raises(DoghouseError, match="no fibre-optic data"):
        formats.read(tmp_path / "open.h5")


def test_a_writer_can_lock_a_file_that_dascore_has_open(tmp_path):
    pytest.importorskip("fcntl")
    script = (
        "import fcntl, pathlib, sys; from daemon import formats; path = pathlib.Path(sys.argv[1]); formats.read(path); "
        "import h5py; reader = h5py.File(path); fcntl.flock(path.open(), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    )
    usual = {name: value for name, value in os.environ.items() if name != "HDF5_USE_FILE_LOCKING"}
    subprocess.run([sys.executable, "-c", script, write(tmp_path, "fibre", 0)], check=True, env=usual)


@pytest.mark.parametrize("name", [".a.h5.Xy12", "a.h5.part"])
def test_files_are_followed_as_they_are_renamed_moved_replaced_and_removed(name, tmp_path):
    data = ContinuousFiles([tmp_path], pytest.fail)
    folder = tmp_path / "day" / "hour"
    folder.mkdir(parents=True)
    path = write(folder, "fibre", 0, name=name)
    wait_for(data.look)
    assert not data.streams
    path.rename(folder / "a.h5")
    wait_for(data.look)
    (tmp_path / "day").rename(tmp_path / "monday")
    wait_for(data.look)
    assert not data.cut(window(0.2, 0.5))[1]
    write(tmp_path, "fibre", 5).replace(tmp_path / "monday" / "hour" / "a.h5")
    wait_for(data.look)
    assert data.covering(window(5.2, 0.5)) and not data.covering(window(0.2, 0.5))
    (tmp_path / "monday" / "hour" / "a.h5").unlink()
    wait_for(data.look)
    assert not data.streams


def test_only_the_new_end_of_a_growing_miniseed_file_is_indexed(tmp_path, monkeypatch):
    whole = write(tmp_path, "nodes", 0, 4, channels=1).read_bytes()
    path = tmp_path / "0.dat"
    expected, _ = ContinuousFiles([path], pytest.fail).cut(window(0.5, 3, 0.001))
    path.write_bytes(b"")
    data = ContinuousFiles([tmp_path], print)
    starts = []
    walk = mseed_packets.walk
    monkeypatch.setattr(
        mseed_packets, "walk", lambda *given, start, **more: starts.append(start) or walk(*given, start=start, **more)
    )
    for first in range(0, len(whole), 5000):
        with path.open("ab") as file:
            file.write(whole[first : first + 5000])
        assert data.look()
    assert starts == [first // 512 * 512 for first in range(0, len(whole), 5000)]
    traces, faults = data.cut(window(0.5, 3, 0.001))
    assert not faults and np.array_equal(traces, expected)


def test_a_look_asks_about_only_a_few_old_files_yet_finds_a_change_in_any(tmp_path, monkeypatch):
    for number in range(1000):
        (tmp_path / f"{number:04}").write_text("a note")
    data = ContinuousFiles([tmp_path], pytest.fail)
    write(tmp_path, "nodes", 0)
    asked = []
    stat = os.stat
    monkeypatch.setattr(os, "stat", lambda path, **how: asked.append(path) or stat(path, **how))
    assert data.look() and data.streams and len(asked) < 300
    write(tmp_path, "nodes", 5, name="0000")
    assert any(data.look() for _ in range(6)) and data.covering(window(5.2, 0.5))


def test_an_hdf5_file_of_another_kind_is_named(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["weather"] = [1, 2]
    with pytest.raises(formats.Unrecognised, match=r"other\.h5: DASCore finds no fibre-optic data"):
        formats.read(tmp_path / "other.h5")


@pytest.mark.parametrize("mark", [b"\x89HDF\r\n\x1a\n", b"TDSm"])
def test_without_the_extra_a_fibre_file_says_what_to_install(mark, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dascore", None)
    for name in "ab":
        (tmp_path / name).write_bytes(mark.ljust(999))
    told = []
    for attempt in (lambda: formats.read(tmp_path / "a"), ContinuousFiles([tmp_path], told.append).check_complete):
        with pytest.raises(DoghouseError, match=r"pip install '\.\[das\]'"):
            attempt()
    assert len(told) == 1


def test_miniseed_does_not_wait_for_dascore(tmp_path):
    write(tmp_path, "nodes", 0)
    script = (
        "import pathlib, sys; from daemon.continuous.files import ContinuousFiles; "
        "assert ContinuousFiles([pathlib.Path(sys.argv[1])], print).streams; assert 'dascore' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)


def test_a_restart_scans_only_the_fibre_files_that_are_new_changed_or_badly_remembered(tmp_path, monkeypatch):
    folder = tmp_path / "data"
    folder.mkdir()
    for first_s in range(4):
        write(folder, "fibre", first_s)
    work = tmp_path / "work"
    ContinuousFiles([folder], pytest.fail, work=work)
    [remembered] = work.iterdir()
    lines = remembered.read_bytes().splitlines()
    lines = [line.replace(b'"samples": 1000', b'"samples": 1001') if b"/2.dat" in line else line for line in lines]
    remembered.write_bytes(b"\n".join(lines) + b'\n17 {"torn')
    (folder / "3.dat").unlink()
    write(folder, "fibre", 3, length_s=2)
    write(folder, "fibre", 5)

    scanned = []
    scan = das.scan
    monkeypatch.setattr(das, "scan", lambda path: scanned.append(path.name) or scan(path))
    cut = window(0.5, 5)
    for expected in (["2.dat", "3.dat", "5.dat"], []):
        scanned.clear()
        traces, faults = ContinuousFiles([folder], pytest.fail, work=work).cut(cut)
        assert sorted(scanned) == expected
        assert not faults and error_in(traces, cut) < 0.01
