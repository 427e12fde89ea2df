"""Takes commands, and keeps the promise that a vibrator moves only on a live order."""

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from daemon.bus import alarm_names, commands, wire
from daemon.bus import events as ev
from daemon.bus.wire import AbortedSince, Message, NoAnswer, ReadingSurvey, Refused
from daemon.control import handlers, lookout, restart, setting
from daemon.control.folder_mode import FolderSequencer
from daemon.control.following.sequencer import LogSequencer
from daemon.control.playing import PlayingSequencer
from daemon.control.shooting import Shooting
from daemon.control.starters.starter import Starter
from daemon.control.survey_reading import SurveyReading
from daemon.control.truck import NoiseReading, Truck
from daemon.drivers.radio import RadioError
from daemon.errors import DoghouseError, explain
from daemon.runtime.service import Service
from daemon.store import durable
from daemon.store.project import Project

_BLIND_S = 10  # without the hub nobody can abort, so after this long shooting waits for a `resume`
_REMEMBER_NS = 3 * wire.COMMAND_LIFETIME_NS  # longer than a client goes on sending an abort
_LONGEST_REASON = 200
_WAIT_FOR_JOURNAL_S = 1.5  # before a pause or an abort is answered all the same
_SURVEY_AT_START_S = 10  # then we are ready all the same, before the hub takes us for missing
_SURVEY_FOR_COMMAND_S = 2  # which leaves the command most of its life
_NEED_THE_SURVEY = (
    commands.Shoot,
    commands.Complete,
    commands.Instruments,
    commands.StartOfDay,
    commands.Skip,
    commands.Station,
    commands.Resume,
    commands.Set,
)


@dataclass(frozen=True)
class _RememberedAnswer:
    """Kept for a while, so that a command that is sent twice is done once."""

    answer: asyncio.Task[Message]
    until_ns: int


