"""The least-squares fit of first breaks to a term for each source, a term for each receiver, and curves of offset."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from daemon.lazy import Array

_SAME_PLACE = 0.01  # in the records' unit of length
_DAMPING = 1e-6  # as a share of one pick's weight: it settles what the picks leave open, and nothing else
_OUTLIER_MEDIANS = 3.5
_DENSE_CELLS = 200_000  # sources times receivers, up to which a full table is quicker than a sparse one


def distinct(places: Array) -> tuple[Array, Array]:
    """The first row at each distinct place, and for each row the number of its place."""
    _, first, number = np.unique(np.round(places / _SAME_PLACE), return_index=True, return_inverse=True)
    return first, number


def outlier_weights(residual_s: Array, floor_s: float) -> Array:
    """Near 1 for an ordinary residual, and near 0 for one of many times the median."""
    scale_s = _OUTLIER_MEDIANS * max(float(np.median(np.abs(residual_s))), floor_s)
    return np.asarray(1 / (1 + (residual_s / scale_s) ** 2))


class Ties(NamedTuple):
    """Pairs of a source and a receiver whose terms should be alike, because they stand on the same ground."""

    source: Array
    receiver: Array
    weight: Array


class Terms(NamedTuple):
    source_s: Array
    receiver_s: Array
    curve: Array  # a factor for each column of `SurfaceFit.curves`


@dataclass(frozen=True)
class SurfaceFit:
    """Each pick has a row: the numbers of its source and its receiver, and its value on each curve."""

    source: Array
    receiver: Array
    curves: Array
    sources: int
    receivers: int
    ties: Ties
    receiver_damping: float = 0  # pulls each receiver's term towards 0, with this share of one pick's weight
    curve_damping: Array | float = 0  # and each curve's factor

    def times_s(self, terms: Terms) -> Array:
        return np.asarray(terms.source_s[self.source] + terms.receiver_s[self.receiver] + self.curves @ terms.curve)

    def solve(self, time_s: Array, weight: Array) -> Terms:
        """Receivers are many and meet only through sources, so they are eliminated from the normal equations."""
        ties = self.ties
        weighted = self.curves * weight[:, None]
        of_source = np.bincount(self.source, weight, self.sources)
        of_source = of_source + np.bincount(ties.source, ties.weight, self.sources)
        of_receiver = np.bincount(self.receiver, weight, self.receivers) + self.receiver_damping + _DAMPING
        of_receiver += np.bincount(ties.receiver, ties.weight, self.receivers)
        source_curves = _sums(self.source, weighted, self.sources)
        receiver_curves = _sums(self.receiver, weighted, self.receivers)
        shared = self._shared(weight)

        inverse = 1 / of_receiver
        through = shared * inverse
        source_block = np.diag(of_source) - _dense(through @ shared.T)
        cross_block = source_curves - through @ receiver_curves
        curve_block = self.curves.T @ weighted - receiver_curves.T @ (receiver_curves * inverse[:, None])
        curve_block[np.diag_indices_from(curve_block)] += self.curve_damping
        normal = np.block([[source_block, cross_block], [cross_block.T, curve_block]])
        normal += _DAMPING * np.eye(len(normal))

        receiver_sums = np.bincount(self.receiver, weight * time_s, self.receivers)
        source_sums = np.bincount(self.source, weight * time_s, self.sources) - through @ receiver_sums
        curve_sums = weighted.T @ time_s - receiver_curves.T @ (receiver_sums * inverse)
        answer = np.linalg.solve(normal, np.concatenate([source_sums, curve_sums]))
        source_s = answer[: self.sources]
        curve = answer[self.sources :]
        receiver_s = (receiver_sums - shared.T @ source_s - receiver_curves @ curve) * inverse
        return Terms(source_s, receiver_s, curve)

    def _shared(self, weight: Array) -> Any:
        """The weight that joins each source to each receiver."""
        source = np.concatenate([self.source, self.ties.source])
        receiver = np.concatenate([self.receiver, self.ties.receiver])
        weight = np.concatenate([weight, -self.ties.weight])
        cells = self.sources * self.receivers
        if cells <= _DENSE_CELLS:
            return np.bincount(source * self.receivers + receiver, weight, cells).reshape(self.sources, -1)
        return sparse.csr_array((weight, (source, receiver)), (self.sources, self.receivers))


def _sums(group: Array, columns: Array, groups: int) -> Array:
    rows = len(group)
    members = sparse.csc_array((np.ones(rows), group, np.arange(rows + 1)), (groups, rows))
    return np.asarray(members @ columns)


def _dense(table: Any) -> Array:
    return np.asarray(table if isinstance(table, np.ndarray) else table.toarray())
