"""A window of traces, brought down to the size of the screen without hiding a peak."""

import json
import struct
from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field

from daemon.bus.wire import Message
from daemon.lazy import Array, Rows, in_parallel
from daemon.models import Value

_MOST_SPECTRA = 200


class Viewport(Value):
    """As it comes in a query: traces and samples count from 0, and the ends are excluded."""

    model_config = ConfigDict(strict=False, extra="ignore")

    first: int = Field(default=0, ge=0)
    stop: int = Field(default=2**31, ge=1)
    early: int = Field(default=0, ge=0)
    late: int = Field(default=2**31, ge=1)
    width: int = Field(default=1000, ge=1, le=4096)
    height: int = Field(default=700, ge=1, le=4096)
    agc_s: Annotated[float, Field(ge=0, le=1000)] = 0
    low_hz: Annotated[float, Field(ge=0)] = 0
    high_hz: Annotated[float, Field(ge=0)] = 0

    def within(self, count: int, samples: int) -> tuple[range, range]:
        first, early = min(self.first, count - 1), min(self.early, samples - 1)
        return range(first, max(first + 1, min(self.stop, count))), range(
            early, max(early + 1, min(self.late, samples))
        )


def _peaks(values: Array, step: int) -> Array:
    """Of every `step` rows, the one furthest from zero in each column."""
    high, low = values[::step].copy(), values[::step].copy()
    for offset in range(1, min(step, len(values))):
        part = values[offset::step]
        np.maximum(high[: len(part)], part, out=high[: len(part)])
        np.minimum(low[: len(part)], part, out=low[: len(part)])
    return np.where(high >= -low, high, low)


def _filtered(block: Array, window: Viewport, interval_s: float) -> Array:
    block = np.array(block, np.float32)
    if not np.isfinite(np.einsum("ij->", block)):
        np.nan_to_num(block, copy=False, posinf=0, neginf=0)
    if not (window.low_hz or window.high_hz):
        return block
    size = 1 << (block.shape[1] + block.shape[1] // 4).bit_length()
    hz = np.fft.rfftfreq(size, interval_s) + 1e-3
    with np.errstate(over="ignore"):
        gain = 1 / (1 + (window.low_hz / hz) ** 8) / (1 + (hz / (window.high_hz or np.inf)) ** 8)
    return np.fft.irfft(np.fft.rfft(block, size) * gain.astype(np.float32))[:, : block.shape[1]]


def _level(block: Array, width: int, at: Array) -> Array:
    """The rms over `width` samples around each of the samples `at`, from a few sums a window."""
    step = max(1, min(width, block.shape[1]) // 5)
    cells = block[:, : block.shape[1] // step * step].reshape(len(block), -1, step)
    power = np.pad(np.einsum("ijk,ijk->ij", cells, cells) / step, ((0, 0), (2, 3)), "edge")
    power = np.mean([power[:, shift : shift + cells.shape[1] + 1] for shift in range(5)], axis=0)
    level = np.sqrt(np.maximum(power, 1e-10 * power.max(axis=1, keepdims=True)) + 1e-37)
    place = np.clip(at / step - 0.5, 0, cells.shape[1] - 1)
    left, share = place.astype(int), (place % 1).astype(np.float32)
    return level[:, left] * (1 - share) + level[:, left + 1] * share


def picture(traces: Rows, count: int, interval_s: float, window: Viewport, facts: Message) -> bytes:
    """A little-endian length, that much JSON, and then float32 values, trace by trace."""
    rows, times = window.within(count, traces.shape[1])
    across, down = -(-len(rows) // window.width), -(-len(times) // window.height)

    def reduced(part: slice) -> Array:
        block = _filtered(traces[part], window, interval_s)
        with np.errstate(all="ignore"):
            cells = _peaks(block[:, times.start : times.stop].T, down).T
            if window.agc_s:
                cells /= _level(block, round(window.agc_s / interval_s), np.array(times[::down]) + down / 2)
        return _peaks(np.nan_to_num(cells, copy=False), across)

    step = across * max(1, 96 // across)
    values = np.concatenate(list(in_parallel(reduced, [slice(at, min(at + step, rows.stop)) for at in rows[::step]])))
    sample = np.abs(values.ravel()[:: max(1, values.size // 50_000) | 1])
    shape = {
        "first": rows.start,
        "stop": rows.stop,
        "early": times.start,
        "late": times.stop,
        "across": across,
        "down": down,
    }
    shape |= {"columns": values.shape[0], "rows": values.shape[1], "traces": count, "samples": traces.shape[1]}
    scale = float(np.percentile(sample, 99) or sample.max() or 1)
    head = json.dumps(facts | shape | {"interval_s": interval_s, "scale": scale}).encode()
    head += b" " * (-len(head) % 4)
    return struct.pack("<I", len(head)) + head + values.astype("<f4").tobytes()


def spectrum(traces: Rows, count: int, interval_s: float, window: Viewport) -> Message:
    """The window's mean power, in dB below its peak, before any gain or filter."""
    rows, times = window.within(count, traces.shape[1])
    chosen = np.vstack(
        [traces[row : row + 1][:, times.start : times.stop] for row in rows[:: -(-len(rows) // _MOST_SPECTRA)]]
    )
    chosen = np.nan_to_num(chosen.astype(float), posinf=0, neginf=0)
    tapered = (chosen - chosen.mean(axis=1, keepdims=True)) * np.hanning(len(times) + 2)[1:-1]
    power = (np.abs(np.fft.rfft(tapered, size := max(512, len(times)))) ** 2).mean(axis=0)
    power = _peaks(power, step := -(-len(power) // 800))
    return {
        "step_hz": step / size / interval_s,
        "db": (10 * np.log10(power / (power.max() or 1) + 1e-12)).round(1).tolist(),
    }
