"""First breaks of correlated Vibroseis: the centre of the first wavelet."""

import numpy as np
from scipy import fft, signal

from daemon.lazy import Array


def pick(
    traces: Array, interval_s: float, delay_s: float, offsets_m: Array, until_s: float | None
) -> tuple[Array, Array, Array]:
    """As `picker.pick`, for live traces."""
    samples = traces.shape[1]
    rows = np.arange(len(traces))
    analytic = signal.hilbert(traces, fft.next_fast_len(2 * samples))[:, :samples]
    envelope = np.abs(analytic)
    time_s = delay_s + interval_s * np.arange(samples)
    gated = np.where(time_s > offsets_m[:, None] / 800 + 0.12, 0, envelope)
    is_peak = (gated >= np.roll(gated, 1, 1)) & (gated >= np.roll(gated, -1, 1))
    centre = (is_peak & (gated > gated.max(axis=1, keepdims=True) / 2)).argmax(axis=1)
    unit = np.exp(1j * np.angle(analytic[rows, centre]))
    turn = np.exp(-0.5j * np.angle(np.sum(unit**2)))
    if np.median((unit * turn).real) < 0:
        turn = -turn
    turned = (analytic * turn).real
    is_near = np.abs(np.arange(samples) - centre[:, None]) * interval_s <= 0.01
    peak = (np.abs(turned) * is_near).argmax(axis=1).clip(1, samples - 2)
    early, top, late = (turned[rows, peak + step] for step in (-1, 0, 1))
    shift = np.clip(0.5 * (early - late) / (early - 2 * top + late + 1e-300), -1, 1)
    trust = 1 - 2 * np.median(envelope, axis=1) / (np.abs(top) + 1e-300)
    return delay_s + (peak + shift) * interval_s, trust.clip(0, 1), np.sign(top).astype(np.int8)
