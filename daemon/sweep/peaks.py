"""Where a sampled curve really turns."""

import numpy as np
from numpy.typing import ArrayLike

from daemon.lazy import Array


def parabolic_shift(before: ArrayLike, middle: ArrayLike, after: ArrayLike, limit: float = 1) -> Array:
    """How far the parabola through three neighbouring samples turns from the middle one, in samples.

    It is at most `limit` either way.
    """
    slope = np.subtract(before, after)
    curvature = np.asarray(before) - 2 * np.asarray(middle) + np.asarray(after)
    curvature = np.where(curvature == 0, 1, curvature)
    return np.clip(0.5 * slope / curvature, -limit, limit)
