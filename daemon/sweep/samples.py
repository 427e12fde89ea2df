"""Reading a trace's samples when some may be broken, or wild."""

import numpy as np

from daemon.lazy import Array

MEDIAN_PER_SIGMA = 0.6745  # the median size of Gaussian noise, in standard deviations


def finite(samples: Array) -> Array:
    """A float64 copy, with zero for each sample that is not finite."""
    return np.nan_to_num(samples.astype(float, copy=False), posinf=0, neginf=0)


def noise_level(samples: Array) -> Array:
    """The standard deviation along the last axis, from the median size, so that a few peaks do not raise it."""
    return np.median(np.abs(samples), axis=-1) / MEDIAN_PER_SIGMA


def next_power_of_two(count: int) -> int:
    """The shortest such length, quick for an FFT, that holds this many samples."""
    return 1 << (count - 1).bit_length()


def moving_mean(values: Array, width: int) -> Array:
    """Centred on each value, with zeros beyond the ends."""
    sums = np.cumsum(np.pad(values, (width // 2 + 1, (width - 1) // 2)))
    return (sums[width:] - sums[:-width]) / width
