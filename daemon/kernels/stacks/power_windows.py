"""Weights of one over a trace's power, taken in adjacent windows and interpolated between their centres."""

import numpy as np

from daemon.lazy import Array

DEAD_RUN = 32  # this many equal samples in a row are a dead (or clipped) stretch
_MIN_QUICK_POWER = 1e-30  # between these two, a power and its inverse are safe in float32
_MAX_QUICK_POWER = 1e30
_ROUNDING_POWER = 1e-28  # of a window's squared mean: no more than rounding leaves in a constant
_MIN_LIVE_SHARE = 0.25  # of a window's samples, for its power to be known
_MIN_VARIANCE_SHARE = 0.2  # of the mean square; below it, taking the squared mean from that loses digits


class Windows:
    """Adjacent windows of `width` samples. A remainder under half a window joins the last one."""

    def __init__(self, samples: int, width: int) -> None:
        self._starts = np.arange(0, max(1, samples - (width - 1) // 2), width)
        self._edges = np.append(self._starts, samples)
        self._widths = np.diff(self._edges)
        self._centres = self._starts + (self._widths - 1) / 2
        # All windows but the last are alike, and so are the stretches between their centres.
        self._width = width
        self._even_windows = len(self._starts) - 1
        self._knees = np.ceil(self._centres).astype(int)  # the first sample of each stretch
        fraction = np.interp(np.arange(samples), self._centres, np.arange(len(self._starts))) % 1
        self._ramp = np.stack([np.ones(samples), fraction]).astype(np.float32)

    def quick_weights(self, block: Array) -> tuple[Array, Array]:
        """Weights for a float32 block, and the traces for which only `careful_weights` will do.

        Written with the NumPy calls that let other threads run, which `repeat` and `reduceat` do not.
        """
        power = self.power(block)
        weight = np.empty_like(block)
        self.interpolate(power, out=weight)
        np.divide(1, weight, out=weight)
        return weight, needs_care(block, power)

    def add_weighted(self, block: Array, total: Array, weights: Array) -> Array:
        """`quick_weights` and the two sums together, by the compiled kernel. Returns the traces that need care."""
        from daemon.kernels.lanes import diversity

        if not block.shape == total.shape == weights.shape == (len(block), self._edges[-1]):
            raise ValueError(f"a block of {block.shape} does not fit the sums, and the kernel checks no index")
        power = np.empty((len(block), len(self._starts)), np.float32)
        diversity.add_weighted(block, self._edges, self._knees, self._ramp[1], power, total, weights)
        return needs_care(block, power)

    def careful_weights(self, block: Array) -> Array:
        """Weights for any float64 block. Dead and missing samples get none, and add to no power."""
        live = np.isfinite(block) & ~in_dead_run(block)
        mean, power = self._live_moments(block, live)
        return live * self.weights_from(np.where(power > _ROUNDING_POWER * mean**2, power, np.nan))

    def live_power(self, block: Array, live: Array) -> Array:
        """The variance of the live samples in each window of each trace. NaN where they are too few to tell."""
        _, power = self._live_moments(block, live)
        return power

    def weights_from(self, power: Array) -> Array:
        """For every sample. A window whose power is NaN takes that of the windows beside it; with none, no weight."""
        known = ~np.isnan(power)
        samples = np.arange(self._edges[-1])
        weight = np.zeros((len(power), len(samples)))
        for row in np.flatnonzero(known.any(axis=1)):
            weight[row] = 1 / np.interp(samples, self._centres[known[row]], power[row, known[row]])
        return weight

    def _live_moments(self, block: Array, live: Array) -> tuple[Array, Array]:
        count = self._sums(live.astype(np.int32))
        mean = self._sums(np.where(live, block, 0)) / np.maximum(count, 1)
        residue = np.where(live, block - np.repeat(mean, self._widths, axis=1), 0)
        power = self._sums(residue**2) / np.maximum(count, 1)
        return mean, np.where(count >= _MIN_LIVE_SHARE * self._widths, power, np.nan)

    def _sums(self, block: Array) -> Array:
        return np.add.reduceat(block, self._starts, axis=1)

    def power(self, block: Array) -> Array:
        """The variance in each window of each trace."""
        last_start = self._starts[-1]
        even = block[:, :last_start].reshape(len(block), self._even_windows, self._width)
        last = block[:, None, last_start:]
        return np.concatenate([_variance(even), _variance(last)], axis=1)

    def interpolate(self, power: Array, out: Array) -> None:
        """The power at every sample: straight lines from centre to centre, and level beyond the outer ones.

        A stretch is `start + rise · fraction`, which is the matrix product of (start, rise) and the ramp.
        """
        knees = self._knees
        lines = np.stack([power[:, :-1], np.diff(power)], axis=-1)
        out[:, : knees[0]] = power[:, :1]
        out[:, knees[-1] :] = power[:, -1:]
        if self._even_windows > 1:
            even_stretches = out[:, knees[0] : knees[-2]].reshape(len(out), -1, self._width)
            np.matmul(lines[:, :-1], self._ramp[:, knees[0] : knees[1]], out=even_stretches)
        if self._even_windows:
            last_stretch = slice(knees[-2], knees[-1])
            np.matmul(lines[:, -1:], self._ramp[:, last_stretch], out=out[:, None, last_stretch])


def _variance(windows: Array) -> Array:
    """Along the last of three axes. It takes one pass, and a second for traces with a large offset."""
    mean = np.einsum("ijk->ij", windows) / windows.shape[2]
    square = np.einsum("ijk,ijk->ij", windows, windows) / windows.shape[2]
    variance = square - mean**2
    has_offset = (variance < _MIN_VARIANCE_SHARE * square).any(axis=1)
    if has_offset.any():
        residue = windows[has_offset] - mean[has_offset][..., None]
        variance[has_offset] = np.einsum("ijk,ijk->ij", residue, residue) / windows.shape[2]
    return variance


def needs_care(block: Array, power: Array) -> Array:
    """For each trace."""
    in_range = ((power > _MIN_QUICK_POWER) & (power < _MAX_QUICK_POWER)).all(axis=1)
    return _may_hold_dead_run(block) | ~in_range


def _may_hold_dead_run(block: Array) -> Array:
    """For each trace. Any dead run covers one of these triples, and live noise hardly ever makes one equal."""
    step = DEAD_RUN // 2
    last = block[:, step - 1 :: step]
    triples = last.shape[1]
    first = block[:, ::step][:, :triples]
    middle = block[:, step // 2 :: step][:, :triples]
    return ((first == last) & (first == middle)).any(axis=1)


def in_dead_run(block: Array) -> Array:
    """For each sample."""
    starts_run = np.ones(block.shape, bool)
    starts_run[:, 1:] = block[:, 1:] != block[:, :-1]
    lengths = np.diff(np.flatnonzero(starts_run), append=block.size)
    is_dead = lengths >= min(DEAD_RUN, block.shape[1])
    return np.repeat(is_dead, lengths).reshape(block.shape)
