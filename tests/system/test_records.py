"""What the live daemon records, against the simulator's truth and the plain definitions."""

import subprocess
import sys
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np
import obspy
import pytest
import segyio

from tests.rig import plain
from tests.rig.crew import doghouse, traces_of

# The basin as docs/reference/simulator.md states it: where each layer ends, its velocity, and the reflection there.
ENDS_S = np.array([0.4, 0.7, 1.0, 1.3, 1.55, 1.9])
SPEEDS = np.array([1900, 2300, 2700, 3000, 2250, 3400])
SIGNS = {1.3: -1, 1.55: 1, 1.9: 1}
FAR = {"sweep__length_s": 10, "sweep__taper_s": 0.5, "record__listen_s": 3, "spread__near_offset_m": 1350}


def reflector_errors(traces):
    """For each marker bed on each trace: samples from its true time to the largest swing near it."""
    errors = []
    for t0, sign in SIGNS.items():
        speed_squared = (SPEEDS**2 * np.diff(ENDS_S, prepend=0))[t0 >= ENDS_S].sum() / t0
        for channel, trace in enumerate(traces):
            true = np.sqrt(t0**2 + (1350 + 25 * channel) ** 2 / speed_squared) / 0.002
            peak = round(true) - 12 + np.abs(trace[round(true) - 12 :][:25]).argmax()
            assert np.sign(trace[peak]) == sign
            errors.append(peak - true)
    return np.array(errors)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"sweep__start_hz": 72, "sweep__end_hz": 14, "sweep__taper_shape": "blackman", "stack__method": "median"},
        {
            "sweep__taper_shape": "linear",
            "stack__order": "correlate-first",
            "recorder__low_cut_hz": 8,
            "recorder__notch_hz": 50,
        },
    ],
)
def test_reflectors_come_at_their_true_times_with_their_polarity(crew, changes):
    crew.set(**FAR, **changes, simulator__statics_ms=0, simulator__traffic=0, stack__sweeps=4)
    [record] = crew.json("shoot", "--point", crew.point())["records"]
    assert np.abs(reflector_errors(crew.traces(record)[:6])).max() <= 1


def test_a_computed_pilot_leaves_the_filters_delay_in(crew):
    crew.set(**FAR, simulator__statics_ms=0, simulator__noise=0, correlation__pilot="computed")
    [record] = crew.client.shoot(crew.point())
    assert 2 * reflector_errors(crew.traces(record)[:6]).mean() == pytest.approx(6.6, abs=0.7)


def test_diversity_beats_the_mean_on_traffic(crew):
    point = 100  # the place seeds the noise, so it must not depend on which tests ran before
    crew.set(**FAR | {"spread__near_offset_m": 60_000}, stack__sweeps=16, simulator__traffic=0.25)  # only noise
    [record] = crew.client.shoot(point)
    raw = np.array([crew.raw(sweep)[:6] for sweep in crew.events("sweep.acquired", point)])
    power = raw.var(axis=2).mean(axis=1)
    lorries = (power > 30 * power.min()).sum()
    assert 2 <= lorries <= 7
    diversity = crew.traces(record)[:6].var()
    mean = crew.traces(crew.client.redo(point, method="mean"))[:6].var()
    assert 10 * np.log10(mean / diversity) > 24.8 + 10 * np.log10(lorries / 4) - 2


@pytest.mark.parametrize("order", ["stack-first", "correlate-first"])
@pytest.mark.parametrize(
    ("method", "pilot"),
    [("mean", "computed"), ("diversity", "reference"), ("median", "reference"), ("robust", "reference")],
)
def test_a_record_is_the_definition_and_the_same_offline(crew, tmp_path, method, order, pilot):
    crew.set(stack__method=method, stack__order=order, correlation__pilot=pilot)
    point = crew.point()
    live = crew.traces(crew.client.shoot(point)[0])
    raw = np.array([crew.raw(sweep) for sweep in crew.events("sweep.acquired", point)], float)
    pilots = raw[:, 6, :1000] if pilot == "reference" else [plain.sweep(12, 60, 2, 0.002, 0.2)] * 3
    stack = getattr(plain, method)
    if method in ("diversity", "robust"):
        stack = partial(stack, width=250)
    if order == "stack-first":
        expected = plain.correlate(stack(raw[:, :6]), np.mean(pilots, axis=0))
    else:
        expected = stack([plain.correlate(sweep[:6], own) for sweep, own in zip(raw, pilots, strict=True)])
    assert np.abs(live[:6] - expected).max() < 1e-5 * np.abs(expected).max()

    exported = crew.json("export", "--point", point, "-o", tmp_path)["files"]
    assert np.array_equal([traces_of(path)[:7] for path in exported], raw)
    doghouse("process", *exported, "--stack", method, "--order", order, "-o", tmp_path / "offline.sgy")
    assert np.array_equal(traces_of(tmp_path / "offline.sgy"), live)


