"""A shot record's reflections and its ground roll, made apart, so that a filter's gain and harm can be told apart."""

import numpy as np

from tests.rig import files

INTERVAL_S = 0.004
TIMES_S = INTERVAL_S * np.arange(600)
BEDS = [(0.4, 1900), (0.7, 2100), (1.1, 2400), (1.5, 2700), (2.0, 3000)]  # zero-offset time, stacking velocity


def ricker(times_s, peak_hz):
    squared = (np.pi * peak_hz * times_s) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def reflections(offsets, late_s=0.0, peak_hz=28):
    """Each has a peak of 1."""
    return sum(ricker(TIMES_S - (np.hypot(t0, offsets / speed) + late_s)[:, None], peak_hz) for t0, speed in BEDS)


def ground_roll(offsets, late_s=0.0, peak_hz=11):
    """Dispersive, from 600 m/s at the lowest frequencies to 400 m/s. Its peak at 100 m is 10."""
    hz = np.fft.rfftfreq(8 * len(TIMES_S), INTERVAL_S)
    speeds = 400 + 200 * np.exp(-hz / 10)
    wavelet = hz**2 * np.exp(-((hz / peak_hz) ** 2))
    distances = np.append(offsets, 100.0)[:, None]
    times_s = distances / speeds + np.append(late_s + 0 * offsets, 0)[:, None]
    spectra = wavelet * np.exp(-2j * np.pi * hz * times_s) / np.sqrt(np.maximum(distances, 10))
    traces = np.fft.irfft(spectra)[:, : len(TIMES_S)]
    return 10 * traces[:-1] / np.abs(traces[-1]).max()


def noise(random, count):
    """In the reflections' band, and unrelated from trace to trace."""
    wavelet = ricker(INTERVAL_S * np.arange(-25, 26), 28)
    return np.array([np.convolve(random.standard_normal(len(TIMES_S)), wavelet, "same") for _ in range(count)])


def write(path, traces, receivers, source=0j, fields=None, **binary):
    """`receivers` and `source` are east + i·north."""
    places = {73: source.real + 0 * receivers.real, 77: source.imag + 0 * receivers.real}
    places |= {81: receivers.real, 85: receivers.imag}
    headers = {at: ("i", np.rint(100 * values).astype(int).tolist()) for at, values in places.items()}
    headers |= {71: ("h", -100)} | (fields or {})
    path.write_bytes(files.segy(traces, round(INTERVAL_S * 1e6), trace=headers, **binary))
    return path
