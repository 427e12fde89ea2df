"""The correlator beside `fftconvolve`, on one array in one run."""

import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.signal

from benchmarks import PILOT_SAMPLES, SAMPLES
from daemon.correlate import correlate
from daemon.stack import stack
from tests.rig import plain


def run(_: Path) -> None:
    traces = np.random.default_rng(1).standard_normal((10_000, SAMPLES), np.float32)
    pilot = plain.sweep(12, 60, PILOT_SAMPLES * 0.002, 0.002, 0.5).astype(np.float32)
    exact = plain.correlate(traces[:8], pilot)

    def peer() -> np.ndarray:
        with scipy.fft.set_workers(2):
            return scipy.signal.fftconvolve(traces, pilot[None, ::-1] / (pilot @ pilot), "valid", axes=1)

    runners = {"fftconvolve, two workers": peer, "doghouse": lambda: correlate(traces, pilot, fft="scipy")}
    if find_spec("ducc0"):
        runners["doghouse[fast]"] = lambda: correlate(traces, pilot, fft="ducc")
    runners["diversity stack of 4"] = lambda: stack(traces.reshape(4, -1, SAMPLES), "diversity")
    seconds: dict[str, list[float]] = {name: [] for name in runners}
    errors = {}
    for _ in range(7):  # in turns, so that a busy moment costs them all alike
        for name, runner in runners.items():
            began = time.perf_counter()
            result = runner()
            seconds[name].append(time.perf_counter() - began)
            if result.shape[1] == exact.shape[1]:
                errors[name] = f", error {np.abs(result[:8] - exact).max() / np.abs(traces[:8]).max():.0e} of the peak"
            del result
    rates = {name: traces.size / np.median(times) / 1e6 for name, times in seconds.items()}
    for name, rate in rates.items():
        ratio = f", {rate / rates['fftconvolve, two workers']:.1f}x{errors[name]}" if name in errors else ""
        print(f"{name:26} {rate:4.0f} M samples/s ({2000 * rate:9,.0f} channels in real time){ratio}")