def test_a_thousand_channels_take_our_own_kernel_live_and_offline_alike(new_crew, tmp_path):
    crew = new_crew(spread__channels=1000, simulator__earth="load", stack__sweeps=2).serve()
    live = crew.traces(crew.client.shoot(1)[0])
    assert crew.events("record.requested")[0]["processing"]["fft"] == "lanes"
    for name, computes in (("stack", True), ("archive", False)):
        assert any("llvmlite" in mapped.path for mapped in crew.service(name).memory_maps()) == computes
    exported = crew.json("export", "--point", 1, "-o", tmp_path / "raw")["files"]
    doghouse("process", *exported, "--stack", "diversity", "-o", tmp_path / "offline.sgy")
    assert np.array_equal(traces_of(tmp_path / "offline.sgy"), live)
    by_scipy = crew.traces(crew.client.redo(1, fft="scipy"))
    assert 0 < np.abs(by_scipy - live).max() < 1e-5 * np.abs(live).max()
    assert np.array_equal(crew.traces(crew.client.redo(1, fft="auto")), live)


def test_the_uncorrelated_stack_goes_out_and_comes_back(crew, tmp_path):
    point = crew.point()
    live = crew.traces(crew.client.shoot(point)[0])
    [stack] = crew.json("export", "--point", point, "--stack", "-o", tmp_path)["files"]
    doghouse("process", stack, "--pilot-channel", 7, "--listen", 1, "-o", tmp_path / "back.sgy")
    assert np.array_equal(traces_of(tmp_path / "back.sgy"), live)
    assert "exists already" in crew.cli("export", "--point", point, "--stack", "-o", tmp_path, status=1).stderr


def test_headers_are_true_in_segyio_and_obspy(crew):
    crew.set(sweep__start_hz=10.5, recorder__gain_db=36, recorder__low_cut_hz=8, recorder__notch_hz=50)
    [record] = crew.client.shoot("T169", line="17")
    path, time_break = crew.root / record["file"]["path"], crew.events("sweep.acquired", "T169")[0]["time_break"]
    when = datetime.fromtimestamp(time_break // 10**9, UTC)
    with segyio.open(str(path), ignore_geometry=True) as file:
        binary = {3205: 17, 3213: 6, 3215: 1, 3217: 2000, 3221: 501, 3225: 5, 3231: 3, 3233: 10, 3235: 60, 3237: 2000}
        binary |= {3239: 1, 3241: 7, 3243: 200, 3245: 200, 3247: 2, 3249: 2, 3255: 1, 3259: 1}
        assert {at: file.bin[at] for at in binary} == binary
        third = {
            9: record["record"],
            13: 3,
            17: 169,
            29: 1,
            31: 3,
            35: 1,
            37: 150,
            71: -100,
            73: 422_500,
            81: 437_500,
            21: 344,
        }
        third |= {115: 501, 117: 2000, 121: 36, 125: 2, 127: 10, 129: 60, 131: 2000, 133: 1, 135: 200, 137: 200, 139: 2}
        third |= {141: 125, 145: 50, 149: 8, 167: 4}
        assert {at: file.header[2][at] for at in third} == third
        assert list(file.attributes(29)[:]) == [1] * 6 + [6]
        assert b"POINT T169" in file.text[0] and b"10.5 TO 60 HZ" in file.text[0]
        assert f".{time_break % 10**9:09d}Z".encode() in file.text[0]
    stream = obspy.read(path, "SEGY")
    assert (stream[2].stats.starttime.datetime, stream[2].stats.delta) == (when.replace(tzinfo=None), 0.002)
    assert stream[2].stats.segy.trace_header.energy_source_point_number == 169
    assert stream[6].data[0] == pytest.approx(1)


def test_segyio_and_obspy_read_every_record_alike(crew):
    crew.set(record__interval_ms=0.25, record__listen_s=8.19, stack__sweeps=1)  # the longest that is allowed
    [longest] = crew.client.shoot(crew.point())
    assert np.array_equal(crew.client.gather(longest).traces, crew.traces(longest))
    for path in crew.root.glob("*/*.sgy"):
        assert np.array_equal([trace.data for trace in obspy.read(path, "SEGY")], traces_of(path))


def test_the_recorder_clips_and_quantises(crew):
    crew.set(recorder__gain_db=60, spread__near_offset_m=0)
    point = crew.point()
    crew.client.shoot(point, sweeps=1)
    counts = crew.raw(crew.events("sweep.acquired", point)[0]).astype(float) / (2048 / 2**23 / 1000)
    assert (counts.max(), counts.min()) == pytest.approx((2**23 - 1, -(2**23)), abs=1)
    quiet = counts[np.abs(counts) < 50_000]
    assert np.abs(quiet - np.rint(quiet)).max() < 0.02


def test_the_example_subscriber_receives_records_with_their_samples(crew):
    example, bus = Path(__file__).parents[2] / "examples" / "subscriber.py", crew.json("status")["bus"]
    words = [sys.executable, example, bus["events"], bus["requests"]]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as subscriber:
        try:
            assert subscriber.stdout.readline() == "listening\n"
            for record in crew.client.shoot(crew.point(), count=2):
                peak = np.abs(crew.traces(record)[0]).max()
                assert subscriber.stdout.readline() == f"point {record['point']}: 7 traces, peak {peak:.6g}\n"
        finally:
            subscriber.kill()
