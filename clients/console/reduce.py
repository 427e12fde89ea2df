"""A window of traces, brought down to the size of the screen without hiding a peak."""

import json
import math
import struct
from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field

from daemon.bus.wire import Message
from daemon.lazy import Array, Rows, in_parallel
from daemon.models import Value

_BLOCK_TRACES = 96
_CELLS_A_WINDOW = 5  # of the AGC
_VALUES_FOR_SCALE = 50_000
_MOST_SPECTRA = 200
_LEAST_FFT_SIZE = 512
_MOST_FREQUENCIES = 800


class Viewport(Value):
    """As it comes in a query: traces and samples count from 0, and the ends are excluded."""

    model_config = ConfigDict(strict=False, extra="ignore")

    # Traces
    first: int = Field(default=0, ge=0)
    stop: int = Field(default=2**31, ge=1)
    # Samples
    early: int = Field(default=0, ge=0)
    late: int = Field(default=2**31, ge=1)
    # Pixels
    width: int = Field(default=1000, ge=1, le=4096)
    height: int = Field(default=700, ge=1, le=4096)
    # 0 for none
    agc_s: Annotated[float, Field(ge=0, le=1000)] = 0
    low_hz: Annotated[float, Field(ge=0)] = 0
    high_hz: Annotated[float, Field(ge=0)] = 0

    def within(self, count: int, samples: int) -> tuple[range, range]:
        """The traces and the samples that it shows of a record of this size."""
        return _never_empty(self.first, self.stop, count), _never_empty(self.early, self.late, samples)


def _never_empty(first: int, stop: int, size: int) -> range:
    first = min(first, size - 1)
    stop = min(stop, size)
    return range(first, max(first + 1, stop))


def picture(traces: Rows, count: int, interval_s: float, window: Viewport, facts: Message) -> bytes:
    """Of the first `count` traces: a little-endian length, that much JSON, and then float32 values, trace by trace."""
    rows, times = window.within(count, traces.shape[1])
    across = math.ceil(len(rows) / window.width)  # traces to a pixel
    down = math.ceil(len(times) / window.height)  # samples to a pixel

    def reduced(block_rows: slice) -> Array:
        block = _filtered(traces[block_rows], window, interval_s)
        with np.errstate(all="ignore"):
            pixels = _peaks(block[:, times.start : times.stop].T, down).T
            if window.agc_s:
                middles = np.array(times[::down]) + down / 2
                pixels /= _rms_around(block, middles, round(window.agc_s / interval_s))
        return _peaks(np.nan_to_num(pixels, copy=False), across)

    block_traces = across * max(1, _BLOCK_TRACES // across)  # so that no pixel lies in two blocks
    blocks = [slice(first, min(first + block_traces, rows.stop)) for first in rows[::block_traces]]
    values = np.concatenate(list(in_parallel(reduced, blocks)))
    layout = {
        "first": rows.start,
        "stop": rows.stop,
        "early": times.start,
        "late": times.stop,
        "across": across,
        "down": down,
        "columns": values.shape[0],
        "rows": values.shape[1],
        "traces": count,
        "samples": traces.shape[1],
        "interval_s": interval_s,
        "scale": _scale(values),
    }
    head = json.dumps(facts | layout).encode()
    head += b" " * (-len(head) % 4)  # a Float32Array must start on a multiple of 4
    return struct.pack("<I", len(head)) + head + values.astype("<f4").tobytes()


def _scale(values: Array) -> float:
    """The size that nearly all the values stay within, judged from some of them."""
    step = values.size // _VALUES_FOR_SCALE
    if step % 2 == 0:
        step += 1  # an even step might meet only every other row
    sizes = np.abs(values.ravel()[::step])
    return float(np.percentile(sizes, 99) or sizes.max() or 1)


def _peaks(values: Array, step: int) -> Array:
    """Of every `step` rows, the one furthest from zero in each column."""
    high = values[::step].copy()
    low = values[::step].copy()
    for offset in range(1, min(step, len(values))):
        part = values[offset::step]
        np.maximum(high[: len(part)], part, out=high[: len(part)])
        np.minimum(low[: len(part)], part, out=low[: len(part)])
    return np.where(high >= -low, high, low)


def _filtered(block: Array, window: Viewport, interval_s: float) -> Array:
    """A finite copy, through the window's filters."""
    block = np.array(block, np.float32)
    total = np.einsum("ij->", block)  # quicker than testing each sample
    if not np.isfinite(total):
        np.nan_to_num(block, copy=False, posinf=0, neginf=0)
    if not (window.low_hz or window.high_hz):
        return block
    samples = block.shape[1]
    padded = samples + samples // 4
    size = 2 ** padded.bit_length()
    hz = np.fft.rfftfreq(size, interval_s) + 1e-3
    with np.errstate(over="ignore"):
        low_cut = 1 + (window.low_hz / hz) ** 8
        high_cut = 1 + (hz / (window.high_hz or np.inf)) ** 8
        gain = 1 / low_cut / high_cut
    return np.fft.irfft(np.fft.rfft(block, size) * gain.astype(np.float32))[:, :samples]


def _rms_around(block: Array, samples: Array, width: int) -> Array:
    """The rms over `width` samples around each of these, from the power in a few cells a window."""
    cell_samples = max(1, min(width, block.shape[1]) // _CELLS_A_WINDOW)
    count = block.shape[1] // cell_samples
    cells = block[:, : count * cell_samples].reshape(len(block), count, cell_samples)
    cell_power = np.einsum("ijk,ijk->ij", cells, cells) / cell_samples

    # A window around each cell, and one more for the last cell to be interpolated towards.
    half = _CELLS_A_WINDOW // 2
    padded = np.pad(cell_power, ((0, 0), (half, half + 1)), "edge")
    power = np.mean([padded[:, shift : shift + count + 1] for shift in range(_CELLS_A_WINDOW)], axis=0)
    floor = 1e-10 * power.max(axis=1, keepdims=True)
    rms = np.sqrt(np.maximum(power, floor) + 1e-37)

    position = np.clip(samples / cell_samples - 0.5, 0, count - 1)  # in cells
    before = position.astype(int)
    fraction = (position % 1).astype(np.float32)
    return rms[:, before] * (1 - fraction) + rms[:, before + 1] * fraction


def spectrum(traces: Rows, count: int, interval_s: float, window: Viewport) -> Message:
    """The window's mean power, in dB below its peak, before any gain or filter."""
    rows, times = window.within(count, traces.shape[1])
    some_rows = rows[:: math.ceil(len(rows) / _MOST_SPECTRA)]
    chosen = np.vstack([traces[row : row + 1][:, times.start : times.stop] for row in some_rows])
    chosen = np.nan_to_num(chosen.astype(float), posinf=0, neginf=0)
    taper = np.hanning(len(times) + 2)[1:-1]
    tapered = (chosen - chosen.mean(axis=1, keepdims=True)) * taper
    size = max(_LEAST_FFT_SIZE, len(times))
    power = (np.abs(np.fft.rfft(tapered, size)) ** 2).mean(axis=0)
    step = math.ceil(len(power) / _MOST_FREQUENCIES)
    power = _peaks(power, step)
    power_db = 10 * np.log10(power / (power.max() or 1) + 1e-12)
    return {"step_hz": step / size / interval_s, "db": power_db.round(1).tolist()}
