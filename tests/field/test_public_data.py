import json

import numpy as np
import obspy
import pytest
import segyio

from daemon import formats
from tests.crew import doghouse, traces_of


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


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_sample_file_reads_to_its_values(data):
    expected = json.loads((data / "expected.json").read_text())
    for name, facts in expected.items():
        if not facts["format"].startswith(("SEG-Y", "SEG-2")):
            continue
        record = formats.read(data / name)
        traces = record.traces[:].astype(float)
        if record.format == "SEG-2":  # the expected values are as stored
            traces /= [[float(trace.stats.seg2.DESCALING_FACTOR)] for trace in obspy.read(data / name, "SEG2")]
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
