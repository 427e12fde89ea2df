"""The right to fire, in one place: the journal's events and the present settings in, a permit or a refusal out.

It has no socket, clock or task. No start reaches a driver without its `Permit`.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.control.aborts import Aborts
from daemon.control.pegs import Pegs
from daemon.records.point import Point
from daemon.settings import Settings
from daemon.settings.site import Site
from daemon.survey.objections import Objection, in_words
from daemon.survey.points import peg_key

# The events that still count after they are settled. With the open ones, they are all that a restart needs.
REMEMBERED = (ev.PointSkipped, ev.ShootingAborted, ev.PegsPlaced, ev.PegsMoved)


@dataclass(frozen=True)
class Scene:
    """All that bears on a start, and is not in the journal."""

    settings: Settings
    site: Site
    standing: Sequence[complex] = ()  # where the vibrators say that they are
    held_s: float = 0  # since the start was due


@dataclass(frozen=True)
class Permit:
    """The right to send one start."""

    start: int  # the `seq` of its `sweep.requested`


@dataclass(frozen=True)
class Refusal:
    """Why a start may not be sent, and what follows: it waits, shooting pauses, or its point closes."""

    then: Literal["wait", "pause", "close"]
    reason: str


class Interlock:
    """Knows what the observer has ordered, skipped, overridden and stopped."""

    def __init__(self, events: Iterable[ev.Event] = (), points: Iterable[Point] = ()) -> None:
        """After a restart, `events` are the open and the remembered ones, and `points` the fleets' last."""
        self.points: dict[int, Point] = {}  # by fleet, the last that it opened: where it and its spread stand
        self.last_record = 0
        self.pegs = Pegs()
        self.aborts = Aborts()
        self._open = OpenItems()
        self._holds = 0
        self._skips: dict[tuple[str, float], ev.PointSkipped] = {}  # the latest at each peg
        self._failures = Counter[int]()  # in a row, by fleet
        self._last_failure: dict[int, ev.SweepFailed] = {}
        self._last_permitted = 0
        for event in events:
            self.apply(event)
        for point in sorted(points, key=lambda point: (point.is_open, point.record)):
            self.stand_at(point)

    def stand_at(self, point: Point) -> None:
        """Its fleet is at this point now, which is an earlier one if that is to be completed."""
        self.points[point.opened.fleet] = point
        self.last_record = max(self.last_record, point.record)

    def apply(self, event: ev.Event) -> None:
        self._open.apply(event)
        self.pegs.apply(event)
        self.aborts.apply(event)
        if isinstance(event, ev.PointOpened):
            self.stand_at(Point(event, event.seq))
        if isinstance(event, ev.PointSkipped) and not event.unsafe:  # a hazard is looked for anew each time
            self._skips[peg_key(event.line, event.point)] = event
        if isinstance(event, ev.ShootingResumed):
            self._failures.clear()
        for fleet, point in self.points.items():
            point.apply(event)
            if isinstance(event, ev.OfRecord) and event.record == point.record:
                self._count_failures(fleet, event)

    def _count_failures(self, fleet: int, event: ev.OfRecord) -> None:
        if isinstance(event, ev.SweepFailed) and event.cause not in ("paused", "aborted"):
            self._failures[fleet] += 1
            self._last_failure[fleet] = event
        if isinstance(event, ev.SweepAcquired | ev.PointOpened):
            self._failures[fleet] = 0

    def hold(self) -> None:
        """A pause or an abort holds from this instant, even if the disk cannot take note of it."""
        self._holds += 1

    def release(self) -> None:
        """The journal now has the event for which `hold` stood in."""
        self._holds -= 1

    @property
    def paused(self) -> bool:
        return self._holds > 0 or self._open.count(ev.ShootingPaused) > 0

    @property
    def testing_instruments(self) -> bool:
        return self._open.count(ev.InstrumentsOrdered) > 0

    @property
    def open_points(self) -> list[Point]:
        points = [point for point in self.points.values() if point.is_open]
        return sorted(points, key=lambda point: point.record)

    @property
    def has_orders(self) -> bool:
        return self._open.count(ev.PointOrdered) > 0 or any(point.to_shoot for point in self.open_points)

    def skip_of(self, line: str, point: str, overruled_to: int = 0) -> ev.PointSkipped | None:
        """The observer's skip of this peg, unless an order for it alone came later."""
        skip = self._skips.get(peg_key(line, point))
        return skip if skip and skip.seq > overruled_to else None

    def skip_of_open(self, point: Point) -> ev.PointSkipped | None:
        return self.skip_of(point.opened.line, point.opened.point, point.authority.overrules_skips_to)

    def vibrators_out(self, fleet: int) -> list[int]:
        for changed in self._open.each(ev.FleetChanged):
            if changed.fleet == fleet:
                return changed.out
        return []

    def too_hard_to_complete(self, point: Point, settings: Settings) -> str | None:
        """A record is completed at its own drive, which the observer may have lowered since for good reason."""
        fleets = self._open.each(ev.FleetChanged)
        given_pct = next((changed.drive_pct for changed in fleets if changed.fleet == point.opened.fleet), None)
        allowed_pct = given_pct or settings.fleet.drive_pct
        own_pct = point.recipe.fleet.drive_pct
        if own_pct <= allowed_pct:
            return None
        return f"{point} would be completed at its own drive of {own_pct}%, but the fleet's is now {allowed_pct}%"

    def moved_pegs(self, scene: Scene) -> list[ev.PegsMoved]:
        """The lines in use whose pegs are not where the observer last confirmed them."""
        lines = {scene.settings.survey.line}
        lines.update(order.line for order in self._open.each(ev.PointOrdered))
        lines.update(point.opened.line for point in self.open_points)
        if scene.settings.survey.sps:  # else the settings describe one line at a time, and others are finished
            lines.update(self.pegs.lines)
        return self.pegs.moved(scene.site.survey, lines)

    def permit(self, request: ev.SweepRequested, scene: Scene) -> Permit | Refusal:
        """The answer holds for this instant only, and a request gets one permit at most."""
        is_open = any(other.seq == request.seq for other in self._open.each(ev.SweepRequested))
        point = next((point for point in self.open_points if point.record == request.record), None)
        if not is_open or request.seq <= self._last_permitted or not point or request.sweep not in point.to_shoot:
            return Refusal("wait", "no order stands for this start")
        if refusal := self.refusal(point, scene):
            return refusal
        if request.out != self.vibrators_out(point.opened.fleet):
            return Refusal("wait", "the fleet has been changed")
        self._last_permitted = request.seq
        return Permit(request.seq)

    def refusal(self, point: Point, scene: Scene) -> Refusal | None:
        """What speaks against this point's next sweep, as things stand."""
        if skip := self.skip_of_open(point):
            return Refusal("close", f"the point is skipped: {skip.reason}")
        if self.paused:
            return Refusal("wait", "shooting is paused")
        if self.testing_instruments:
            return Refusal("wait", "the instrument tests are running")
        reason = (
            self._failed_too_often(point.opened.fleet, scene.settings)
            or next((move.reason for move in self.moved_pegs(scene)), None)
            or not_as_ordered(point)
            or _played_already(point)
            or _unsafe(point, scene)
            or (point.completion and self.too_hard_to_complete(point, scene.settings))
            or point.recipe.fleet.too_few_with(self.vibrators_out(point.opened.fleet))
            or held_too_long(scene.held_s, scene.settings)
        )
        return Refusal("pause", reason) if reason else None

    def _failed_too_often(self, fleet: int, settings: Settings) -> str | None:
        count = self._failures[fleet]
        if count <= settings.shooting.repeats:
            return None
        failed = self._last_failure[fleet]
        times = f" {count} times" if count > 1 else ""
        return f"sweep {failed.sweep} of point {failed.point} failed{times}: {failed.reason}"


