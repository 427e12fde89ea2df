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
from daemon.settings.simulator import BadVibrator
from simulators.shared_state import SimulatedField
from simulators.shots import Firing
from simulators.vibrator import Shake


class Encoder:
    def __init__(
        self, field: SimulatedField, fleet: int, send: Callable[[radio.Frame], None], fire: Callable[[Firing], int]
    ) -> None:
        self._field, self._number, self._send, self._fire = field, fleet, send, fire
        self._crew, self._start_code = field.settings().radio.crew, field.settings().radio.start_code
        self._slots: dict[int, bytes] = {}
        self._loading = b""
        self._move = radio.Move(0, 0, 0, 0, 0, 0)
        self._ready_at = self._ticket_until = 0.0
        self._ticket = self._start = self._time_break_ns = 0
        self._shakes: list[Shake] = []
        self._statuses: list[radio.Status] = []
        self._shaking: asyncio.TimerHandle | None = None
        self._visits: Counter[complex] = Counter()
        self._idle_moves = 0  # to this place, with no start after them
        self._defects: dict[int, BadVibrator] | None = None  # as they were when the fleet last said "ready"

    def hear(self, frame: radio.Frame) -> None:
        if frame.crew != self._crew or frame.fleet not in (self._number, radio.EVERY_FLEET):
            return
        if frame.fleet == radio.EVERY_FLEET and not isinstance(frame.body, radio.Stop):
            return
        match body := frame.body:
            case radio.Load():
                self._load(body)
            case radio.Move() if body.move != self._move.move and not self._shaking:
                self._move_up(body)
            case radio.Poll() if self._ready and not self._shaking:
                if time.monotonic() > self._ticket_until or not self._ticket:
                    self._ticket = 1 + secrets.randbelow(2**32 - 1)
                self._ticket_until = time.monotonic() + radio.TICKET_LIFETIME_S
            case radio.Start() if self._is_live(body):
                self._begin(body)
            case radio.Stop():
                self._ticket = 0
                if self._shaking:
                    self._field.witness("stop", start=self._start)
                    self._end(completed=False)
            case radio.State() | radio.Status():
                return
        if frame.fleet == self._number:
            self._send(
                replace(frame, body=self._state(with_fixes=isinstance(body, radio.Poll | radio.Move | radio.Load)))
            )
        if isinstance(body, radio.Query) and body.start == self._start:
            self._report(self._statuses)

    @property
    def _fleet(self) -> int:
        point = self._field.points.get(self._number)
        return (1 << (point[0] if point else self._field.settings()).fleet.vibrators) - 1

    @property
    def _moving(self) -> bool:
        return time.monotonic() < self._ready_at or self._number not in self._field.points

    @property
    def _ready(self) -> int:
        return 0 if self._moving else self._fleet >> self._field.strikes("vibrator_not_ready")

    def _state(self, with_fixes: bool) -> radio.State:
        load = self._slots.get(self._move.slot)
        started = sum(1 << shake.vibrator - 1 for shake in self._shakes)
        return radio.State(
            ready=0 if self._shaking else self._ready,
            moving=self._fleet * self._moving,
            shaking=started if self._shaking else 0,
            started=started,
            checksum=zlib.crc32(load) if load else 0,
            ticket=self._ticket,
            last_start=self._start,
            time_break_ns=self._time_break_ns,
            fixes=self._fixes() if with_fixes and self._ready and not self._shaking else b"",
        )

    def _fixes(self) -> bytes:
        self._defects = self._defects_now()
        if self._field.strikes("no_fix"):
            return b""
        return radio.pack_fixes({number: 1j * defect.astray_m for number, defect in self._defects.items()})

    @property
    def _places(self) -> list[complex]:
        """Where each vibrator was sent."""
        first = complex(self._move.easting_m, self._move.northing_m)
        step = complex(self._move.step_east_m, self._move.step_north_m)
        return [first + step * (number - 1) for number in radio.vibrators(self._fleet)]

    @property
    def _centre(self) -> complex:
        first = complex(self._move.easting_m, self._move.northing_m)
        step = complex(self._move.step_east_m, self._move.step_north_m)
        return first + step * (self._fleet.bit_count() - 1) / 2

    @property
    def _seed(self) -> list[int]:
        """Of the next sweep at this place."""
        return [self._field.settings().simulator.seed, round(abs(self._centre) * 100), self._visits[self._centre] + 1]

    def _defects_now(self) -> dict[int, BadVibrator]:
        """Of every vibrator. A fleet that was sent again without shaking has parked anew."""
        seed = [*self._seed, self._idle_moves] if self._idle_moves else self._seed
        defects = {number: BadVibrator(vibrator=number) for number in radio.vibrators(self._fleet)}
        for defect in self._field.settings().simulator.bad_vibrators:
            is_ours = defect.vibrator in defects and defect.fleet in (0, self._number)
            if is_ours and self._field.happens(defect.when, defect.vibrator, *seed):
                defects[defect.vibrator] = defect
        return defects

    def shake_by_itself(self) -> None:
        """As another maker's controller does, with no word from our radio."""
        if not self._shaking:
            recipe, source, _ = self._field.points[self._number]
            sweep = recipe.cycle[0]
            self._slots[0] = sweep_encoding.encode(sweep, self._field.settings().fleet.drive_pct)
            self._move_up(radio.Move(0, 0, source.easting_m, source.northing_m, 0, 0))
            self._ready_at = 0
            self._begin(radio.Start(0, 0, 0, 0, 0, sweep.phase_deg))

    def _load(self, part: radio.Load) -> None:
        self._loading = self._loading[: part.offset] + part.data
        if len(self._loading) == part.size:
            with suppress(BadInput):
                self._field.settings().vibrator.check(sweep_encoding.decode(self._loading)[0])
                self._slots[part.slot] = self._loading

    def _move_up(self, move: radio.Move) -> None:
        simulator = self._field.settings().simulator
        self._field.tries += 1
        self._field.witness("move", easting_m=move.easting_m)
        self._field.lay_out(self._number, complex(move.easting_m, move.northing_m))
        same_place = (move.easting_m, move.northing_m) == (self._move.easting_m, self._move.northing_m)
        self._idle_moves = self._idle_moves + 1 if same_place and not self._shakes else 0
        self._defects = None
        self._move, self._ticket, self._start, self._shakes, self._statuses = move, 0, 0, [], []
        self._ready_at = time.monotonic() + self._field.real_s(simulator.move_up_s) * (simulator.earth != "load")

    def _is_live(self, start: radio.Start) -> bool:
        load = self._slots.get(start.slot)
        return (
            start.start_code == self._start_code
            and load is not None
            and start.checksum == zlib.crc32(load)
            and start.ticket == self._ticket != 0
            and time.monotonic() <= self._ticket_until
        )

    def _begin(self, start: radio.Start) -> None:
        field, settings, (sweep, drive_pct) = (
            self._field,
            self._field.settings(),
            sweep_encoding.decode(self._slots[start.slot]),
        )
        sweep, simulator = sweep.turned(start.phase_deg), settings.simulator
        recipe, _, receivers = field.points[self._number]
        spread = recipe.spread
        place = self._centre
        arrays = (
            (recipe.fleet.vibrators, recipe.fleet.spacing_m),
            (spread.geophones, spread.array_m / max(1, spread.geophones - 1)),
        )
        seed = self._seed
        defects = self._defects or self._defects_now()
        self._visits[place] += 1
        random = np.random.default_rng([*seed, 0])
        drive_pct *= not field.strikes("no_shake")
        starting = radio.vibrators(self._ready >> field.strikes("vibrator_not_starting"))
        self._ticket, self._start = 0, start.start
        curve, so_far = settings.vibrator.force_curve, self._visits.total()
        self._shakes = [
            Shake(
                number,
                sweep,
                drive_pct,
                curve,
                defects[number],
                so_far,
                *Shake.ground(random),
            )
            for number in starting
        ]
        stood = [self._places[number - 1] + 1j * defects[number].astray_m for number in starting]
        field.witness(
            "start",
            start=start.start,
            vibrators=starting,
            easting_m=place.real,
            northing_m=place.imag,
            fleet=self._number,
            places=[[at.real, at.imag] for at in stood],
        )
        self._shaking = asyncio.get_running_loop().call_later(field.real_s(sweep.length_s), self._end, True)
        self._time_break_ns = self._fire(
            Firing(
                sweep,
                self._shakes,
                place,
                receivers,
                arrays,
                recipe.record.listen_s,
                seed,
                field.happens(simulator.traffic, *seed),
            )
        )

    def _end(self, completed: bool) -> None:
        assert self._shaking
        self._shaking.cancel()
        self._shaking = None
        self._statuses = [shake.status(self._start, completed) for shake in self._shakes]
        self._report(self._statuses[self._field.strikes("status_lost") :])

    def _report(self, statuses: list[radio.Status]) -> None:
        for status in statuses:
            self._send(radio.Frame(self._crew, self._number, 0, status))
