"""Post-stack time migration by phase shift, which is exact for a velocity that varies only with depth."""

import numpy as np
from scipy import fft, ndimage

from clients.section.stack import Image
from daemon.lazy import Array

_LAYER = 10  # samples that share one velocity
_SMOOTHING_S = 0.05
_LEAST_POWER = 1e-6  # of the strongest frequency's


def interval_speeds(rms: Array, interval_s: float) -> Array:
    """Dix's, smoothed, and kept within reason where the table's are not."""
    t = (np.arange(len(rms)) + 1) * interval_s
    squares = np.diff(rms**2 * t, prepend=0) / interval_s
    width = max(1, round(_SMOOTHING_S / interval_s))
    smoothed = ndimage.uniform_filter1d(squares, width, mode="nearest")
    return np.sqrt(np.clip(smoothed, (0.5 * rms) ** 2, (2.5 * rms) ** 2))


def migrated(image: Image, rms: Array, fastest: float = np.inf) -> Image:
    """`rms` is the stacking velocity at each sample. No layer is taken as faster than both that and `fastest`."""
    count, samples = image.traces.shape
    speeds = np.minimum(interval_speeds(rms, image.interval_s), np.maximum(rms, fastest))
    width, length = _padded_shape(image, rms)

    field = fft.fft(fft.rfft(image.traces, length), width, axis=0)  # by wavenumber and frequency
    band = _band_with_power(field)
    field = np.ascontiguousarray(field[:, band])
    omega = (2 * np.pi * fft.rfftfreq(length, image.interval_s)[band]).astype(np.float32)
    k = (2 * np.pi * fft.fftfreq(width, image.spacing)[:, None]).astype(np.float32)

    # The field is taken down a sample at a time. At each depth, the image is the field at time zero.
    imaged = np.empty((width, samples), np.complex64)
    for top in range(0, samples, _LAYER):
        shift = _phase_shift(omega, k, speeds[top : top + _LAYER].mean(), image.interval_s)
        for sample in range(top, min(top + _LAYER, samples)):
            imaged[:, sample] = field.sum(axis=1)
            field *= shift
    return image.with_traces(2 / length * fft.ifft(imaged, axis=0)[:count].real)


def _padded_shape(image: Image, rms: Array) -> tuple[int, int]:
    """With room for what moves off the ends, so that it does not come back in at the other."""
    count, samples = image.traces.shape
    furthest_move = round(rms.max() * samples * image.interval_s / 2 / image.spacing) + 1  # in traces
    width = fft.next_fast_len(count + min(count + 64, furthest_move))
    length = fft.next_fast_len(round(1.5 * samples), real=True)
    return width, length


def _band_with_power(field: Array) -> slice:
    """The frequencies above zero, up to the highest that is worth migrating."""
    power = (np.abs(field) ** 2).sum(axis=0)
    highest = int(np.flatnonzero(power >= _LEAST_POWER * power.max())[-1])
    return slice(1, highest + 1)


def _phase_shift(omega: Array, k: Array, speed: float, interval_s: float) -> Array:
    """What takes the field one sample further down. It drops the evanescent waves."""
    half_speed = np.float32(speed / 2)  # since the times are two-way
    vertical_squared = omega**2 - (half_speed * k) ** 2
    shift = np.exp(1j * interval_s * np.sqrt(np.abs(vertical_squared)))
    return np.where(vertical_squared > 0, shift, 0).astype(np.complex64)
