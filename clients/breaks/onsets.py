"""First breaks of a hammer, a weight or a charge: where the trace begins to move."""

import numpy as np
from scipy import fft

from daemon.lazy import Array


def pick(
    traces: Array, interval_s: float, delay_s: float, offsets_m: Array, until_s: float | None
) -> tuple[Array, Array, Array]:
    """As `picker.pick`, for live traces."""
    until_s = until_s or max(0.25, np.nan_to_num(offsets_m).max() / 1000)
    traces = traces[:, : max(16, round((until_s - delay_s) / interval_s))]
    samples = traces.shape[1]
    traces = traces - np.median(traces, axis=1, keepdims=True)
    hz = fft.rfftfreq(2 * samples, interval_s)
    traces = fft.irfft(fft.rfft(traces, 2 * samples) / (1 + (hz / 200) ** 4))[:, :samples]
    size = np.abs(traces)
    loud = (size >= 0.3 * size.max(axis=1, keepdims=True)).argmax(axis=1)
    stop = np.clip(loud + round(0.005 / interval_s), 6, samples)[:, None]
    count = np.arange(1, samples + 1)
    sums = traces.cumsum(axis=1)
    squares = np.square(traces).cumsum(axis=1)
    rest = np.maximum(stop - count, 1)
    before = np.maximum(squares / count - (sums / count) ** 2, 1e-300)
    after = (np.take_along_axis(squares, stop - 1, 1) - squares) / rest
    after = np.maximum(after - ((np.take_along_axis(sums, stop - 1, 1) - sums) / rest) ** 2, 1e-300)
    cost = np.where((count > 2) & (rest > 2), count * np.log(before) + rest * np.log(after), np.inf)
    onset = cost.argmin(axis=1)
    rows = np.arange(len(traces))
    trust = 1 - 3 * np.sqrt(before[rows, onset] / after[rows, onset])
    return delay_s + (onset + 1) * interval_s, trust.clip(0, 1), np.zeros(len(traces), np.int8)
