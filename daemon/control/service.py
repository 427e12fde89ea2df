"""Takes commands, and keeps the promise that a vibrator moves only on a live order."""

import asyncio
import time
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any

from daemon.bus import alarm_names, commands, wire
from daemon.bus import events as ev
from daemon.bus.wire import AbortedSince, Message, NoAnswer, Refused
from daemon.control import handlers, lookout, restart
from daemon.control.folder_mode import FolderSequencer
from daemon.control.shooting import Shooting
from daemon.control.starters.starter import Starter
from daemon.control.take import Truck
from daemon.drivers.radio import RadioError
from daemon.errors import DoghouseError
from daemon.runtime.service import Service

_BLIND_S = 10  # without the hub nobody can abort, so after this long shooting waits for a `resume`


class Control(Service):
    name = "control"
    keeps_settings = True
    beat_s = 1  # a restarted hub cannot pass on an abort until it has heard from us
    _shooting: Shooting | None = None

    async def work(self) -> None:
        self._not_before = time.monotonic_ns()  # commands given earlier are for a situation that has passed
        self._answers: dict[str, tuple[int, asyncio.Task[Message]]] = {}
        # First of all, and with or without a hub, since opening the radio says stop.
        self._starter: Starter = resolve_name(self.settings().starter_in_use.starter)(self)
        await super().work()

    async def recover(self) -> None:
        for take in [take for take in self.open_items.each(ev.SweepRequested) if not take.file]:
            reason = "the control service restarted during the sweep"
            await self.emit(ev.SweepFailed(**take.same_take(), cause="interrupted", reason=reason))
        interlock, tally = await restart.recall(self)
        truck = Truck(self, self._starter, interlock)
        if not self.settings().recorder.row.takes_orders:
            self._shooting = FolderSequencer(truck, tally)
            return
        self._shooting = Shooting(truck, tally)
        if interlock.has_orders:
            await self._shooting.pause("restart", "control restarted with points still to shoot")
        if not interlock.pegs.lines and (placed := await restart.pegs_of_an_older_project(self)):
            await self.emit(*placed)
        self.tasks.create_task(lookout.watch_held_starts(self._shooting))
        self.tasks.create_task(lookout.watch_site(self._shooting))

    def on_event(self, event: ev.Event) -> None:
        if self._shooting:
            self._shooting.on_event(event)

    def on_transient(self, message: Message) -> None:
        if self._shooting and message["topic"] == "noise.measured":
            self._shooting.truck.noise = time.monotonic(), message["median_uv"]

    def readings(self) -> dict[str, Any]:
        assert self._shooting
        self.settings()
        self.condition(
            alarm_names.SETTINGS, self.settings_fault and f"{self.settings_fault}. The last good ones are in use"
        )
        room = self._shooting.disk.look()
        return {
            "waiting_for": self._shooting.waiting_for,
            "disk_free_mb": room.free_mb,
            "sweeps_that_fit": room.sweeps,
        }

    def lost_hub(self, for_s: float) -> None:
        if for_s > _BLIND_S and self._shooting and self._shooting.has_orders and not self._shooting.interlock.paused:
            self._shooting.pause("restart", f"the hub was away for more than {_BLIND_S} s")

    async def wind_down(self) -> None:
        if self._shooting:
            await self._shooting.wind_down()

    async def serve(self) -> None:
        assert self._shooting
        self.tasks.create_task(self._shooting.run())
        while True:
            self.tasks.create_task(self._answer(await self.link.relayed.get(), self._shooting))

    async def _answer(self, relayed: Message, shooting: Shooting) -> None:
        command, now = commands.parse(relayed["command"]), time.monotonic_ns()
        self._answers = {key: known for key, known in self._answers.items() if known[0] > now}
        if command.id not in self._answers:  # one that is sent twice is done once
            remember_until = now + 3 * wire.COMMAND_LIFETIME_NS  # longer than a client goes on sending an abort
            self._answers[command.id] = remember_until, self.tasks.create_task(self._obey(command, shooting))
        answer = await self._answers[command.id][1]
        with suppress(NoAnswer):
            await self.link.ask("answer", ticket=relayed["ticket"], answer=answer)

    async def _obey(self, command: commands.Command, shooting: Shooting) -> Message:
        try:
            if isinstance(command, commands.Abort | commands.Pause):
                return await self._halt(command, shooting)
            # Before the lock too, which an abort holds for as long as a full disk keeps it from the journal.
            handlers.check_authority(command, shooting.interlock)
            async with shooting.lock:
                await shooting.settings_log.note(self.settings())
                head = self.seen
                events, answer = await handlers.decide(command, shooting)
                if not isinstance(command, commands.Preview):
                    self._check_live(command)
                if events and not await self.emit(*events):
                    raise Refused("its raw sweeps have just been deleted under storage.keep_raw_records")
                if events and time.monotonic_ns() > command.expires and shooting.has_orders:
                    shooting.pause("restart", f"`{command.name}` reached the journal after it had expired")
            return answer | {"after": head}
        except AbortedSince as error:
            return {"error": str(error), "aborted_at": error.abort}
        except DoghouseError as error:
            return {"error": str(error)}

    def _check_live(self, command: commands.Command) -> None:
        if time.monotonic_ns() > command.expires:
            raise Refused("the command has expired; nothing was done")
        if command.expires - wire.COMMAND_LIFETIME_NS < self._not_before:
            raise Refused("the command was given before the last pause, abort or restart; nothing was done")

    async def _halt(self, command: commands.Command, shooting: Shooting) -> Message:
        """Never too late, and done whether or not the disk can take note of it."""
        self._not_before = time.monotonic_ns()
        self.log.info(command.name)
        if isinstance(command, commands.Pause):
            journaled = shooting.pause("observer", "the observer paused")
        else:
            stopped, journaled = shooting.abort(command.client)
            if not await stopped:
                raise RadioError(
                    "shooting is aborted, but the encoder has not confirmed the stop: "
                    "the vibrators may still be shaking"
                )
        await asyncio.wait([journaled], timeout=1.5)
        return {"journaled": journaled.done(), "stopped": self._starter.row.stops_vibrators}
