"""Post-stack time migration by phase shift, which is exact for a velocity that varies only with depth."""

import numpy as np
from scipy import fft, ndimage

from clients.section.stack import Image
from daemon.lazy import Array

_LAYER = 10  # samples that share one velocity


def interval_speeds(rms: Array, interval_s: float) -> Array:
    """Dix's, smoothed, and kept within reason where the table's are not."""
    t = (np.arange(len(rms)) + 1) * interval_s
    squares = ndimage.uniform_filter1d(
        np.diff(rms**2 * t, prepend=0) / interval_s, max(1, round(0.05 / interval_s)), mode="nearest"
    )
    return np.sqrt(np.clip(squares, (0.5 * rms) ** 2, (2.5 * rms) ** 2))


def migrated(image: Image, rms: Array) -> Image:
    count, samples = image.traces.shape
    speeds = interval_speeds(rms, image.interval_s)
    # Room for what moves off the ends, so that it does not come back in at the other.
    width = fft.next_fast_len(
        count + min(count + 64, round(rms.max() * samples * image.interval_s / 2 / image.spacing) + 1)
    )
    length = fft.next_fast_len(round(1.5 * samples), real=True)
    field = fft.fft(fft.rfft(image.traces, length), width, axis=0)
    power = (np.abs(field) ** 2).sum(axis=0)
    band = slice(1, int(np.flatnonzero(power >= 1e-6 * power.max())[-1]) + 1)
    field = np.ascontiguousarray(field[:, band])
    omega = (2 * np.pi * fft.rfftfreq(length, image.interval_s)[band]).astype(np.float32)
    k = (2 * np.pi * fft.fftfreq(width, image.spacing)[:, None]).astype(np.float32)
    out = np.empty((width, samples), np.complex64)
    for sample in range(samples):
        if sample % _LAYER == 0:
            vertical = omega**2 - (np.float32(speeds[sample : sample + _LAYER].mean() / 2) * k) ** 2
            shift = np.where(vertical > 0, np.exp(1j * image.interval_s * np.sqrt(np.abs(vertical))), 0).astype(
                np.complex64
            )
        out[:, sample] = field.sum(axis=1)
        field *= shift
    return image.of(2 / length * fft.ifft(out, axis=0)[:count].real)
