"""CDP numbers for records that have only coordinates: bins along a smooth line through the midpoints."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from clients.section.shots import Shots, midpoints
from daemon.errors import BadInput
from daemon.rows import Array

_MOST_BINS = 200_000


def assign(files: Sequence[Shots], size: float | None) -> None:
    """Numbers the bins from 1, eastwards or else northwards, whichever way the line was shot."""
    steps = np.concatenate([np.abs(np.diff(each.geometry["receiver"])) for each in files])
    if size is None and not steps.any():
        raise BadInput("the receivers' spacing cannot be told from the records: give --bin")
    size = size or float(np.median(steps[steps > 0])) / 2
    every = np.unique(np.concatenate([np.unique(np.round(midpoints(each.geometry), 2)) for each in files]))
    path = _path(every, size)
    along, tree = (
        np.concatenate([[0], np.cumsum(np.abs(np.diff(path)))]),
        KDTree(np.column_stack([path.real, path.imag])),
    )

    def distance(places: Array) -> Array:
        return along[tree.query(np.column_stack([places.real, places.imag]))[1]] / size

    # Centre the bins on where the midpoints cluster.
    shift = np.angle(np.exp(2j * np.pi * distance(every)).mean()) / (2 * np.pi)
    first = np.rint(distance(every) - shift).min()
    for each in files:
        each.geometry["cdp"] = np.maximum(np.rint(distance(midpoints(each.geometry)) - shift) - first, 0) + 1


def _path(places: Array, size: float) -> Array:
    """Closely spaced points on a line that bends with the midpoints, and reaches a little beyond them."""
    centred = places - places.mean()
    ahead = np.exp(0.5j * np.angle(np.sum(centred**2)))
    ahead *= -1 if ahead.imag < -abs(ahead.real) else 1
    own = centred / ahead
    if (count := int(np.ptp(own.real) / size) + 1) > _MOST_BINS:
        raise BadInput(f"the midpoints span {count} bins of {size:g}: some coordinate is wrong, or --bin is")
    place = np.rint((own.real - own.real.min()) / size).astype(int)
    total, weight = (
        gaussian_filter1d(np.bincount(place, each), 5, mode="nearest") for each in (own.imag, np.ones(len(own)))
    )
    known = np.flatnonzero(weight > 1e-3)
    x = np.arange(-1, len(weight), 0.1)
    return places.mean() + ahead * (own.real.min() + size * x + 1j * np.interp(x, known, total[known] / weight[known]))
