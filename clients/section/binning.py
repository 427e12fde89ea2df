"""CDP numbers for records that have only coordinates: bins along a smooth line through the midpoints."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from clients.section.shots import Shots, midpoints
from daemon.errors import BadInput
from daemon.lazy import Array

_MOST_BINS = 200_000
_MOST_CELLS = 1500
_PATH_STEP_BINS = 0.1
_CENTRING_BINS = 5  # the sigma of the midpoints' mean distance to one side of the guide
_SMOOTHING_BINS = 8  # the sigma with which the guide's corners are rounded
_SMOOTHING_MARGIN = 5 * _SMOOTHING_BINS


def assign(files: Sequence[Shots], size: float | None) -> None:
    """Numbers the bins from 1, eastwards or else northwards, whichever way the line was shot."""
    size = size or _receiver_spacing(files) / 2
    places = np.unique(np.concatenate([np.unique(_rounded_midpoints(shots)) for shots in files]))
    path = _path(places, size)
    bins_along = _distances_along(path)[_nearest(path, places)] / size
    # Centre the bins on where the midpoints cluster.
    shift = np.angle(np.exp(2j * np.pi * bins_along).mean()) / (2 * np.pi)
    cdps = np.rint(bins_along - shift)
    cdps += 1 - cdps.min()
    for shots in files:
        shots.geometry["cdp"] = cdps[np.searchsorted(places, _rounded_midpoints(shots))]


def _receiver_spacing(files: Sequence[Shots]) -> float:
    steps = np.concatenate([np.abs(np.diff(shots.geometry["receiver"])) for shots in files])
    if not steps.any():
        raise BadInput("the receivers' spacing cannot be told from the records: give --bin")
    return float(np.median(steps[steps > 0]))


def _rounded_midpoints(shots: Shots) -> Array:
    return np.round(midpoints(shots.geometry), 2)


def _path(places: Array, size: float) -> Array:
    """Closely spaced points on a line that bends with the midpoints, and reaches a little beyond them."""
    bins = int(max(np.ptp(places.real), np.ptp(places.imag)) / size) + 1
    if bins > _MOST_BINS:
        raise BadInput(f"the midpoints span {bins} bins of {size:g}: some coordinate is wrong, or --bin is")
    centred = _centred(_guide(places, size), places)
    fine_steps = np.arange(0, len(centred) - 1, _PATH_STEP_BINS)
    return np.interp(fine_steps, np.arange(len(centred)), centred)


def _centred(guide: Array, places: Array) -> Array:
    """The guide, with each of its points moved sideways into the middle of the midpoints around it."""
    nearest = _nearest(guide, places)
    ahead = np.exp(1j * np.angle(np.gradient(guide)))
    to_the_left = ((places - guide[nearest]) / ahead[nearest]).imag

    def summed_along_guide(values: Array) -> Array:
        return gaussian_filter1d(np.bincount(nearest, values, len(guide)), _CENTRING_BINS, mode="constant")

    total = summed_along_guide(to_the_left)
    weight = summed_along_guide(np.ones(len(places)))
    known = np.flatnonzero(weight > 1e-3)
    mean_to_the_left = np.interp(np.arange(len(guide)), known, total[known] / weight[known])
    return guide + 1j * ahead * mean_to_the_left


def _guide(places: Array, size: float) -> Array:
    """A point a bin along the shortest way through the midpoints from end to end, however it turns."""
    stops, cell = _one_in_each_cell(places, size)
    corners = _end_to_end(stops, cell)
    along = _distances_along(corners)
    count = max(2, round(along[-1] / size) + 1)
    evenly_spaced = np.interp(np.linspace(0, along[-1], count), along, corners)
    beyond = round(3 * cell / size)
    longer = np.pad(evenly_spaced, beyond + _SMOOTHING_MARGIN, "reflect", reflect_type="odd")  # runs straight on
    return gaussian_filter1d(longer, _SMOOTHING_BINS)[_SMOOTHING_MARGIN:-_SMOOTHING_MARGIN]


def _one_in_each_cell(places: Array, size: float) -> tuple[Array, float]:
    """The midpoints, thinned on a square grid to a number that can be searched, but two at least; and a cell's side."""
    cell = 4 * size
    while True:
        _, first_in_cell = np.unique(np.round(places / cell), return_index=True)
        if len(first_in_cell) <= _MOST_CELLS:
            break
        cell *= 1.5
    if len(first_in_cell) > 1:
        return places[first_in_cell], cell
    if len(places) > 1:
        return np.array([places[0], places[-1]]), cell
    return np.array([places[0], places[0] + size]), cell


def _end_to_end(stops: Array, cell: float) -> Array:
    """The stops on the shortest way between the two that are furthest apart, eastwards or else northwards."""
    apart = np.abs(stops[:, None] - stops)
    costs = apart * np.maximum(1, apart / (3 * cell))  # so that it crosses a gap, but cuts no corner
    one_end = int(dijkstra(costs, indices=[0]).argmax())
    (cost_to,), (previous,) = dijkstra(costs, indices=[one_end], return_predecessors=True)
    other_end = cost_to.argmax()
    way = [other_end]
    while previous[way[-1]] >= 0:
        way.append(previous[way[-1]])
    chord = stops[way[-1]] - stops[way[0]]
    if chord.real + chord.imag <= 0:
        way.reverse()
    return stops[way]


def _distances_along(path: Array) -> Array:
    return np.concatenate([[0], np.cumsum(np.abs(np.diff(path)))])


def _nearest(path: Array, places: Array) -> Array:
    """For each place, the index of the path's nearest point."""
    tree = KDTree(np.column_stack([path.real, path.imag]))
    _, indices = tree.query(np.column_stack([places.real, places.imag]))
    return np.asarray(indices)
