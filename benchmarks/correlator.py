"""The correlator beside `fftconvolve`, on one array in one run."""

import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.signal

from benchmarks import INTERVAL_S, PILOT_SAMPLES, SAMPLES
from daemon.correlate import correlate
from daemon.stack import stack
from tests.rig import plain

_PEER = "fftconvolve, two workers"
_ROUNDS = 7
_CHECKED_TRACES = 8


def _runners(traces: np.ndarray, pilot: np.ndarray) -> dict[str, Callable[[], np.ndarray]]:
    def peer() -> np.ndarray:
        with scipy.fft.set_workers(2):
            return scipy.signal.fftconvolve(traces, pilot[None, ::-1] / (pilot @ pilot), "valid", axes=1)

    runners = {_PEER: peer, "doghouse": lambda: correlate(traces, pilot, fft="scipy")}
    if find_spec("ducc0"):
        runners["doghouse[fast]"] = lambda: correlate(traces, pilot, fft="ducc")
    runners["diversity stack of 4"] = lambda: stack(traces.reshape(4, -1, SAMPLES), "diversity")
    return runners


def run(_: Path) -> None:
    traces = np.random.default_rng(1).standard_normal((10_000, SAMPLES), np.float32)
    pilot = plain.sweep(12, 60, PILOT_SAMPLES * INTERVAL_S, INTERVAL_S, 0.5).astype(np.float32)
    exact = plain.correlate(traces[:_CHECKED_TRACES], pilot)
    peak = np.abs(traces[:_CHECKED_TRACES]).max()

    runners = _runners(traces, pilot)
    seconds: dict[str, list[float]] = {name: [] for name in runners}
    errors = {}  # of the correlators
    for _ in range(_ROUNDS):  # in turns, so that a busy moment costs them all alike
        for name, runner in runners.items():
            began = time.perf_counter()
            result = runner()
            seconds[name].append(time.perf_counter() - began)
            if result.shape[1] == exact.shape[1]:
                errors[name] = np.abs(result[:_CHECKED_TRACES] - exact).max() / peak
            del result

    samples_per_s = {name: traces.size / np.median(times) for name, times in seconds.items()}
    for name, rate in samples_per_s.items():
        line = f"{name:26} {rate / 1e6:4.0f} M samples/s ({rate * INTERVAL_S:9,.0f} channels in real time)"
        if name in errors:
            line += f", {rate / samples_per_s[_PEER]:.1f}x, error {errors[name]:.0e} of the peak"
        print(line)