class Control(Service):
    """Checks that each command is still live, has it decided, and journals the decision."""

    name = "control"
    keeps_settings = True
    beat_s = 1  # a restarted hub cannot pass on an abort until it has heard from us
    _starter: Starter  # made in `work`, since it needs the event loop

    def __init__(self, project: Project, simulate: bool = False) -> None:
        super().__init__(project, simulate)
        self._shooting: Shooting | None = None  # until `recover` has read the journal
        self._not_before_ns = 0  # commands given earlier are for a situation that has passed
        self._answers: dict[str, _RememberedAnswer] = {}  # by the command's id
        self._survey_reading = SurveyReading(self)

    async def work(self) -> None:
        self._not_before_ns = time.monotonic_ns()
        # First of all, and with or without a hub, since opening the radio says stop.
        starter_class = resolve_name(self.settings().starter_in_use.starter)
        self._starter = starter_class(self)
        await super().work()

    async def recover(self) -> None:
        interrupted = [take for take in self.open_items.each(ev.SweepRequested) if not take.starts_nothing]
        for take in interrupted:
            reason = "the control service restarted during the sweep"
            await self.emit(ev.SweepFailed(**take.same_take(), cause="interrupted", reason=reason))
        interlock, tally = await restart.recall(self)
        truck = Truck(self, self._starter, interlock)
        if self.settings().follows_log:
            self._shooting = LogSequencer(truck, tally)
            return
        if not self.settings().takes_orders:
            self._shooting = FolderSequencer(truck, tally)
            return
        sequencer = PlayingSequencer if self.settings().plays_beside_files else Shooting
        self._shooting = sequencer(truck, tally)
        if interlock.has_orders:
            await self._shooting.pause("restart", "control restarted with points still to shoot")
        if not interlock.pegs.lines:
            placed = await restart.pegs_of_an_older_project(self)
            if placed:
                await self.emit(*placed)
        await self._survey_reading.ends_within(_SURVEY_AT_START_S)
        self.tasks.create_task(lookout.watch_held_starts(self._shooting))
        self.tasks.create_task(lookout.watch_site(self._shooting))
        self.tasks.create_task(lookout.watch_unconfirmed_stop(self._shooting))

    def on_event(self, event: ev.Event) -> None:
        if self._shooting:
            self._shooting.on_event(event)

    def on_transient(self, message: Message) -> None:
        if self._shooting and message["topic"] == "noise.measured":
            self._shooting.truck.noise = NoiseReading(heard_at=time.monotonic(), level_uv=message["median_uv"])

    def readings(self) -> dict[str, Any]:
        assert self._shooting
        self.settings()  # which brings `settings_fault` up to date
        if self.settings_fault:
            self.condition(alarm_names.SETTINGS, f"{self.settings_fault}. The last good ones are in use")
        else:
            self.condition(alarm_names.SETTINGS, None)
        room = self._shooting.disk.look()
        noise = self._shooting.truck.noise
        return {
            "waiting_for": self._shooting.waiting_for,
            "noise_uv": noise.level_uv if noise.heard_at else None,
            "watches_folder": isinstance(self._shooting, FolderSequencer),
            "follows_log": isinstance(self._shooting, LogSequencer),
            "plays_beside_files": isinstance(self._shooting, PlayingSequencer),
            "disk_free_mb": room.free_mb,
            "sweeps_that_fit": room.sweeps,
            "fleets": [self._shooting.fleet_facts(fleet) for fleet in self._starter.fleets],
        }

    def lost_hub(self, for_s: float) -> None:
        shooting = self._shooting
        if for_s > _BLIND_S and shooting and shooting.has_orders and not shooting.interlock.paused:
            shooting.pause("restart", f"the hub was away for more than {_BLIND_S} s")

    async def wind_down(self) -> None:
        if self._shooting:
            await self._shooting.wind_down()

    async def serve(self) -> None:
        assert self._shooting
        self.tasks.create_task(self._shooting.run())
        while True:
            relayed = await self.link.relayed.get()
            self.tasks.create_task(self._answer(relayed, self._shooting))

    async def _answer(self, relayed: Message, shooting: Shooting) -> None:
        command = commands.parse(relayed["command"])
        now_ns = time.monotonic_ns()
        self._answers = {key: known for key, known in self._answers.items() if known.until_ns > now_ns}
        if command.id not in self._answers:
            obeying = self.tasks.create_task(self._obey(command, shooting))
            self._answers[command.id] = _RememberedAnswer(obeying, until_ns=now_ns + _REMEMBER_NS)
        answer = await self._answers[command.id].answer
        with suppress(NoAnswer):
            await self.link.ask("answer", ticket=relayed["ticket"], answer=answer)

    async def _obey(self, command: commands.Command, shooting: Shooting) -> Message:
        try:
            if isinstance(command, commands.Abort | commands.Pause):
                return await self._halt(command, shooting)
            # Before the lock too, which an abort holds for as long as a full disk keeps it from the journal.
            handlers.check_authority(command, shooting.interlock)
            await self._wait_for_survey(command)
            async with shooting.lock:
                await shooting.settings_log.note(self.settings())
                head = self.seen
                if isinstance(command, commands.Set):
                    return await self._set(command, shooting) | {"after": head}
                events, answer = await handlers.decide(command, shooting)
                if not isinstance(command, commands.Preview):
                    self._check_live(command)
                if events:
                    journaled = await self.emit(*events)
                    if not journaled:
                        raise Refused("its raw sweeps have just been deleted under storage.keep_raw_records")
                    if time.monotonic_ns() > command.expires and shooting.has_orders:
                        shooting.pause("restart", f"`{command.name}` reached the journal after it had expired")
            return answer | {"after": head}
        except AbortedSince as error:
            return {"error": str(error), "aborted_at": error.abort}
        except ReadingSurvey as error:
            return {"error": str(error), "reading_survey": True}
        except DoghouseError as error:
            return {"error": str(error)}

    async def _wait_for_survey(self, command: commands.Command) -> None:
        if not isinstance(command, _NEED_THE_SURVEY) or not self.settings().takes_orders:
            return
        is_read = await self._survey_reading.ends_within(_SURVEY_FOR_COMMAND_S)
        if command.first_expires is not None:  # even a preview, since its order would follow
            self._check_not_halted(command)
        if not is_read:
            raise ReadingSurvey("the survey is still being read, so nothing was done: try again in a few seconds")

    async def _set(self, command: commands.Set, shooting: Shooting) -> Message:
        """It changes a file, and the journal then takes note as of any other edit."""
        text, warnings = await asyncio.to_thread(setting.edited, self.project, command.changes)
        self._check_live(command)
        try:
            await asyncio.to_thread(durable.write, self.project.settings, [text.encode()])
        except OSError as error:
            raise Refused(f"nothing is changed: {explain(error)}") from None
        await shooting.settings_log.note(self.settings())
        if any(key.startswith(("sweep.", "sequence.", "stack.")) for key in command.changes):
            warnings += [f"{point} is open, and goes on as it began" for point in shooting.interlock.open_points]
        return {"warnings": warnings}

    def _check_live(self, command: commands.Command) -> None:
        if time.monotonic_ns() > command.expires:
            raise Refused("the command has expired; nothing was done")
        self._check_not_halted(command)

    def _check_not_halted(self, command: commands.Command) -> None:
        expires = min(command.expires, command.first_expires or command.expires)
        given_ns = expires - wire.COMMAND_LIFETIME_NS
        if given_ns < self._not_before_ns:
            raise Refused("the command was given before the last pause, abort or restart; nothing was done")

    async def _halt(self, command: commands.Command, shooting: Shooting) -> Message:
        """Never too late, and done whether or not the disk can take note of it."""
        self._not_before_ns = time.monotonic_ns()
        self.log.info(command.name)
        if isinstance(command, commands.Pause):
            # A pause is never refused, so a reason that is blank or too long is made to do.
            booked_as = (command.reason or "").strip()[:_LONGEST_REASON] or None
            journaled = shooting.pause("observer", booked_as or "the observer paused", booked_as)
        else:
            stopped, journaled = shooting.abort(command.client)
            if not await stopped:
                raise RadioError(
                    "shooting is aborted, but the encoder has not confirmed the stop: "
                    "the vibrators may still be shaking"
                )
        await asyncio.wait([journaled], timeout=_WAIT_FOR_JOURNAL_S)
        return {"journaled": journaled.done(), "stopped": self._starter.row.stops_vibrators}
