"""Which points have been shot, stopped or passed over, and so which are next."""

from collections.abc import Iterable, Iterator, Sequence

from daemon.bus import events as ev
from daemon.survey.plan import SourcePoint
from daemon.survey.points import LabelKey, label_key, peg_key

COUNTED = (ev.PointClosed, ev.PointCorrected, ev.PointSkipped, ev.RecordWithdrawn, ev.RecordVoided, ev.SweepRestored)


class Tally:
    """A view of the journal's `COUNTED` events."""

    def __init__(self, events: Iterable[ev.Event] = ()) -> None:
        self._shot: dict[int, LabelKey] = {}  # by record, of those that have sweeps
        self._aborted: dict[int, LabelKey] = {}  # by record, with or without sweeps
        self._passed_over: set[tuple[str, float]] = set()
        for event in events:
            self.apply(event)

    def apply(self, event: ev.Event) -> None:
        match event:
            case ev.PointClosed():
                self._forget(event.record)
                if event.sweeps:
                    self._shot[event.record] = label_key(event.line, event.point)
                if event.outcome == "aborted":
                    self._aborted[event.record] = label_key(event.line, event.point)
            case ev.RecordWithdrawn() if event.record not in self._aborted:
                self._forget(event.record)
            case ev.RecordVoided():
                self._forget(event.record)
            case ev.SweepRestored():
                self._shot[event.record] = label_key(event.line, event.point)
            case ev.PointCorrected():
                for records in (self._shot, self._aborted):
                    if event.record in records:
                        records[event.record] = label_key(event.line, event.point)
            case ev.PointSkipped():
                self._passed_over.add(peg_key(event.line, event.point))

    def _forget(self, record: int) -> None:
        self._shot.pop(record, None)
        self._aborted.pop(record, None)

    @property
    def shot(self) -> list[LabelKey]:
        """The point of each record that has sweeps."""
        return list(self._shot.values())

    @property
    def aborted(self) -> list[LabelKey]:
        """The point of each record that was aborted, with or without sweeps."""
        return list(self._aborted.values())

    def is_passed_over(self, line: str, point: str) -> bool:
        """By the observer, or for a hazard."""
        return peg_key(line, point) in self._passed_over

    def not_yet_taken(self, sources: Iterable[SourcePoint], under_way: Sequence[LabelKey]) -> Iterator[SourcePoint]:
        """An aborted point is not among them, since somebody stopped there for a reason."""
        taken = set(self._taken(under_way))
        for source in sources:
            is_taken = label_key(source.line, source.point) in taken
            if not is_taken and not self.is_passed_over(source.line, source.point):
                yield source

    def ahead(
        self, plan: Sequence[SourcePoint], under_way: Sequence[LabelKey], start: SourcePoint | None = None
    ) -> Iterator[SourcePoint]:
        """What is left of the plan, from `start` or else from the last of its points that was taken."""
        places = {label_key(source.line, source.point): place for place, source in enumerate(plan)}
        if start:
            first = places.get(label_key(start.line, start.point), len(plan))
        else:
            first = next((places[key] for key in reversed(self._taken(under_way)) if key in places), 0)
        return self.not_yet_taken(plan[first:], under_way)

    def _taken(self, under_way: Sequence[LabelKey]) -> list[LabelKey]:
        """Oldest first."""
        closed = self._shot | self._aborted
        return [*(closed[record] for record in sorted(closed)), *under_way]
