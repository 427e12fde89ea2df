"""Which points have been shot or passed over, for choosing the next."""

from collections.abc import Iterable

from daemon.bus import events as ev
from daemon.survey.points import label_key, peg_key

COUNTED = (ev.PointClosed, ev.PointSkipped, ev.RecordWithdrawn)


class Tally:
    """A view of the journal's `COUNTED` events."""

    def __init__(self, events: Iterable[ev.Event] = ()) -> None:
        self._shot: dict[int, tuple[str, float, str]] = {}  # by record
        self._passed_over: set[tuple[str, float]] = set()
        for event in events:
            self.apply(event)

    def apply(self, event: ev.Event) -> None:
        if isinstance(event, ev.PointClosed) and event.sweeps:
            self._shot[event.record] = label_key(event.line, event.point)
        elif isinstance(event, ev.PointClosed | ev.RecordWithdrawn):
            self._shot.pop(event.record, None)
        elif isinstance(event, ev.PointSkipped):
            self._passed_over.add(peg_key(event.line, event.point))

    @property
    def shot(self) -> list[tuple[str, float, str]]:
        """The `label_key` of each record that has sweeps, oldest first."""
        return list(self._shot.values())

    def is_passed_over(self, line: str, point: str) -> bool:
        """By the observer, or for a hazard."""
        return peg_key(line, point) in self._passed_over
