"""Diversity weights: one over a trace's power, taken in adjacent windows and interpolated between their centres."""

import numpy as np

from daemon.lazy import Array

DEAD_RUN = 32  # this many equal samples in a row are a dead (or clipped) stretch


class Windows:
    """Adjacent windows of `width` samples. A remainder under half a window joins the last one."""

    def __init__(self, samples: int, width: int) -> None:
        self._starts = np.arange(0, max(1, samples - (width - 1) // 2), width)
        self._widths = np.diff(self._starts, append=samples)
        self._centres = self._starts + (self._widths - 1) / 2
        # All windows but the last are alike, and so are the stretches between their centres.
        self._width, self._even = width, len(self._starts) - 1
        self._knees = np.ceil(self._centres).astype(int)
        fraction = np.interp(np.arange(samples), self._centres, np.arange(len(self._starts))) % 1
        self._ramp = np.stack([np.ones(samples), fraction]).astype(np.float32)

    def quick_weights(self, block: Array) -> tuple[Array, Array]:
        """Weights for a float32 block, and the traces for which only `careful_weights` will do.

        Written with the NumPy calls that let other threads run, which `repeat` and `reduceat` do not.
        """
        power = self._variance(block)
        # Any dead run covers one of these triples, and live noise hardly ever makes one equal.
        half = DEAD_RUN // 2
        last = block[:, half - 1 :: half]
        first, middle = (block[:, offset::half][:, : last.shape[1]] for offset in (0, half // 2))
        flat = ((first == last) & (first == middle)).any(axis=1)
        in_range = ((power > 1e-30) & (power < 1e30)).all(axis=1)

        knees, weight = self._knees, np.empty_like(block)
        lines = np.stack([power[:, :-1], np.diff(power)], axis=-1)  # start and rise of each stretch
        weight[:, : knees[0]], weight[:, knees[-1] :] = power[:, :1], power[:, -1:]
        if self._even > 1:
            even = weight[:, knees[0] : knees[-2]].reshape(len(block), -1, self._width)
            np.matmul(lines[:, :-1], self._ramp[:, knees[0] : knees[1]], out=even)
        if self._even:
            np.matmul(lines[:, -1:], self._ramp[:, knees[-2] : knees[-1]], out=weight[:, None, knees[-2] : knees[-1]])
        return np.divide(1, weight, out=weight), flat | ~in_range

    def careful_weights(self, block: Array) -> Array:
        """Weights for any float64 block. Dead and missing samples get none, and add to no power."""
        live = np.isfinite(block) & ~_in_dead_run(block)
        count = np.maximum(self._sums(live.astype(np.int32)), 1)
        mean = self._sums(np.where(live, block, 0)) / count
        power = self._sums(np.where(live, block - np.repeat(mean, self._widths, axis=1), 0) ** 2) / count
        # A window with a few live samples gives no estimate; they take the power of the windows beside it.
        known = (power > 1e-28 * mean**2) & (4 * count >= self._widths)
        weight = np.zeros_like(block)
        for row in np.flatnonzero(known.any(axis=1)):
            weight[row] = live[row] / np.interp(
                np.arange(block.shape[1]), self._centres[known[row]], power[row, known[row]]
            )
        return weight

    def _sums(self, block: Array) -> Array:
        return np.add.reduceat(block, self._starts, axis=1)

    def _variance(self, block: Array) -> Array:
        edge = self._starts[-1]
        parts = block[:, :edge].reshape(len(block), self._even, self._width), block[:, None, edge:]
        return np.concatenate([_variance(part) for part in parts], axis=1)


def _variance(windows: Array) -> Array:
    mean = np.einsum("ijk->ij", windows) / windows.shape[2]
    square = np.einsum("ijk,ijk->ij", windows, windows) / windows.shape[2]
    variance = square - mean**2
    if (offset := (variance < 0.2 * square).any(axis=1)).any():  # where that difference has lost its digits
        residue = windows[offset] - mean[offset][..., None]
        variance[offset] = np.einsum("ijk,ijk->ij", residue, residue) / windows.shape[2]
    return variance


def _in_dead_run(block: Array) -> Array:
    starts_run = np.ones(block.shape, bool)
    starts_run[:, 1:] = block[:, 1:] != block[:, :-1]
    lengths = np.diff(np.flatnonzero(starts_run), append=block.size)
    return np.repeat(lengths >= min(DEAD_RUN, block.shape[1]), lengths).reshape(block.shape)
