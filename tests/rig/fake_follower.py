"""The real control and acquire services following real files, over a fake link and a wound clock, with no daemon."""

import asyncio
import json
from contextlib import ExitStack
from unittest import mock

import numpy as np
import structlog

from clients.project import presets
from daemon.acquire.service import Acquirer
from daemon.control.service import Control
from daemon.records.point import Point
from tests.rig import files
from tests.rig.fake_link import FakeHub, FakeLink, WoundLoop, WoundTime, run_service

_SETTINGS = {
    "starter.driver": "log",
    "starter.path": "log",
    "recorder.driver": "continuous",
    "recorder.path": "data",
    "spread.channels": 2,
    "sweep.length_s": 2,
    "sweep.taper_s": 0.2,
    "sweep.end_hz": 60,
    "record.listen_s": 1,
    "record.interval_ms": 4,
    "storage.reserve_mb": 0,
}
_CLOCKED = [f"daemon.control.{name}" for name in ("service", "following.sequencer", "following.log_watch")]
_CLOCKED += ["daemon.acquire.from_continuous", "daemon.continuous.watch"]


def ground(station, second):
    """Each sample tells its station and its time, which is in seconds since 1970."""
    return 1000 * station + second


class FakeFollower:
    """Its log is the project's file `log`, and its data the folder `data`. Nothing stacks, so jobs stay open."""

    def __init__(self, root, changes):
        pairs = [f"{key}={json.dumps(value)}" for key, value in (_SETTINGS | changes).items()]
        self.project = presets.create(root, changes=pairs)
        self.project.stamp()
        for name in ("data", "raw", "geometry"):
            (root / name).mkdir(exist_ok=True)
        self.log = root / "log"
        self.data = root / "data"
        self.hub = FakeHub()
        self.loop = WoundLoop()
        self._exits = ExitStack()
        self._exits.callback(self.hub.close)
        for module in _CLOCKED:
            self._exits.enter_context(mock.patch(f"{module}.time", WoundTime(self.loop)))
        self._exits.enter_context(mock.patch("daemon.runtime.service.Link.local", lambda *_: FakeLink(self.hub)))
        self._exits.enter_context(mock.patch("os.fsync"))
        self._exits.callback(self.loop.close)
        self._services = {}
        self._tasks = {}
        self.restart(Control, Acquirer)

    def close(self):
        self._exits.close()

    def restart(self, *kinds):
        """As a kill does it: at whatever `await` the service has reached."""
        for kind in kinds:
            if old := self._tasks.get(kind):
                old.cancel()
                self.loop.run_until_complete(asyncio.wait([old]))
            service = kind(self.project)
            service.keeps_settings = False
            service.log = structlog.wrap_logger(structlog.ReturnLogger(), processors=[lambda *_: ""])
            self._services[kind] = service
            self._tasks[kind] = self.loop.create_task(run_service(service))

    def wait(self, seconds=8):
        """By default, for longer than any patience of the services."""
        self.loop.wind(seconds)
        for task in self._tasks.values():
            if task.done():
                task.result()

    def save(self, *rows, heading="vp,time,void"):
        """Each row is a point, its second, and any other cells."""
        lines = [heading]
        for point, second, *others in rows:
            time = f"1970-01-01 00:{second // 60:02.0f}:{second % 60:06.3f}"
            lines.append(",".join(map(str, [point, time, *others])))
        self.log.write_text("\n".join(lines) + "\n")
        self.wait()

    def deliver(self, *stations, first_s=0, last_s=100):
        for station in stations:
            samples = ground(station, np.arange(first_s * 250, last_s * 250) / 250)
            (self.data / f"{station}-{first_s}").write_bytes(files.mseed(samples, first_s, 0.004, station))
        self.wait()

    def command(self, name, **fields):
        link = self._services[Control].link
        command = {
            "name": name,
            "id": f"command-{self.loop.time():.0f}",
            "expires": round((self.loop.time() + 5) * 1e9),
        }
        link.relayed.put_nowait({"ticket": 1, "command": command | fields})
        self.wait()
        return link.answers.pop(1)

    def point(self, record):
        return Point.of(self.hub.events(record=record))

    def records(self):
        """For each point's last version, the second at which each of its raw sweeps begins, by their own samples."""
        found = {}
        for request in self.hub.events("record.requested"):
            acquired = self.point(request["record"]).acquired
            first_samples = [self.raw(acquired[seq])[0, 0] for seq in request["acquired"]]
            found[request["point"]] = [round(float(sample) % 1000, 2) for sample in first_samples]
        return found

    def raw(self, acquired):
        return np.load(self.project.root / acquired.files[0].path)

    def count(self, topic):
        return len(self.hub.events(topic))

    def open_items(self, topic):
        return [event for event in self.hub.journal.open_items() if event["topic"] == topic]

    def alarms(self):
        return {alarm["alarm"]: alarm["message"] for alarm in self.open_items("alarm.raised")}
