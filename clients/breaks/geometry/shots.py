"""The picks that can be judged, numbered by shot and by receiver."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from clients.breaks.picks import is_trusted, offsets, receivers, sources
from clients.breaks.surface_fit import distinct
from daemon.lazy import Array

LEAST_PICKS = 6  # of a shot
_PLENTY_OF_PICKS = 12
LEAST_A_SIDE = 3  # picks, of a split spread
_SIGMAS_A_MEDIAN = 1.4826  # the median size of Gaussian errors, times this, is their standard deviation


def shot_numbers(picks: Array) -> Array:
    """For each row, its shot, counted from 0. The rows are in the order of their records."""
    return np.asarray(np.unique(picks["record"], return_inverse=True)[1])


def nearest_few(places: Array, to: Array, count: int) -> tuple[Array, Array]:
    """The distances and indices of the `count` places nearest to each of `to`, or of all if there are fewer."""
    tree = KDTree(np.column_stack([places.real, places.imag]))
    ranks = np.arange(min(count, len(places))) + 1
    distances, indices = tree.query(np.column_stack([to.real, to.imag]), ranks.tolist())
    return np.asarray(distances), np.asarray(indices)


def scatter(errors: Array) -> float:
    """The standard deviation of errors about 0, unmoved by a few wild ones."""
    return _SIGMAS_A_MEDIAN * float(np.median(np.abs(errors))) if len(errors) else 0.0


def long_axis(places: Array) -> Array:
    """The direction, of length 1, in which the places of each row spread furthest."""
    centred = places - places.mean(axis=-1, keepdims=True)
    return np.asarray(np.exp(0.5j * np.angle(np.sum(centred**2, axis=-1))))


@dataclass(frozen=True)
class Shots:
    """Trusted picks with known places. The first four arrays have an entry a pick, in the order of the shots."""

    rows: Array  # in the table of picks
    shot: Array
    receiver: Array
    time_s: Array
    sources: Array  # a place a shot
    receivers: Array  # a place a receiver
    source_rows: Array  # a row of the table for each shot
    receiver_rows: Array  # the latest row of the table for each receiver

    @classmethod
    def of(cls, picks: Array, unit_m: float) -> Self | None:
        """None if no shot has enough of them."""
        numbers = shot_numbers(picks)
        rows = np.flatnonzero(is_trusted(picks) & np.isfinite(offsets(picks)))
        # A handful of trusted picks among many doubtful ones are as likely to be noise.
        live = np.bincount(numbers, np.isfinite(picks["time_s"]))
        needed = np.clip(live / 2, LEAST_PICKS, _PLENTY_OF_PICKS)
        rows = rows[np.bincount(numbers[rows])[numbers[rows]] >= needed[numbers[rows]]]
        places = receivers(picks)[rows]
        from_last, receiver = distinct(places[::-1])
        last = len(rows) - 1 - from_last
        if len(last) < LEAST_PICKS or np.ptp(offsets(picks)[rows]) == 0:
            return None
        _, first, shot = np.unique(numbers[rows], return_index=True, return_inverse=True)
        source_rows = rows[first]
        source_places = sources(picks[source_rows]) * unit_m
        time_s = picks["time_s"][rows]
        return cls(rows, shot, receiver[::-1], time_s, source_places, places[last] * unit_m, source_rows, rows[last])

    @property
    def count(self) -> int:
        return len(self.sources)

    @cached_property
    def spacing_m(self) -> float:
        """Between neighbouring stations."""
        return float(np.median(nearest_few(self.receivers, self.receivers, 2)[0][:, 1]))

    @cached_property
    def paths(self) -> Array:
        """From each pick's source to its receiver."""
        return np.asarray(self.receivers[self.receiver] - self.sources[self.shot])

    @cached_property
    def neighbours(self) -> Array:
        """For each shot, the nearest other one. A lone shot has itself."""
        apart_m = np.abs(self.sources[:, None] - self.sources)
        np.fill_diagonal(apart_m, np.inf)
        return np.asarray(apart_m.argmin(axis=1))

    @cached_property
    def axis(self) -> complex:
        """The direction of the line."""
        return complex(long_axis(self.receivers))

    @cached_property
    def is_ahead(self) -> Array:
        """For each pick, on which side of its source it lies."""
        return np.asarray((self.paths / self.axis).real > 0)

    @cached_property
    def is_split(self) -> Array:
        """For each shot, whether it has picks on both sides."""
        ahead = np.bincount(self.shot, self.is_ahead)
        return np.asarray(np.minimum(ahead, np.bincount(self.shot) - ahead) >= LEAST_A_SIDE)

    @cached_property
    def is_patch(self) -> Array:
        """For each shot, whether it has far more stations than one line of its length would hold."""
        counts = np.bincount(self.shot)
        paths = self.paths
        centres = (np.bincount(self.shot, paths.real) + 1j * np.bincount(self.shot, paths.imag)) / counts
        lengths_m = np.sqrt(12 * np.bincount(self.shot, np.abs(paths - centres[self.shot]) ** 2) / counts)
        return np.asarray(counts * self.spacing_m > 1.4 * lengths_m)

    def placed(self, sources: Array, receivers: Array) -> Self:
        """The same picks, with the sources and receivers standing elsewhere."""
        return replace(self, sources=sources, receivers=receivers)

    def least_of_each(self, sizes: Array, most: int) -> tuple[Array, Array]:
        """A row a shot, of its picks whose `sizes` are least. The second array is False where a row is padded."""
        order = np.argsort(self.shot + sizes / (2 * np.abs(sizes).max() + 1))
        counts = np.bincount(self.shot)
        ranks = np.arange(min(most, counts.max()))
        starts = np.cumsum(counts) - counts
        return order[starts[:, None] + ranks % counts[:, None]], ranks < counts[:, None]
