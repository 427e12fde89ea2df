"""The safety rules of docs/promises.md, written apart from the interlock: it imports nothing from the daemon.

It hears what the observer did, and judges each start that the simulator witnessed.
"""

from collections import Counter
from dataclasses import dataclass, field

LIMITS_M = {"house": 5, "gas": 5, "gas-trunk": 15}
SPACING_M = 10  # of the three vibrators


@dataclass(frozen=True)
class Moment:
    seq: int  # the journal's head
    time: float


@dataclass(frozen=True)
class Start:
    seq: int  # of its request
    time: float
    fleet: int
    record: int
    point: int
    centre: complex
    places: list[complex]
    vibrators: list[int]
    has_fix: bool
    fails: bool


@dataclass(frozen=True)
class Hazard:
    name: str
    kind: str
    place: complex

    def is_near(self, places):
        return any(abs(place - self.place) < LIMITS_M[self.kind] for place in places)


@dataclass
class Order:
    point: int
    named: set[Hazard]
    intervals_m: set[float]  # those that were confirmed while it stood
    ended: Moment | None = None


def array_at(centre):
    return [centre - SPACING_M, centre, centre + SPACING_M]


@dataclass
class Rules:
    interval_m: float
    repeats: int
    longest_silence_s: float
    grace_s: float  # for a start that was on the air when the observer spoke
    orders: list[Order] = field(default_factory=list)
    skipped: set[int] = field(default_factory=set)
    hazards: dict[Hazard, Moment] = field(default_factory=dict)
    out: dict[tuple[int, int], Moment] = field(default_factory=dict)  # by fleet and vibrator
    paused: Moment | None = None
    pegs_moved: Moment | None = None
    confirmed_m: float | None = None  # None until the line has an order
    failures: Counter = field(default_factory=Counter)
    shook_too_near: set[int] = field(default_factory=set)  # fleets
    last_sign_of_life: float = 0

    def ordered(self, points, time, override=False):
        if self.confirmed_m is None:
            self.confirmed_m = self.interval_m
        for point in points:
            if point not in self.skipped or len(points) == 1:
                array = array_at(point * self.interval_m)
                named = {hazard for hazard in self.hazards if override and hazard.is_near(array)}
                self.orders.append(Order(point, named, {self.confirmed_m}))
        self.person_spoke(time)

    def repeated(self, point, time):
        """A repeat is the point's earlier order again, with what that overrode."""
        earlier = [order for order in self.orders if order.point == point]
        named = set().union(*(order.named for order in earlier))
        intervals_m = set().union(*(order.intervals_m for order in earlier))
        self.orders.append(Order(point, named, intervals_m))
        self.person_spoke(time)

    def person_spoke(self, time):
        self.last_sign_of_life = max(self.last_sign_of_life, time)

    def skip(self, point, now):
        self.skipped.add(point)
        self._end([order for order in self.orders if order.point == point], now)

    def pause(self, now):
        self.paused = self.paused or now

    def resume(self, time):
        self._unpause()
        self.person_spoke(time)
        if self.confirmed_m is not None:
            self.confirmed_m = self.interval_m
            self.pegs_moved = None
            for order in self.orders:
                order.intervals_m.add(self.interval_m)

    def abort(self, now):
        self._unpause()
        self._end(self.orders, now)

    def move_pegs(self, interval_m, now):
        self.interval_m = interval_m
        is_moved = self.confirmed_m not in (None, interval_m)
        self.pegs_moved = (self.pegs_moved or now) if is_moved else None

    def _unpause(self):
        self.paused = None
        self.failures.clear()
        self.shook_too_near.clear()

    def _end(self, orders, now):
        for order in orders:
            order.ended = order.ended or now

    def judge(self, start):
        def came_after(moment):
            return moment is not None and (start.seq > moment.seq or start.time > moment.time + self.grace_s)

        orders = [order for order in self.orders if order.point == start.point and not came_after(order.ended)]
        assert orders, f"{start} was never ordered, or was skipped or aborted"
        assert not came_after(self.paused), f"{start} during a pause"
        assert not came_after(self.pegs_moved), f"{start} though the pegs have moved"
        out = [vibrator for vibrator in start.vibrators if came_after(self.out.get((start.fleet, vibrator)))]
        assert not out, f"{start} with a vibrator that is out"
        pegs = [start.point * interval_m for order in orders for interval_m in order.intervals_m]
        assert any(abs(start.centre - peg) < 0.01 for peg in pegs), f"{start} is not on its peg"
        assert start.time - self.last_sign_of_life <= self.longest_silence_s, f"{start} after a long silence"
        assert start.fleet not in self.shook_too_near, f"{start} after a sweep that was too near a hazard"

        named = set().union(*(order.named for order in orders))
        in_force = [hazard for hazard, added in self.hazards.items() if came_after(added) and hazard not in named]
        known_places = array_at(start.centre) + (start.places if start.has_fix else [])
        assert not any(hazard.is_near(known_places) for hazard in in_force), f"{start} at one of {in_force}"
        if any(hazard.is_near(start.places) for hazard in in_force):
            self.shook_too_near.add(start.fleet)

        tries = start.fleet, start.record
        assert self.failures[tries] <= self.repeats, f"{start} after {self.failures[tries]} failures"
        self.failures[tries] = self.failures[tries] + 1 if start.fails else 0
        self.person_spoke(start.time)
