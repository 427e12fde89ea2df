"""Drives the installed `doghouse` command from outside."""

import itertools
import json
import re
import signal
import subprocess
import sys
import textwrap
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import segyio
import tomlkit

from clients import Client, DoghouseError
from clients.project import presets
from daemon.bus.journal import Journal
from tests.rig import warm_start

DOGHOUSE = str(Path(sys.executable).with_name("doghouse"))
SMALL = {
    "sweep.length_s": 2,
    "sweep.taper_s": 0.2,
    "record.listen_s": 1,
    "spread.channels": 6,
    "stack.sweeps": 3,
    "simulator.speed": 0,
    "section.live": False,
    "console.enabled": False,
}
# For a test that freezes a service and thaws it again: the supervisor must not replace it meanwhile.
PATIENT = {"supervisor.silence_s": 200}


def doghouse(*words, status=0, timeout=120):
    done = warm_start.run([DOGHOUSE, *map(str, words)], timeout)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def wait_for(test, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while True:
        last = None
        try:
            if result := test():
                return result
        except DoghouseError as error:
            last = error
        assert time.monotonic() < deadline, f"never came true (line {test.__code__.co_firstlineno}): {last}"
        time.sleep(0.02)


def traces_of(path):
    with segyio.open(str(path), ignore_geometry=True) as file:
        return file.trace.raw[:]


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def service_of(process):
    """Its name as `ps` shows it."""
    named = re.search(r" run (\w+)", " ".join(process.cmdline()))
    return named and named[1]


class Crew:
    """A project, and the daemon on it. Settings are given as `section__key=value`."""

    def __init__(self, root, changes=None, preset=None):
        self.root, self.process = Path(root), None
        self._read_to = 0  # the last event that `events` has given since the last `status`
        if not (self.root / "doghouse.toml").exists():
            presets.create(self.root, preset or "default")
            self.set(**{"simulator.speed": 0} if preset else SMALL)
        if changes:
            self.set(**changes)
        self.first_settings = (self.root / "doghouse.toml").read_text()
        self.client, self.log = Client(self.root), self.root.with_name(f"{self.root.name}.log")
        self._points, self._family = itertools.count(101, 10), set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def set(self, **changes):
        document = tomlkit.parse((self.root / "doghouse.toml").read_text())
        for key, value in changes.items():
            *sections, name = key.replace("__", ".").split(".")
            table = document
            for section in sections:
                table = table.setdefault(section, {})
            table[name] = value
        self.save(tomlkit.dumps(document))

    def save(self, text):
        (self.root / "new.toml").write_text(text)
        (self.root / "new.toml").replace(self.root / "doghouse.toml")

    def start(self, *before, simulate=True):
        with self.log.open("a") as log:
            words = [*before, DOGHOUSE, "serve", "--project", self.root, *["--simulate"] * simulate]
            self.process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        return self

    def serve(self, *before, simulate=True):
        self.start(*before, simulate=simulate)
        wait_for(lambda: self.process.poll() is not None or self.status())
        assert self.process.poll() is None, self.log.read_text()
        return self

    def serve_with(self, code):
        """Serve with `code` run at the start of every Python process: a way to plant a fault from outside."""
        (folder := self.root.with_name(f"{self.root.name}-site")).mkdir()
        (folder / "planted.py").write_text(textwrap.dedent(code))
        # Python would only print an error in it, and the test would go on without its fault.
        loudly = "try:\n    import planted\nexcept Exception as error:\n    raise SystemExit(repr(error))\n"
        (folder / "sitecustomize.py").write_text(loudly)
        return self.serve("env", f"PYTHONPATH={folder}")

    def family(self):
        """Every process that this crew has started and seen."""
        with suppress(psutil.NoSuchProcess):
            if self.process and self.process.poll() is None:
                self._family |= set(psutil.Process(self.process.pid).children(recursive=True))
        self._family = set(filter(alive, self._family))
        return list(self._family)

    def service(self, name):
        """The running process of a service, or None."""
        for process in self.family():
            with suppress(psutil.Error):
                if service_of(process) == name:
                    return process
        return None

    def kill(self, name):
        """SIGKILL a service, and wait until its successor is ready."""
        old = wait_for(lambda: self.service(name))
        old.kill()
        wait_for(lambda: self.status()["services"][name]["pid"] not in (None, old.pid))

    def stop(self, number=signal.SIGTERM):
        family = self.family()
        self.process.send_signal(number)
        status = self.process.wait(30)
        wait_for(lambda: not any(map(alive, family)), 15)
        return status

    def close(self):
        self.client.close()
        try:
            if self.process and self.process.poll() is None:
                self.stop()
        finally:
            for process in self.family():
                process.kill()

    def new_client(self):
        """One that has outlived no abort."""
        self.client.close()
        self.client = Client(self.root)
        return self.client

    def reset(self):
        self.save(self.first_settings)
        if self.status()["state"] != "idle":
            self.client.abort()
        self.settle()
        self.new_client()
        self.client.acknowledge()

    def settle(self):
        wait_for(lambda: not self.status()["pending"])

    def status(self):
        """No older than what `events` has given, which the journal shows a moment before the hub announces it."""
        wanted, self._read_to = self._read_to, 0
        deadline = time.monotonic() + 5  # some tests put an older journal in its place
        while (status := self.client.status())["head"] < wanted and time.monotonic() < deadline:
            time.sleep(0.01)
        return status

    def alarms(self):
        return {alarm["alarm"]: alarm["message"] for alarm in self.status()["alarms"]}

    def point(self):
        """A point number that no other test on this crew uses, nor the nine after it."""
        return next(self._points)

    def cli(self, *words, **options):
        return doghouse(*words, "--project", self.root, **options)

    def json(self, *words, **options):
        return json.loads(self.cli(*words, "--json", **options).stdout)

    def events(self, topic=None, point=None, after=0):
        with Journal.reading(self.root / "journal.sqlite") as journal:
            events = list(journal.messages(after, topics=topic and [topic]))
        if events:
            self._read_to = max(self._read_to, events[-1]["seq"])
        return [event for event in events if point is None or event.get("point") == str(point)]

    def witnessed(self, what):
        """What the simulator itself saw."""
        path = self.root / "logs" / "witness.jsonl"
        lines = path.read_text().splitlines(keepends=True) if path.exists() else []
        return [line for line in (json.loads(line) for line in lines if line.endswith("\n")) if line["what"] == what]

    def raw(self, acquired):
        return np.hstack([np.load(self.root / file["path"]) for file in acquired["files"]])

    def traces(self, archived):
        return traces_of(self.root / archived["file"]["path"])

    def audit(self):
        """The two promises, checked from the simulator's own count and from the files."""
        events = self.events()
        assert [event["seq"] for event in events] == list(range(1, len(events) + 1))
        of = lambda topic: [event for event in events if event["topic"] == topic]  # noqa: E731
        take = lambda event: (event["record"], event["sweep"], event["take"])  # noqa: E731

        starts = [line["start"] for line in self.witnessed("start")]
        frames = [line["start"] for line in self.witnessed("start-frame")]
        requests = {event["seq"]: event for event in of("sweep.requested")}
        assert len(set(starts)) == len(starts) and len(set(frames)) == len(frames), "a start was sent twice"
        assert set(starts) <= set(requests), "a start that nobody ordered"
        shaken = {take(requests[start]) for start in starts}
        assert all(take(event) in shaken for event in of("sweep.acquired")), "a sweep that nobody shook"
        paused, allowed = False, set()
        for event in events:
            if event["topic"].startswith("shooting."):
                paused = event["topic"] == "shooting.paused"
            elif event["topic"] == "sweep.requested" and not paused:
                allowed.add(event["seq"])
        assert set(starts) <= allowed, "a start while shooting was paused"

        latest = {event["record"]: event for event in of("record.archived")}
        stacks = {}
        for event in events:
            if event["topic"] in ("sweep.acquired", "sweep.restored"):
                stacks.setdefault(event["record"], set()).add(take(event))
            elif event["topic"] == "sweep.rejected":
                stacks[event["record"]].discard(take(event))
            elif event["topic"] == "record.voided":
                stacks[event["record"]] = set()
        wanted = {record: [sweep for _, sweep, _ in takes] for record, takes in stacks.items() if takes}
        assert {r: sorted(sweeps) for r, sweeps in wanted.items()} == {r: latest[r]["sweeps"] for r in wanted}
        verdict = self.json("verify", "--recompute", timeout=1200)
        assert verdict["recomputed"] >= len(wanted) - len(of("raw.released"))
        return verdict


def flip(path, at):
    data = bytearray(path.read_bytes())
    data[at] ^= 4
    path.write_bytes(data)
