"""Five makers' real fibre-optic files, with a known sweep added to copies of them."""

import json

import h5py
import numpy as np
import pytest
import segyio
from typer.testing import CliRunner

from clients.cli import app
from daemon import formats
from daemon.continuous.files import ContinuousFiles
from daemon.formats.streams import StreamCut
from tests.rig.crew import traces_of
from tests.rig.fibre import REAL

SWEEP_S = 1.0
ARRIVAL_S = 0.1
NEW_INTERVAL_MS = {"OptoDAS": 4, "Terra15": 1, "PRODML": 2, "Febus": 0.5, "Silixa": 2}
HEADER_LINES = {
    "OptoDAS": ["QUANTITY: STRAIN RATE", "UNIT: strain / second", "GAUGE LENGTH: 10.213 M"],
    "Terra15": ["QUANTITY: VELOCITY", "UNIT: meter / second", "GAUGE LENGTH: 2.45 M"],
    "PRODML": ["QUANTITY: STRAIN RATE", "nanometer", "GAUGE LENGTH: 10 M"],
    "Febus": ["QUANTITY: STRAIN RATE", "UNIT: nanostrain / second", "GAUGE LENGTH: 2 M"],
    "Silixa": ["QUANTITY: STRAIN RATE", "UNIT: NOT STATED", "GAUGE LENGTH: 10 M"],
}


def doghouse(*words, status=0):
    """In this process, so that DASCore is imported once."""
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def sweep(times_s):
    """10 to 70 Hz, with tapers of 0.1 s."""
    taper = np.sin(np.pi / 2 * np.clip(np.minimum(times_s, SWEEP_S - times_s) / 0.1, 0, 1)) ** 2
    return taper * np.sin(2 * np.pi * (10 * times_s + 30 * times_s**2))


def staged(real, data, tmp_path, numbers):
    """The data, and the options that harvest a sweep which begins 0.4 s before the first join."""
    time_break_s = round(real.samples * real.interval_s - 0.400137, 6)
    folder = real.copies(data, tmp_path / "das", lambda t: sweep(t - time_break_s - ARRIVAL_S), numbers)
    time_break = np.datetime64(real.start_ns + round(time_break_s * 1e9), "ns")
    (tmp_path / "log.csv").write_text(f"point,time\n1,{time_break}Z\n")
    return [folder, "--log", tmp_path / "log.csv", "-o", tmp_path / "out", "--channels", "3:10", "--json"]


def lateness_s(trace, interval_s):
    """By least squares on the sweep and its slope. Also returns the amplitude."""
    times_s = np.arange(len(trace)) * interval_s - ARRIVAL_S
    slope = (sweep(times_s + 1e-6) - sweep(times_s - 1e-6)) / 2e-6
    (amplitude, early, _), *_ = np.linalg.lstsq(np.column_stack([sweep(times_s), slope, np.ones(len(trace))]), trace)
    return -early / amplitude, amplitude


@pytest.mark.parametrize("is_resampled", [False, True])
@pytest.mark.parametrize("maker", REAL)
def test_a_sweep_cut_across_joins_comes_out_at_its_time(maker, is_resampled, data, tmp_path):
    real = REAL[maker]
    options = staged(real, data, tmp_path, range(3))
    before = sorted((tmp_path / "das").iterdir())
    interval_s = real.interval_s
    if is_resampled:
        interval_s = NEW_INTERVAL_MS[maker] / 1e3
        options += ["--interval-ms", NEW_INTERVAL_MS[maker]]
    result = json.loads(doghouse("harvest", *options, "--no-correlate", "--length", 1.3).stdout)

    [written] = result["records"]
    assert result["channels"] == [f"DAS.{channel}" for channel in range(3, 11)]
    traces = traces_of(written["file"])
    assert traces.shape == (8, round(1.3 / interval_s))
    for trace in traces:
        late_s, amplitude = lateness_s(trace, interval_s)
        assert abs(late_s) < 0.1 * min(interval_s, real.interval_s)
        assert amplitude == pytest.approx(real.loud, rel=0.02)
    with segyio.open(written["file"], ignore_geometry=True) as file:
        text = file.text[0].decode()
    assert [line for line in HEADER_LINES[maker] if line not in text] == []

    warnings = " ".join(result["warnings"])
    assert ("Febus" in warnings) == (maker == "Febus")
    assert ("1970" in warnings) == (maker == "PRODML")
    assert ("--interval-ms" in warnings) == (maker in ("Terra15", "Febus") and not is_resampled)
    assert formats.read(tmp_path / written["file"]).interval_s == pytest.approx(interval_s, abs=1e-9)
    assert sorted((tmp_path / "das").iterdir()) == before


