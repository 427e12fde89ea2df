"""CDP numbers for records that have only coordinates: bins along a smooth line through the midpoints."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from clients.section.shots import Shots, midpoints
from daemon.errors import BadInput
from daemon.lazy import Array

_MOST_BINS, _MOST_CELLS = 200_000, 1500


def assign(files: Sequence[Shots], size: float | None) -> None:
    """Numbers the bins from 1, eastwards or else northwards, whichever way the line was shot."""
    steps = np.concatenate([np.abs(np.diff(each.geometry["receiver"])) for each in files])
    if size is None and not steps.any():
        raise BadInput("the receivers' spacing cannot be told from the records: give --bin")
    size = size or float(np.median(steps[steps > 0])) / 2
    every = np.unique(np.concatenate([np.unique(np.round(midpoints(each.geometry), 2)) for each in files]))
    path = _path(every, size)
    distance = _along(path)[_nearest(path, every)] / size
    # Centre the bins on where the midpoints cluster.
    shift = np.angle(np.exp(2j * np.pi * distance).mean()) / (2 * np.pi)
    cdps = np.rint(distance - shift)
    cdps += 1 - cdps.min()
    for each in files:
        each.geometry["cdp"] = cdps[np.searchsorted(every, np.round(midpoints(each.geometry), 2))]


def _path(places: Array, size: float) -> Array:
    """Closely spaced points on a line that bends with the midpoints, and reaches a little beyond them."""
    if (count := int(max(np.ptp(places.real), np.ptp(places.imag)) / size) + 1) > _MOST_BINS:
        raise BadInput(f"the midpoints span {count} bins of {size:g}: some coordinate is wrong, or --bin is")
    guide = _guide(places, size)
    nearest = _nearest(guide, places)
    ahead = np.exp(1j * np.angle(np.gradient(guide)))
    total, weight = (
        gaussian_filter1d(np.bincount(nearest, each, len(guide)), 5, mode="constant")
        for each in (((places - guide[nearest]) / ahead[nearest]).imag, np.ones(len(places)))
    )
    known, steps = np.flatnonzero(weight > 1e-3), np.arange(len(guide))
    centred = guide + 1j * ahead * np.interp(steps, known, total[known] / weight[known])
    return np.interp(np.arange(0, len(guide) - 1, 0.1), steps, centred)


def _guide(places: Array, size: float) -> Array:
    """A point a bin along the shortest way through the midpoints from end to end, however it turns."""
    cell = 4 * size
    while len(cells := np.unique(np.round(places / cell), return_index=True)[1]) > _MOST_CELLS:
        cell *= 1.5
    stops = places[cells] if len(cells) > 1 else np.array([places[0], places[-1] + size * (len(places) == 1)])
    apart = np.abs(stops[:, None] - stops)
    costs = apart * np.maximum(1, apart / (3 * cell))  # so that it crosses a gap, but cuts no corner
    end = int(dijkstra(costs, indices=[0]).argmax())
    (so_far,), (before,) = dijkstra(costs, indices=[end], return_predecessors=True)
    way = [so_far.argmax()]
    while before[way[-1]] >= 0:
        way.append(before[way[-1]])
    chord = stops[way[-1]] - stops[way[0]]
    corners = stops[way if chord.real + chord.imag > 0 else way[::-1]]
    along = _along(corners)
    even = np.interp(np.linspace(0, along[-1], max(2, round(along[-1] / size) + 1)), along, corners)
    beyond = round(3 * cell / size)
    longer = np.pad(even, beyond + 40, "reflect", reflect_type="odd")  # runs straight on
    return gaussian_filter1d(longer, 8)[40:-40]


def _along(path: Array) -> Array:
    return np.concatenate([[0], np.cumsum(np.abs(np.diff(path)))])


def _nearest(path: Array, places: Array) -> Array:
    tree = KDTree(np.column_stack([path.real, path.imag]))
    return np.asarray(tree.query(np.column_stack([places.real, places.imag]))[1])