def held_too_long(held_s: float, settings: Settings) -> str | None:
    limit_s = settings.shooting.wait_limit_s
    if held_s <= limit_s:
        return None
    return f"the start was held for more than {limit_s:g} s (shooting.wait_limit_s)"


def not_as_ordered(point: Point) -> str | None:
    """Why no order stands for more sweeps at a point that has come from a seismograph's files, if none does."""
    if point.as_ordered.kind:
        return f"{point} was made of files that nobody ordered: shoot it again"
    if len(point.uncorrected) > 1:  # the first only fitted it to its files
        return f"{point} has been corrected since it was ordered: shoot it again"
    return None


def _played_already(point: Point) -> str | None:
    if point.is_played and not point.is_play_void:
        return f"{point} has been played, and waits for a file that nothing takes: restart the daemon"
    return None


def not_overridden(objections: Iterable[Objection], overrides: Sequence[str]) -> list[Objection]:
    return [objection for objection in objections if objection.rule not in overrides]


def shook_too_near(point: Point, site: Site, places: Sequence[complex]) -> str | None:
    """For vibrators that told where they were only after their sweep."""
    if near := _near(point, site, places):
        return f"at {point}, {in_words(near, 'a vibrator shook')}. It will shake there again unless it is moved"
    return None


def _unsafe(point: Point, scene: Scene) -> str | None:
    assert point.as_ordered.vp
    planned = scene.site.objections(point.as_ordered.vp, point.recipe)
    if objections := not_overridden(planned, point.authority.overrides):
        return f"{point} may not go on: {in_words(objections)}"
    if near := _near(point, scene.site, scene.standing):
        return f"{point} may not go on: {in_words(near, 'a vibrator is off its place, and stands')}"
    return None


def _near(point: Point, site: Site, places: Sequence[complex]) -> list[Objection]:
    if not places:
        return []
    return not_overridden(site.too_close(np.array(places)), point.authority.overrides)
