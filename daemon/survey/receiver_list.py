"""Finds an X record's receivers without going through them one by one, since a large survey has 100 million traces."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from daemon.lazy import Array
from daemon.survey.sps_records import Key, Relation, Station

_NOT_LISTED = -1
_NO_RECEIVER = -2


class ReceiverList:
    """The R records, a row each, in order along their lines. Nearly every X record then names a slice of the rows."""

    def __init__(self, receivers: Mapping[Key, Station]) -> None:
        keys = sorted(receivers, key=_along_its_line)
        self._row_of = {key: row for row, key in enumerate(keys)}
        self._even_from = _even_from(keys)
        self._rows = np.arange(len(keys))
        self._places = np.array([receivers[key].place for key in keys], complex)
        self._is_live = np.array([index > 0 for _, _, index in keys], bool)  # a channel of index 0 is killed

    def live_places(self, spread: Sequence[Relation]) -> Array | None:
        """In the order of their channels, or None if one has no R record. Of two on a channel, the last holds."""
        rows = np.full(max(relation.channels.stop for relation in spread), _NO_RECEIVER)
        for relation in spread:
            channels = relation.channels
            rows[channels.start : channels.stop : channels.step] = self._rows_of(relation)
        rows = rows[rows != _NO_RECEIVER]
        if rows.min() == _NOT_LISTED:
            return None
        return self._places[rows[self._is_live[rows]]]

    def not_listed(self, relation: Relation) -> list[Key]:
        """Those of its receivers that have no R record."""
        if self._slice_of(relation):
            return []
        return [key for key in relation.receivers().values() if key not in self._row_of]

    def _rows_of(self, relation: Relation) -> Array:
        if rows := self._slice_of(relation):
            return self._rows[rows]
        return np.array([self._row_of.get(key, _NOT_LISTED) for key in relation.receivers().values()])

    def _slice_of(self, relation: Relation) -> slice | None:
        """None unless its receivers all fall on one stretch of evenly numbered rows."""
        first = self._row_of.get((relation.line, relation.first, relation.index))
        last = self._row_of.get((relation.line, relation.last, relation.index))
        if first is None or last is None or first == last or len(relation.channels) == 1:
            return None
        step, left_over = divmod(last - first, len(relation.channels) - 1)
        if left_over:
            return None
        if first < last:
            return slice(first, last + 1, step) if self._even_from[last] <= first else None
        if self._even_from[first] > last:
            return None
        return slice(first, last - 1 if last else None, step)


def _along_its_line(key: Key) -> tuple[str, int, float]:
    line, point, index = key
    return line, index, point


def _even_from(keys: Sequence[Key]) -> list[int]:
    """For each row, the earliest from which the points count up to it in equal steps of whole hundredths."""
    starts = [0]
    last_step = None
    for row, ((_, before, _), (_, point, _)) in enumerate(pairwise(keys), 1):
        step: int | None = round(100 * (point - before))
        if round(before, 2) != before or round(point, 2) != point:
            step = None
            starts.append(row)
        elif step == last_step:
            starts.append(starts[-1])
        else:
            starts.append(row - 1)
        last_step = step
    return starts
