"""The compiled kernels, beyond what test_science.py asks of all."""

import os
import subprocess
import sys
import zlib

import numpy as np
import pytest
from scipy.signal import fftconvolve

from daemon.correlate import correlate
from daemon.kernels.correlate import correlated


def job(traces, samples, pilot_samples):
    random = np.random.default_rng(samples)
    return random.standard_normal((traces, samples), np.float32), random.standard_normal(pilot_samples)


def in_new_python(script, **environment):
    preamble = "import sys, zlib; from tests.daemon.kernels.test_lanes import correlate, job; "
    command = [sys.executable, "-c", preamble + script]
    return subprocess.run(command, env=os.environ | environment, check=True, capture_output=True, text=True).stdout


# Lengths that just fill a transform, that just overflow one, and primes.
@pytest.mark.parametrize("samples", [1, 31, 32, 33, 2592, 3000, 8209, 9216, 9217, 20_736, 64_000, 131_071])
@pytest.mark.parametrize("pilot_share", [0, 0.67, 1])
def test_each_trace_is_right_to_a_millionth_of_its_own_peak(samples, pilot_share):
    traces, pilot = job(17, samples, max(1, round(pilot_share * samples)))
    traces[:, : len(pilot)] += pilot
    traces *= np.float32(10) ** np.arange(-8, 9, dtype=np.float32)[:, None]
    traces[5] = 0
    exact = fftconvolve(traces.astype(float), pilot[None, ::-1] / (pilot @ pilot), "valid", axes=1)
    error = np.abs(correlate(traces, pilot, fft="lanes") - exact).max(axis=1)
    assert (error <= 1e-6 * np.abs(exact).max(axis=1)).all()


def test_a_trace_has_the_same_bits_in_any_lane_and_from_any_layout_in_memory():
    traces, pilot = job(40, 1001, 700)
    whole = correlate(traces, pilot, fft="lanes")
    unaligned = np.frombuffer(b"\0" + traces.tobytes(), np.float32, offset=1).reshape(traces.shape)
    for layout in (unaligned, np.asfortranarray(traces), traces.astype(">f4")):
        assert np.array_equal(correlate(layout, pilot, fft="lanes"), whole)
    assert np.array_equal(correlate(traces[:2:-3], pilot, fft="lanes"), whole[:2:-3])
    assert np.array_equal(correlated(traces, pilot, "lanes")[19:22], whole[19:22])


def test_only_a_thousand_traces_load_the_compiler_and_any_processor_gives_the_same_bits(tmp_path):
    script = (
        "correlate(*job(999, 500, 300)); print('numba' in sys.modules); "
        "print(zlib.crc32(correlate(*job(1000, 500, 300))), 'numba' in sys.modules)"
    )
    expected = zlib.crc32(correlate(*job(1000, 500, 300), fft="lanes"))
    assert expected != zlib.crc32(correlate(*job(1000, 500, 300), fft="scipy"))
    plainest = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    assert in_new_python(script, **plainest).split() == ["False", str(expected), "True"]

    [cached] = tmp_path.rglob("diversity*.nbc")
    cached.write_bytes(cached.read_bytes()[:100])
    assert in_new_python(script, **plainest).split() == ["False", str(expected), "True"]
    assert cached.stat().st_size > 100, "the torn file stays, so every start would compile again"


def test_scipy_stands_in_where_numba_does_not_run():
    script = "sys.modules['numba'] = None; print(zlib.crc32(correlate(*job(1000, 500, 300))))"
    assert int(in_new_python(script)) == zlib.crc32(correlate(*job(1000, 500, 300), fft="scipy"))
