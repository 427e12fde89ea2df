"""Optional cleaning: mains hum and bursts out of each sweep, and trace mixing on the record."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from daemon.formats.record import Record
from daemon.lazy import Array, Lazy, Rows, effort
from daemon.sweep.peaks import parabolic_shift

_HUM_DRIFT_HZ, _HUM_HARMONICS = 0.5, 7
_EDIT_WINDOW_S, _SPIKE, _BURST, _ALIKE, _PANEL = 0.25, 8, 8, 0.6, 5


def _on_seismic(record: Record, change: Callable[[Array, slice], Array]) -> Record:
    """`change` gets a float64 block of seismic traces, and their rows."""
    seismic, traces = record.seismic_count, record.traces

    def read(first: int, stop: int) -> Array:
        block, count = traces[first:stop].astype(np.float32), min(stop, seismic) - first
        if count > 0:
            with np.errstate(all="ignore"):
                block[:count] = change(block[:count].astype(float), slice(first, first + count))
        return block

    return replace(record, traces=Lazy(traces.shape, read, effort(traces)))


def without_hum(record: Record, mains_hz: float) -> Record:
    """Subtracts a steady tone at the mains frequency and each harmonic, from the traces where one stands out."""
    t = np.arange(record.samples) * record.interval_s
    size = 1 << (4 * record.samples - 1).bit_length()
    hz = np.fft.rfftfreq(size, record.interval_s)

    def change(block: Array, _: slice) -> Array:
        finite = np.nan_to_num(block, posinf=0, neginf=0)
        finite -= finite.mean(axis=1, keepdims=True)
        spectra = np.abs(np.fft.rfft(finite, size))
        for order in range(1, min(_HUM_HARMONICS, int(hz[-2] / (mains_hz + _HUM_DRIFT_HZ))) + 1):
            away = np.abs(hz - order * mains_hz)
            near, around = np.flatnonzero(away <= order * _HUM_DRIFT_HZ + hz[1]), away < max(3, 20 / t[-1])
            for row in np.flatnonzero(spectra[:, near].max(axis=1) > 5 * np.median(spectra[:, around], axis=1)):
                block[row] -= _tone(finite[row], t, hz[near[spectra[row, near].argmax()]], hz[1])
        return block

    return _on_seismic(record, change)


def _tone(trace: Array, t: Array, hz: float, step_hz: float) -> Array:
    """The best-fitting sinusoid, to a small fraction of a cycle over the trace."""
    for _ in range(2):
        turned, nudge = trace * np.exp(-2j * np.pi * hz * t), np.exp(2j * np.pi * step_hz * t)
        below, at, above = (abs(np.sum(each)) for each in (turned * nudge, turned, turned / nudge))
        hz += step_hz * float(parabolic_shift(below, at, above))
        step_hz /= 4
    carrier = np.exp(2j * np.pi * hz * t)
    return (2 * np.mean(trace * carrier.conj()) * carrier).real


def edited(record: Record, repeats: Sequence[Record]) -> Record:
    """Marks spikes and bursts as missing, so that the stack takes those samples from the other sweeps.

    A spike stands far above its own trace. A burst is a window far louder than in the repeats, which
    include this sweep, and unlike them: the signal is left alone, even where the repeats have less of it.
    """
    width = max(8, round(_EDIT_WINDOW_S / record.interval_s))
    panel = [repeat.traces for repeat in repeats[:: -(-len(repeats) // _PANEL)]]

    def windows(block: Array) -> Array:
        padded = np.pad(np.nan_to_num(block, posinf=0, neginf=0), ((0, 0), (0, -block.shape[1] % width)), "symmetric")
        cut = padded.reshape(len(block), -1, width)
        return cut - np.median(cut, axis=2, keepdims=True)

    def levels(cut: Array) -> Array:
        return np.median(np.abs(cut), axis=-1) / 0.6745

    def widened(values: Array) -> Array:
        padded = np.pad(values, ((0, 0), (1, 1)), "edge")
        return np.maximum(values, np.maximum(padded[:, :-2], padded[:, 2:]))

    def change(block: Array, rows: slice) -> Array:
        own = windows(block)
        level = levels(own)
        ceiling = _SPIKE * widened(level)[..., None]
        bad = (np.abs(own) > ceiling) & (ceiling > 0)
        if len(panel) > 1:
            others = np.array([windows(other[rows].astype(float)) for other in panel])
            middle = np.argsort(levels(others), axis=0)[(len(panel) - 1) // 2]
            typical = np.take_along_axis(others, middle[None, ..., None], axis=0)[0]
            usual = widened(levels(typical))
            alike = np.sum(own * typical, axis=2) ** 2 > _ALIKE**2 * np.sum(own**2, axis=2) * np.sum(typical**2, axis=2)
            bad |= widened((level**2 > _BURST * usual**2) & (usual > 0) & ~alike)[..., None]
        return np.where(bad.reshape(len(block), -1)[:, : block.shape[1]], np.nan, block)

    return _on_seismic(record, change)


def mixed(record: Record, count: int) -> Record:
    """Each trace becomes the mean of the `count` around it. Dead ones stay dead, and add to no other."""
    reach, seismic = count // 2, record.seismic_count
    source: Rows = record.traces

    def read(first: int, stop: int) -> Array:
        low, high = max(0, first - reach), min(stop + reach, record.count)
        wide = source[low:high].astype(np.float32)
        live = wide.any(axis=1) & (np.arange(low, high) < seismic)
        out = wide[first - low : stop - low].copy()
        for row in np.flatnonzero(live[first - low : stop - low]):
            near = slice(max(0, first - low + row - reach), first - low + row + reach + 1)
            out[row] = wide[near][live[near]].mean(axis=0, dtype=np.float64)
        return out

    return replace(record, traces=Lazy(source.shape, read, effort(source)))
