"""The correlator beside `fftconvolve`, ducc0 and a memory copy, on one array in one run."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import ducc0
import numpy as np
import scipy.fft
import scipy.signal

from benchmarks import INTERVAL_S, SAMPLES
from daemon.correlate import correlate
from tests.rig import plain

_OURS = "doghouse"
_ROUNDS = 7
_THREADS = 2
_CHECKED_TRACES = 4
_ALL_SAMPLES = 10_000 * SAMPLES
_BLOCK_SAMPLES = 300_000
_OTHER_LENGTHS = (3000, 8209, 16_385, 30_011, 64_000)  # the odd ones are primes, or just past a power of two
_AVX2_ALONE = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}


def _in_blocks(traces: np.ndarray, lags: int, work: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Each thread takes its share of the traces, in blocks that fit its cache."""
    out = np.empty((len(traces), lags), np.float32)
    step = 16 * max(1, _BLOCK_SAMPLES // (16 * traces.shape[1]))

    def share(firsts: np.ndarray) -> None:
        for first in firsts:
            out[first : first + step] = work(traces[first : first + step])[:, :lags]

    with ThreadPoolExecutor(_THREADS) as pool:
        list(pool.map(share, np.array_split(np.arange(0, len(traces), step), _THREADS)))
    return out


def _runners(traces: np.ndarray, pilot: np.ndarray) -> dict[str, Callable[[], np.ndarray]]:
    samples = traces.shape[1]
    scaled = pilot / (pilot @ pilot)
    length = ducc0.fft.good_size(samples, True)
    backwards = np.roll(np.pad(scaled, (0, length - len(pilot)))[::-1], 1)

    def by_fftconvolve() -> np.ndarray:
        with scipy.fft.set_workers(_THREADS):
            return scipy.signal.fftconvolve(traces, scaled[None, ::-1], "valid", axes=1)

    def block_by_ducc(block: np.ndarray) -> np.ndarray:
        if length > samples:
            block = np.pad(block, ((0, 0), (0, length - samples)))
        return ducc0.fft.convolve_axis(block, np.empty_like(block), 1, backwards)

    lags = samples - len(pilot) + 1
    return {
        _OURS: lambda: correlate(traces, pilot),
        "fftconvolve": by_fftconvolve,
        "ducc0": lambda: _in_blocks(traces, lags, block_by_ducc),
        "a copy": lambda: _in_blocks(traces, samples, lambda block: block),
    }


def compare(samples: int) -> None:
    """Two thirds of each trace are the sweep."""
    traces = np.random.default_rng(1).standard_normal((_ALL_SAMPLES // samples, samples), np.float32)
    pilot = plain.sweep(12, 60, samples * 2 // 3 * INTERVAL_S, INTERVAL_S, 0.5).astype(np.float32)
    exact = plain.correlate(traces[:_CHECKED_TRACES], pilot)
    runners = _runners(traces, pilot)
    errors = {}
    for name, runner in runners.items():  # which also loads and compiles what each needs
        result = runner()[:_CHECKED_TRACES]
        if result.shape == exact.shape:
            errors[name] = np.abs(result - exact).max() / np.abs(exact).max()
    assert max(errors.values()) < 1e-5, errors

    seconds: dict[str, list[float]] = {name: [] for name in runners}
    for _ in range(_ROUNDS):  # in turns, so that a busy moment costs them all alike
        for name, runner in runners.items():
            began = time.perf_counter()
            runner()
            seconds[name].append(time.perf_counter() - began)

    ours = np.array(seconds.pop(_OURS))
    words = [f"{samples:6} samples: {traces.size / np.median(ours) / 1e6:.0f} M a second, error {errors[_OURS]:.0e}"]
    for name, theirs in seconds.items():
        ratios = theirs / ours
        words.append(f"{np.median(ratios):.1f} ({ratios.min():.1f}-{ratios.max():.1f}) times {name}")
    print("; ".join(words), flush=True)


def run(_: Path) -> None:
    for samples in (SAMPLES, *_OTHER_LENGTHS):
        compare(samples)
    print("With our kernel held to AVX2:", flush=True)
    script = f"from benchmarks.correlator import compare; compare({SAMPLES})"
    subprocess.run([sys.executable, "-c", script], env=os.environ | _AVX2_ALONE, check=True)
