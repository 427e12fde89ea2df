"""Edits spikes and bursts out of a sweep, in short windows, before it is stacked."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daemon.formats.record import Record
from daemon.lazy import Array, Lazy
from daemon.processing.seismic_traces import with_seismic_changed
from daemon.sweep.samples import finite, noise_level

_WINDOW_S = 0.25
_MIN_WINDOW_SAMPLES = 8
_SPIKE = 8  # in amplitude, over the level around it
_BURST = 8  # in power, over the typical repeat
_ALIKE = 0.6  # the correlation coefficient above which a window holds what the repeats hold
_PANEL = 5  # the most repeats that a sweep is held against


def edited(record: Record, repeats: Sequence[Record]) -> Record:
    """Marks spikes and bursts as missing, so that the stack takes those samples from the other sweeps.

    A spike stands far above its own trace. A burst is a window far louder than in the repeats, which
    include this sweep, and unlike them: the signal is left alone, even where the repeats have less of it.
    """
    width = max(_MIN_WINDOW_SAMPLES, round(_WINDOW_S / record.interval_s))
    step = math.ceil(len(repeats) / _PANEL)
    panel = [repeat.traces for repeat in repeats[::step]]

    def mark(block: Array, rows: slice) -> Array:
        own = _in_windows(block, width)
        level = noise_level(own)
        bad = _spikes(own, level)
        if len(panel) > 1:
            others = np.array([_in_windows(traces[rows], width) for traces in panel])
            bad |= _bursts(own, level, _typical(others))[..., None]
        bad_samples = bad.reshape(len(block), -1)[:, : block.shape[1]]
        return np.where(bad_samples, np.nan, block)

    return with_seismic_changed(record, mark)


def with_gaps_of(gapped: Record, record: Record) -> Record:
    """`record`, with the samples missing that are missing in `gapped`."""

    def read(first: int, stop: int) -> Array:
        return np.where(np.isnan(gapped.traces[first:stop]), np.nan, record.traces[first:stop])

    return replace(record, traces=Lazy(record.traces.shape, read))


def _in_windows(block: Array, width: int) -> Array:
    """Traces by windows by samples, with each window's median taken off. The last is filled with its mirror image."""
    lacking = -block.shape[1] % width
    padded = np.pad(finite(block), ((0, 0), (0, lacking)), "symmetric")
    windows = padded.reshape(len(block), -1, width)
    return windows - np.median(windows, axis=2, keepdims=True)


def _widened(values: Array) -> Array:
    """For each window, the largest of its own value and its two neighbours'."""
    padded = np.pad(values, ((0, 0), (1, 1)), "edge")
    return np.maximum(values, np.maximum(padded[:, :-2], padded[:, 2:]))


def _spikes(windows: Array, level: Array) -> Array:
    """For each sample. The neighbours' level counts too, or the onset of an arrival would be a spike."""
    ceiling = _SPIKE * _widened(level)[..., None]
    return (np.abs(windows) > ceiling) & (ceiling > 0)


def _typical(repeats: Array) -> Array:
    """Each window as it is in the repeat whose level there is the median."""
    quietest_first = np.argsort(noise_level(repeats), axis=0)
    middle = quietest_first[(len(repeats) - 1) // 2]
    return np.take_along_axis(repeats, middle[None, ..., None], axis=0)[0]


def _bursts(own: Array, level: Array, typical: Array) -> Array:
    """For each window. Those beside a burst count too, since they hold its ends."""
    usual = _widened(noise_level(typical))
    is_loud = (level**2 > _BURST * usual**2) & (usual > 0)
    shared = np.sum(own * typical, axis=2)
    own_energy = np.sum(own**2, axis=2)
    typical_energy = np.sum(typical**2, axis=2)
    is_alike = shared**2 > _ALIKE**2 * own_energy * typical_energy
    return _widened(is_loud & ~is_alike)