def test_the_correlated_record_peaks_at_the_arrival(data, tmp_path):
    options = staged(REAL["Terra15"], data, tmp_path, range(3))
    done = doghouse("harvest", *options, "--sweep", "10:70:1", "--taper", 0.1, "--listen", 0.3, "--interval-ms", 2)
    traces = traces_of(json.loads(done.stdout)["records"][0]["file"])
    assert list(traces.argmax(axis=1)) == [50] * 8


def test_a_missing_file_is_flagged_as_a_gap(data, tmp_path):
    options = staged(REAL["Terra15"], data, tmp_path, [0, 2])
    done = doghouse("harvest", *options, "--no-correlate", "--length", 1.3, "--interval-ms", 1, status=1)
    assert len(json.loads(done.stdout)["uncovered"]) == 1
    assert "every channel has a gap of 0.640188 s" in done.stderr


def test_a_long_file_is_timed_by_its_true_span(data, tmp_path):
    """DASCore would take this interval for 50 µs, and be 0.8 of a sample out by the end."""
    real = REAL["Terra15"]
    folder = real.copies(data, tmp_path / "das", np.zeros_like, [0])
    times_s = np.arange(100_000) * 50.0004e-6
    with h5py.File(next(folder.iterdir()), "r+") as file:
        file.attrs["nx"] = 2
        del file["data_product"]
        file["data_product/gps_time"] = 1.6e9 + times_s
        file["data_product/data"] = np.column_stack([sweep(times_s - 3.8 - ARRIVAL_S)] * 2)
    [trace, _], faults = ContinuousFiles([folder], print).cut(StreamCut(1_600_000_003_800_000_000, 1150, 1e6))
    assert not faults and abs(lateness_s(trace, 0.001)[0]) < 1e-6


def test_a_channel_that_holds_no_numbers_is_named_and_spoils_no_other(data):
    real = REAL["Febus"]
    files = ContinuousFiles([data / "das" / real.name], print)
    traces, faults = files.cut(StreamCut(real.start_ns + 10**8, 300, 2e6), common_mode=True)
    assert faults == {"DAS.99": "samples that are not numbers"}
    assert list(np.flatnonzero(np.isnan(traces).any(axis=1))) == [98]


def test_a_tdms_file_that_is_half_written_is_left_out_and_named(data, tmp_path):
    (tmp_path / "a.tdms").write_bytes((data / "das" / REAL["Silixa"].name).read_bytes()[:-1001])
    told = []
    assert not ContinuousFiles([tmp_path], told.append).streams
    assert told == [
        f"Warning: {tmp_path}/a.tdms is left out: it is damaged or half written (its last 1001 bytes are missing)"
    ]


@pytest.mark.parametrize("maker", REAL)
def test_info_describes_each(maker, data):
    real = REAL[maker]
    facts = json.loads(doghouse("info", data / "das" / real.name, "--json").stdout)
    assert maker in facts["format"] and facts["samples"] == real.samples
    assert facts["interval_s"] == pytest.approx(real.interval_s, abs=1e-10)
    assert f"GAUGE LENGTH: {facts['gauge_length_m']:g} M" in HEADER_LINES[maker]


def test_a_whole_file_reads_as_it_is_stored(data):
    path = data / "das" / REAL["PRODML"].name
    with h5py.File(path) as file:
        assert np.array_equal(formats.read(path).traces[100:300], file["Acquisition/Raw[0]/RawData"][:, 100:300].T)


def test_plot_draws_the_chosen_channels_under_their_own_numbers(data, tmp_path):
    doghouse("plot", data / "das" / REAL["Silixa"].name, "--channels", "701:705", "-o", tmp_path / "a.svg")
    drawing = (tmp_path / "a.svg").read_text()
    assert "<!-- 703 -->" in drawing and "<!-- 706 -->" not in drawing
