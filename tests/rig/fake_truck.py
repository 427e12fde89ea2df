"""The real control service and the simulator's encoders, over a fake link and a wound clock, with no daemon."""

import asyncio
import itertools
import json
import os
import shutil
import tempfile
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from unittest import mock

import structlog

from clients.project import presets
from daemon.bus import events as ev
from daemon.bus import wire
from daemon.control.service import Control
from daemon.drivers import radio_protocol
from daemon.runtime.process import Process
from daemon.store.project import Project
from simulators.encoder import Encoder
from simulators.shared_state import LaidOutPoint, SimulatedField
from tests.rig.fake_link import FakeHub, FakeLink, WoundLoop, WoundTime, run_service
from tests.rig.rules import Moment

SMALL = {"sweep.length_s": 2, "sweep.taper_s": 0.2, "record.listen_s": 1, "spread.channels": 6, "stack.sweeps": 3}
SWEEP_S = 3  # with its listen time
INSTRUMENT_TESTS_S = 12
_CLOCKED = [f"daemon.control.{name}" for name in ("service", "take", "silence")]
_CLOCKED += ["simulators.encoder", "simulators.shared_state"]


@cache
def _settings_text(changes):
    with tempfile.TemporaryDirectory() as folder:
        return presets.create(Path(folder), changes=changes).settings.read_text()


class FakeTruck:
    def __init__(self, changes):
        self._exits = ExitStack()
        self.root = Path(tempfile.mkdtemp())
        self._exits.callback(shutil.rmtree, self.root)
        self._changes = SMALL | changes
        self._edits = itertools.count(1)
        self.edit()
        self.hazards()
        self.project = Project(self.root)
        self.project.stamp()
        self.project.logs.mkdir()
        self.hub = FakeHub()
        self._exits.callback(self.hub.close)
        self.loop = WoundLoop()
        for module in _CLOCKED:
            self._exits.enter_context(mock.patch(f"{module}.time", WoundTime(self.loop)))
        self._exits.enter_context(mock.patch("daemon.drivers.radio.SerialLine", self._plug_in))
        self._exits.enter_context(mock.patch("daemon.runtime.service.Link.local", lambda *_: FakeLink(self.hub)))
        self._exits.enter_context(mock.patch("os.fsync"))
        self._exits.callback(self.loop.close)

        self.radio_is_dead = False
        self._field = SimulatedField(Process.settings.__get__(self._quiet(Control(self.project))), self.project)
        fleets = range(1, self._field.settings().production.fleets + 1)
        self._encoders = [Encoder(self._field, fleet, self._transmit, lambda _: 1) for fleet in fleets]
        self._tickets = itertools.count()
        self._since = [0, 0]
        self.hub.listeners.append(lambda message: self.loop.call_soon(self._play_the_others, ev.parse(message)))
        self._start_control()

    def edit(self, **changes):
        self._changes |= {key.replace("__", "."): value for key, value in changes.items()}
        pairs = tuple(f"{key}={json.dumps(value)}".replace('": ', '"= ') for key, value in self._changes.items())
        self.save("doghouse.toml", _settings_text(pairs))

    def hazards(self, *rows):
        self.save("hazards.csv", "\n".join(["kind,easting,northing,name", *rows]))

    def save(self, name, text):
        (self.root / name).write_text(text)
        os.utime(self.root / name, (0, next(self._edits)))  # edits come faster than the file system's clock ticks

    def close(self):
        self._exits.close()

    def _quiet(self, service):
        service.keeps_settings = False
        service.log = structlog.wrap_logger(structlog.ReturnLogger(), processors=[lambda *_: ""])
        return service

    def _start_control(self):
        self.control = self._quiet(Control(self.project))
        self._running = self.loop.create_task(run_service(self.control))
        self.wait(0.5)

    def _plug_in(self, locate, received, changed):
        """In place of the serial line."""
        self._received = received
        decoder = radio_protocol.RadioDecoder()

        def write(data):
            for frame in decoder.feed(data):
                is_lost = isinstance(frame.body, radio_protocol.Start) and self._field.strikes("start_lost")
                if not is_lost and not self.radio_is_dead:
                    for encoder in self._encoders:
                        encoder.hear(frame)

        self.loop.call_soon(lambda: locate() and changed(None))
        return mock.Mock(write=write)

    def _transmit(self, frame):
        self.loop.call_later(0.05, self._received, frame.encode())

    def _play_the_others(self, event):
        """As much of the line crew and of acquire as control waits for."""
        if isinstance(event, ev.PointOpened):
            self._field.points[event.fleet] = LaidOutPoint(event.recipe, event.vp, b"")
        if isinstance(event, ev.SweepRequested):
            self._later(0.2, ev.RecorderArmed(**event.same_take()))
        if isinstance(event, ev.FleetReported) and event.good:
            facts = {"channels": 6, "samples": 1, "time_break": 1, "sample_index": 0, "anti_alias_hz": 125}
            self._later(1, ev.SweepAcquired(**event.same_take(), files=[], auxiliary=[], recorder="none", **facts))
        if isinstance(event, ev.InstrumentsOrdered):
            self._later(INSTRUMENT_TESTS_S, ev.InstrumentsTested(order=event.order, channels=6))

    def _later(self, seconds, event):
        self.loop.call_later(seconds, self.hub.emit, event)

    def command(self, who, name, **fields):
        """As `Client` sends it."""
        ticket = next(self._tickets)
        command = {"name": name, "id": f"command-{ticket}", "client": str(who), "since": self._since[who]}
        command["expires"] = round(self.loop.time() * 1e9) + wire.COMMAND_LIFETIME_NS
        link = self.control.link
        link.relayed.put_nowait({"ticket": ticket, "command": command | fields})
        self.wait_until(lambda: ticket in link.answers, step_s=0.01)
        answer = link.answers.pop(ticket)
        if "aborted_at" in answer:
            self._since[who] = answer["aborted_at"]
            raise wire.AbortedSince(answer["error"], answer["aborted_at"])
        if "error" in answer:
            raise wire.Refused(answer["error"])
        return answer

    def restart(self, what="control"):
        self._running.cancel()
        self.loop.run_until_complete(asyncio.wait([self._running]))
        self._start_control()

    def wait(self, seconds):
        self.loop.wind(seconds)
        if self._running.done():
            self._running.result()

    def wait_until(self, test, step_s=0.5):
        deadline = self.loop.time() + 100
        while not test():
            assert self.loop.time() < deadline, "it never came true"
            self.wait(step_s)

    def now(self):
        return Moment(self.hub.journal.head(), self.loop.time())

    def journal(self, **which):
        return list(self.hub.journal.messages(**which))

    def starts(self):
        path = self.project.logs / "witness.jsonl"
        lines = map(json.loads, path.read_text().splitlines()) if path.exists() else []
        return [line for line in lines if line["what"] == "start"]

    def shaken(self):
        """The point of each start that the vibrators took."""
        points = {request["seq"]: request["point"] for request in self.hub.events("sweep.requested")}
        return [points[start["start"]] for start in self.starts()]

    def paused_because(self):
        pause = self.control.open_items.first(ev.ShootingPaused)
        return pause and pause.reason
