"""One try at one sweep: fleet ready, spread quiet, recorder armed, permit, start, reports, outcome."""

import asyncio
import time
from dataclasses import replace

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.control import vibrator_alarms
from daemon.control.interlock import Refusal, Scene
from daemon.control.starters.starter import FleetError, NotReady
from daemon.control.truck import Truck
from daemon.drivers.radio import RadioError
from daemon.drivers.soundcard.card import SoundCardError
from daemon.errors import BadInput
from daemon.records.point import Point

_UNHEARD_S = 10  # without a noise reading for this long, the observer is told
_LOOK_AT_NOISE_S = 0.05


class _Refused(Exception):
    """The interlock's refusal, on its way out of the take."""

    def __init__(self, refusal: Refusal) -> None:
        self.refusal = refusal


class Take:
    """Runs in a task of its own, from the moment that it is made."""

    def __init__(self, truck: Truck, point: Point) -> None:
        assert point.as_ordered.vp
        sweep = point.to_shoot[0]
        places = point.recipe.fleet.places(point.as_ordered.vp, point.recipe.position(sweep))
        self._truck = truck
        self._service = truck.service
        self._fleet_number = point.opened.fleet
        self._armed = False
        self._has_ground = False
        self.point = point
        self.names: Message = point.next_take  # what each of its events starts with
        self.out = truck.interlock.vibrators_out(point.opened.fleet)
        self.fleet = truck.starter.fleet(point.opened.fleet, point.as_ordered.recipe, sweep, places)
        self.fleet.leave_out(self.out)
        self._is_ready = False  # the fleet has moved up, and its pads are down
        self.waiting_for: str | None = None
        self.waits_its_turn = False
        self.requested = False
        self.pause_reason: str | None = None  # set where another try would be no use
        self.outcome: ev.TakeOutcome | None = None  # as journaled
        self.failure: ev.SweepFailed | None = None  # as we see it
        self.task = truck.service.tasks.create_task(self._run())

    def apply(self, event: ev.Event) -> None:
        if not isinstance(event, ev.OfTake) or event.same_take() != self.names:
            return
        if isinstance(event, ev.RecorderArmed):
            self._armed = True
        if isinstance(event, ev.SweepSlipped):
            self.give_way()
        if isinstance(event, ev.TakeOutcome):
            self.outcome = event
            self.task.cancel()

    @property
    def failed_before_its_start(self) -> bool:
        """By a fault, and not because the observer stopped it."""
        if not isinstance(self.outcome, ev.SweepFailed) or self.fleet.start_sent:
            return False
        return self.outcome.cause not in ("paused", "aborted")

    @property
    def state(self) -> str:
        """What its fleet is doing."""
        if self.fleet.start_sent:
            return "shaking"
        return "waiting" if self._is_ready else "moving up"

    def give_way(self) -> None:
        """Let another fleet have the ground."""
        if self._has_ground:
            self._has_ground = False
            self._truck.ground.release()

    def fail(self, cause: ev.FailureCause, reason: str) -> None:
        """End the take. Once this returns, it will send no start."""
        if self.failure is None:
            self.failure = ev.SweepFailed(**self.names, cause=cause, reason=reason)
        self.task.cancel()

    def call_off(self, reason: str) -> None:
        """End the take, unless its sweep has begun."""
        if not self._truck.starter.row.starts_vibrators and self.requested:  # only the recorder knows whether it has
            self._service.tasks.create_task(self._service.emit(ev.SweepCalledOff(**self.names, reason=reason)))
        elif not self.fleet.start_sent:
            self.fail("paused", reason)

    async def _run(self) -> None:
        try:
            await self._shoot()
        except _Refused as refused:
            if refused.refusal.then == "pause":
                self.pause_reason = refused.refusal.reason
            self.fail("paused", refused.refusal.reason)
        except BadInput as error:
            self.pause_reason = str(error)
            self.fail("paused", str(error))
        except RadioError as error:
            self.fail("radio", str(error))
        except SoundCardError as error:
            self.fail("recorder", str(error))
        except NotReady as error:
            self.pause_reason = f"sweep {self.names['sweep']} of point {self.names['point']} failed: {error}"
            self.fail("vibrators", str(error))
        except FleetError as error:
            self.fail("vibrators", str(error))
        except TimeoutError:
            reason = "the sweep never ended" if self._armed else "the acquire service did not arm in time"
            self.fail("recorder", reason)

    async def _shoot(self) -> None:
        await self.fleet.make_ready(self._service.settings().shooting.ready_timeout_s, self._waiting)
        self.waiting_for = None
        self._is_ready = True
        await self._take_the_ground()
        await self._wait_for_quiet()
        scene = await self._scene()
        if refusal := self._truck.interlock.refusal(self.point, scene):
            raise _Refused(refusal)  # so soon, it voids no sweep
        request = await self._arm()
        if not self._truck.starter.row.starts_vibrators:
            self.waiting_for = "an outside time break"
            await self._follow(request, started=[], patience_s=None)
        else:
            started = await self._start(request)
            await self._follow(request, started, self._patience_s)

    @property
    def _patience_s(self) -> float:
        """From the start to the outcome. It is generous, since acquire's own time-outs should come first."""
        return 60 + 20 * self.duration_s + 2 * self._service.settings().recorder.late_s

    @property
    def duration_s(self) -> float:
        """Of the sweep and its listen time."""
        recipe = self.point.recipe
        return recipe.sweep(self.names["sweep"]).length_s + recipe.record.listen_s

    async def _scene(self) -> Scene:
        scene = await self._truck.scene(self._fleet_number)
        return replace(scene, standing=self.fleet.standing)

    async def _take_the_ground(self) -> None:
        self.waits_its_turn = self._truck.ground.locked()
        self._has_ground = await self._truck.ground.acquire()
        if self.waits_its_turn:
            self._truck.silence.had_to_wait_its_turn(self._fleet_number)
        self.waits_its_turn = False

    async def _arm(self) -> ev.SweepRequested:
        """Ask acquire for the sweep, and wait until the recorder is armed. Returns the request as journaled."""
        self.requested = True
        request = ev.SweepRequested(**self.names, of=self.point.recipe.stack.sweeps, out=self.out)
        # One deadline for both, so that a request held up on its way to the journal is never fired late.
        async with asyncio.timeout(3 * self._service.settings().recorder.timeout_s):
            [seq] = await self._service.emit(request)
            await self._service.until(lambda: self._armed)
        return request.model_copy(update={"seq": seq})

    async def _start(self, request: ev.SweepRequested) -> list[int]:
        await self.fleet.confirm_ready()
        scene = await self._scene()
        # Nothing is awaited between the permit and the start, so nothing can come between them.
        verdict = self._truck.interlock.permit(request, scene)
        if isinstance(verdict, Refusal):
            raise _Refused(verdict)
        self._truck.silence.sweep_began(self._fleet_number, self.duration_s)
        return await self.fleet.start(verdict)

    async def _follow(self, request: ev.SweepRequested, started: list[int], patience_s: float | None) -> None:
        """From the start to the take's outcome."""
        fired = ev.SweepFired(
            **self.names,
            start=request.seq,
            vibrators=started,
            duration_s=self.duration_s,
            time_break=self.fleet.time_break,
        )
        await self._service.emit(fired)
        async with asyncio.timeout(patience_s):
            reports = await self.fleet.reports(started)
            shortfall = self.fleet.shortfall(reports)
            reported = ev.FleetReported(
                **self.names,
                fleet=self._fleet_number,
                vibrators=reports,
                good=not shortfall,
                missing=self.fleet.missing(reports),
            )
            alarms = vibrator_alarms.news(reported, self.fleet, self._service.open_items)
            await self._service.emit(reported, *alarms)
            if shortfall:
                raise FleetError(shortfall)
            await self._service.until(lambda: self.outcome)

    async def _wait_for_quiet(self) -> None:
        """Wait for a fresh reading below the limit, if there is a limit."""
        began = time.monotonic()
        try:
            while limit_uv := self._service.settings().noise.hold_above_uv:
                noise = self._truck.noise
                is_fresh = noise.heard_at > began
                if is_fresh and noise.level_uv <= limit_uv:
                    break
                if is_fresh or time.monotonic() > began + _UNHEARD_S:
                    self.waiting_for = "the spread to be quiet"
                    state = f"too noisy: over {limit_uv:g} µV" if is_fresh else "not being heard"
                    self._service.condition(alarm_names.NOISE, f"the start is held, since the spread is {state}")
                await asyncio.sleep(_LOOK_AT_NOISE_S)
        finally:
            self.waiting_for = None
            self._service.condition(alarm_names.NOISE, None)

    def _waiting(self, what: str) -> None:
        self.waiting_for = what
