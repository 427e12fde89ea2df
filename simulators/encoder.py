"""The vibrators' encoder: radio frames in, radio frames out, and a time break for the recorder."""

import asyncio
import secrets
import time
import zlib
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from daemon.drivers import radio_protocol as radio
from daemon.drivers import sweep_encoding
from daemon.errors import BadInput
from daemon.recipe.recipe import Recipe
from daemon.settings.simulator import BadVibrator
from daemon.survey.arrays import Line
from simulators.blunders import ShotError
from simulators.shared_state import SimulatedField
from simulators.shots import Firing
from simulators.vibrator import Pad, Shake

_NO_TICKET = 0
_LARGEST_TICKET = 2**32 - 1
_NO_START = 0


class Encoder:
    """One fleet's encoder. As on the radio, a set of vibrators is a mask in which bit 0 is vibrator 1."""

    def __init__(
        self, field: SimulatedField, fleet: int, send: Callable[[radio.Frame], None], fire: Callable[[Firing], int]
    ) -> None:
        """`fire` tells the recorder of a sweep, and returns its time break."""
        self._field = field
        self._fleet = fleet
        self._send = send
        self._fire = fire
        self._crew = field.settings().radio.crew
        self._start_code = field.settings().radio.start_code

        self._slots: dict[int, bytes] = {}  # the sweeps that it has been sent
        self._loading = b""  # the parts of one that have come so far

        self._move = _move_to(0, 0)
        self._ready_at = 0.0
        self._idle_moves = 0  # to this place, with no start after them
        self._sweeps_at: Counter[complex] = Counter()  # by the place of the fleet's centre
        self._defects: dict[int, BadVibrator] | None = None  # as they were when the fleet last said "ready"

        self._ticket = _NO_TICKET
        self._ticket_until = 0.0

        self._start = _NO_START
        self._time_break_ns = 0
        self._shakes: list[Shake] = []
        self._shaking: asyncio.TimerHandle | None = None  # until the sweep ends
        self._statuses: list[radio.Status] = []

    def hear(self, frame: radio.Frame) -> None:
        if not self._is_for_us(frame):
            return
        body = frame.body
        self._obey(body)
        if frame.fleet == self._fleet:
            with_fixes = isinstance(body, radio.Poll | radio.Move | radio.Load)
            self._send(replace(frame, body=self._state(with_fixes)))
        if isinstance(body, radio.Query) and body.start == self._start:
            self._report(self._statuses)

    def shake_by_itself(self) -> None:
        """As another maker's controller does, with no word from our radio."""
        if self._shaking:
            return
        point = self._field.points[self._fleet]
        sweep = point.recipe.cycle[0]
        self._slots[0] = sweep_encoding.encode(sweep, self._field.settings().fleet.drive_pct)
        self._move_up(_move_to(point.source.easting_m, point.source.northing_m))
        self._ready_at = 0
        self._begin(
            radio.Start(start_code=0, slot=0, checksum=0, ticket=_NO_TICKET, start=_NO_START, phase_deg=sweep.phase_deg)
        )

    def _is_for_us(self, frame: radio.Frame) -> bool:
        is_an_encoders_answer = isinstance(frame.body, radio.State | radio.Status)
        if frame.crew != self._crew or is_an_encoders_answer:
            return False
        if frame.fleet == radio.EVERY_FLEET:
            return isinstance(frame.body, radio.Stop)
        return frame.fleet == self._fleet

    def _obey(self, body: radio.Body) -> None:
        match body:
            case radio.Load():
                self._load(body)
            case radio.Move() if body.move != self._move.move and not self._shaking:
                self._move_up(body)
            case radio.Poll() if self._ready_mask and not self._shaking:
                self._renew_ticket()
            case radio.Start() if self._is_valid(body):
                self._begin(body)
            case radio.Stop():
                self._stop()

    def _load(self, part: radio.Load) -> None:
        """A sweep that the vibrators cannot shake is not kept."""
        self._loading = self._loading[: part.offset] + part.data
        if len(self._loading) == part.size:
            with suppress(BadInput):
                sweep, _ = sweep_encoding.decode(self._loading)
                self._field.settings().vibrator.check(sweep)
                self._slots[part.slot] = self._loading

    def _move_up(self, move: radio.Move) -> None:
        """Every try at a sweep begins with this, even if the fleet stays where it is."""
        simulator = self._field.settings().simulator
        self._field.tries += 1
        self._field.witness("move", easting_m=move.easting_m)
        self._field.lay_out(self._fleet, _first_place(move))
        if _first_place(move) == _first_place(self._move) and not self._shakes:
            self._idle_moves += 1
        else:
            self._idle_moves = 0

        self._move = move
        self._defects = None
        self._ticket = _NO_TICKET
        self._start = _NO_START
        self._shakes = []
        self._statuses = []
        self._ready_at = time.monotonic()
        if simulator.earth != "load":  # a capacity run loses no time between sweeps
            self._ready_at += self._field.real_s(simulator.move_up_s)

    def _renew_ticket(self) -> None:
        if self._ticket == _NO_TICKET or time.monotonic() > self._ticket_until:
            self._ticket = 1 + secrets.randbelow(_LARGEST_TICKET)
        self._ticket_until = time.monotonic() + radio.TICKET_LIFETIME_S

    def _is_valid(self, start: radio.Start) -> bool:
        loaded = self._slots.get(start.slot)
        has_that_sweep = loaded is not None and start.checksum == zlib.crc32(loaded)
        has_ticket = self._ticket != _NO_TICKET and time.monotonic() <= self._ticket_until
        return start.start_code == self._start_code and has_that_sweep and has_ticket and start.ticket == self._ticket

    def _begin(self, start: radio.Start) -> None:
        settings = self._field.settings()
        point = self._field.points[self._fleet]
        sweep, drive_pct = sweep_encoding.decode(self._slots[start.slot])
        sweep = sweep.turned(start.phase_deg)
        if self._field.strikes("no_shake"):
            drive_pct = 0
        starting = self._ready_mask
        if self._field.strikes("vibrator_not_starting"):
            starting = _without_last(starting)
        if isinstance(start, radio.StartSome):
            starting &= start.members

        seed = self._next_seed
        defects = self._defects or self._draw_defects()
        self._sweeps_at[self._centre] += 1  # only now, since both of those depend on it
        self._ticket = _NO_TICKET
        self._start = start.start

        random = np.random.default_rng([*seed, 0])
        self._shakes = [
            Shake(
                vibrator=vibrator,
                sweep=sweep,
                drive_pct=drive_pct,
                force_curve=settings.vibrator.force_curve,
                defect=defects[vibrator],
                sweeps_so_far=self._sweeps_at.total(),
                pad=Pad.drawn(random),
            )
            for vibrator in radio.vibrators(starting)
        ]
        self._witness_start()
        self._shaking = asyncio.get_running_loop().call_later(self._field.real_s(sweep.length_s), self._end)
        firing = Firing(
            sweep=sweep,
            shakes=self._shakes,
            place=self._centre,
            receivers=point.receivers,
            arrays=arrays_of(point.recipe),
            listen_s=point.recipe.record.listen_s,
            seed=seed,
            traffic=self._field.happens(settings.simulator.traffic, *seed),
            error=ShotError.at(point.source, settings),
        )
        self._time_break_ns = self._fire(firing)

    def _witness_start(self) -> None:
        places = [self._sent_to(shake.vibrator) + _astray_m(shake.defect) for shake in self._shakes]
        self._field.witness(
            "start",
            start=self._start,
            vibrators=[shake.vibrator for shake in self._shakes],
            easting_m=self._centre.real,
            northing_m=self._centre.imag,
            fleet=self._fleet,
            drive_pct=self._shakes[0].drive_pct if self._shakes else 0,
            places=[[place.real, place.imag] for place in places],
        )

    def _stop(self) -> None:
        self._ticket = _NO_TICKET
        if self._shaking:
            self._field.witness("stop", start=self._start)
            self._end(completed=False)

    def _end(self, completed: bool = True) -> None:
        assert self._shaking
        self._shaking.cancel()
        self._shaking = None
        self._statuses = [shake.status(self._start, completed) for shake in self._shakes]
        if self._field.strikes("status_lost"):
            self._report(self._statuses[1:])
        else:
            self._report(self._statuses)

    def _report(self, statuses: list[radio.Status]) -> None:
        for status in statuses:
            self._send(radio.Frame(self._crew, self._fleet, tag=0, body=status))

    def _state(self, with_fixes: bool) -> radio.State:
        loaded = self._slots.get(self._move.slot)
        started = sum(1 << (shake.vibrator - 1) for shake in self._shakes)
        ready = 0 if self._shaking else self._ready_mask
        return radio.State(
            ready=ready,
            moving=self._whole_mask if self._is_moving else 0,
            shaking=started if self._shaking else 0,
            started=started,
            checksum=zlib.crc32(loaded) if loaded else 0,
            ticket=self._ticket,
            last_start=self._start,
            time_break_ns=self._time_break_ns,
            fixes=self._take_fixes() if with_fixes and ready else b"",
        )

    def _take_fixes(self) -> bytes:
        """The vibrators will shake where they now say that they are."""
        self._defects = self._draw_defects()
        if self._field.strikes("no_fix"):
            return b""
        return radio.pack_fixes({vibrator: _astray_m(defect) for vibrator, defect in self._defects.items()})

    def _draw_defects(self) -> dict[int, BadVibrator]:
        """Of every vibrator. A fleet that was sent again without shaking has parked anew."""
        seed = self._next_seed
        if self._idle_moves:
            seed.append(self._idle_moves)
        defects = {vibrator: BadVibrator(vibrator=vibrator) for vibrator in radio.vibrators(self._whole_mask)}
        for defect in self._field.settings().simulator.bad_vibrators:
            is_ours = defect.vibrator in defects and defect.fleet in (radio.EVERY_FLEET, self._fleet)
            if is_ours and self._field.happens(defect.when, defect.vibrator, *seed):
                defects[defect.vibrator] = defect
        return defects

    @property
    def _next_seed(self) -> list[int]:
        """Of the next sweep at this place."""
        from_origin_cm = round(abs(self._centre) * 100)
        return [self._field.settings().simulator.seed, from_origin_cm, self._sweeps_at[self._centre] + 1]

    @property
    def _vibrator_count(self) -> int:
        if point := self._field.points.get(self._fleet):
            return point.recipe.fleet.vibrators
        return self._field.settings().fleet.vibrators

    @property
    def _whole_mask(self) -> int:
        return (1 << self._vibrator_count) - 1

    @property
    def _ready_mask(self) -> int:
        if self._is_moving:
            return 0
        if self._field.strikes("vibrator_not_ready"):
            return _without_last(self._whole_mask)
        return self._whole_mask

    @property
    def _is_moving(self) -> bool:
        """It also waits for the line crew to lay out its spread."""
        return time.monotonic() < self._ready_at or self._fleet not in self._field.points

    def _sent_to(self, vibrator: int) -> complex:
        return _first_place(self._move) + _step(self._move) * (vibrator - 1)

    @property
    def _centre(self) -> complex:
        return _first_place(self._move) + _step(self._move) * (self._vibrator_count - 1) / 2


def _move_to(easting_m: float, northing_m: float) -> radio.Move:
    """With every vibrator on one spot."""
    return radio.Move(move=0, slot=0, easting_m=easting_m, northing_m=northing_m, step_east_m=0, step_north_m=0)


def _first_place(move: radio.Move) -> complex:
    return complex(move.easting_m, move.northing_m)


def _step(move: radio.Move) -> complex:
    return complex(move.step_east_m, move.step_north_m)


def _astray_m(defect: BadVibrator) -> complex:
    """A vibrator strays to the north."""
    return 1j * defect.astray_m


def _without_last(mask: int) -> int:
    """For a mask of the first so many vibrators."""
    return mask >> 1


def arrays_of(recipe: Recipe) -> tuple[Line, Line]:
    """Of the vibrators, and of a group's geophones."""
    geophones_apart_m = recipe.spread.array_m / max(1, recipe.spread.geophones - 1)
    return (recipe.fleet.vibrators, recipe.fleet.spacing_m), (recipe.spread.geophones, geophones_apart_m)
