"""The skeleton of every process: hold its post, run its tasks, stop on a signal or with its supervisor."""

import asyncio
import logging
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import ClassVar, NoReturn

import structlog

from daemon import settings
from daemon.errors import BadInput, DoghouseError, explain
from daemon.formats.text import read_text
from daemon.runtime import logs
from daemon.store import durable
from daemon.store.project import ProcessLock, Project

# Set by the supervisor, which holds our stdin and listens to our stdout. Its value is the terminal's log level.
SUPERVISED = "DOGHOUSE_SUPERVISED"
_NICE = 6
WIND_DOWN_S = 2.5


class Process:
    """Every task belongs to `tasks`, so one that crashes ends the process, and the supervisor starts another."""

    name: ClassVar[str]
    keeps_settings: ClassVar[bool] = False
    settings_fault: str | None = None
    tasks: asyncio.TaskGroup

    def __init__(self, project: Project, simulate: bool = False) -> None:
        self.project, self.simulate = project, simulate
        self.log: structlog.stdlib.BoundLogger = structlog.get_logger(self.name)
        self._settings: settings.Settings | None = None
        self._settings_seen: tuple[int, int] | None = None

    async def work(self) -> None:
        raise NotImplementedError

    async def wind_down(self) -> None:
        """Last words, while the tasks still run."""

    def settings(self) -> settings.Settings:
        """The settings as the file has them now or, during a bad edit, as it last had them."""
        copy = self.project.run / "last-good.toml"  # for a service that restarts during that edit
        try:
            stat = self.project.settings.stat()
            if (seen := (stat.st_mtime_ns, stat.st_size)) != self._settings_seen:
                text = read_text(self.project.settings)
                self._settings, self._settings_seen = settings.load(self.project.settings, text), seen
                if self.keeps_settings:
                    with suppress(OSError):
                        durable.write(copy, [text.encode()], sync=False)
            self.settings_fault = None
        except (BadInput, OSError) as error:
            self.settings_fault = explain(error)
            if self._settings is None and not (os.environ.get(SUPERVISED) and copy.exists()):
                raise
            self._settings = self._settings or settings.load(self.project.settings, read_text(copy))
        assert self._settings
        return self._settings

    def main(self) -> NoReturn:
        supervised = os.environ.get(SUPERVISED)
        # A supervisor that was killed leaves services that need a moment to notice.
        self.process_lock = ProcessLock(self.project, self.name, patience_s=WIND_DOWN_S + 2 if supervised else 0.5)
        durable.pin(self.project.root)
        logs.configure(self.project.logs, self.name, int(supervised or logging.INFO))
        asyncio.run(self._run(bool(supervised)))

    async def _run(self, supervised: bool) -> NoReturn:
        stop = asyncio.Event()
        for number in stop_signals():
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        try:
            async with asyncio.TaskGroup() as self.tasks:
                if supervised:
                    threading.Thread(target=_die_with_supervisor, daemon=True).start()
                    self.tasks.create_task(_pulse())
                self.tasks.create_task(self.work())
                await stop.wait()
                with suppress(TimeoutError):
                    await asyncio.wait_for(self.wind_down(), WIND_DOWN_S)
                leave(0)
        except* Exception as group:
            error = group.exceptions[0]
            self.log.error(explain(error), exc_info=not isinstance(error, DoghouseError | OSError) and error)
        leave(1)


def stop_signals() -> list[signal.Signals]:
    """A hang-up is one of them unless `nohup` has had it ignored, which every service inherits."""
    if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        return [signal.SIGTERM, signal.SIGINT]
    return [signal.SIGTERM, signal.SIGINT, signal.SIGHUP]


def leave(status: int) -> NoReturn:
    """End now. Threads may be deep in a sum or a write, and all their work can be done again."""
    deadline = time.monotonic() + 0.3
    while logs.unwritten() and time.monotonic() < deadline:
        time.sleep(0.005)
    os._exit(status)


async def _pulse() -> None:
    """From the event loop, so that it stops when the loop does."""
    os.set_blocking(sys.stdout.fileno(), False)
    while True:
        with suppress(OSError):
            os.write(sys.stdout.fileno(), b".")
        await asyncio.sleep(1)


def _die_with_supervisor() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(WIND_DOWN_S + 0.5)
    os._exit(1)


def lower_priority() -> None:
    """On Linux this lowers only the calling thread and those it starts, so heartbeats keep their priority.

    Not to the lowest, which starves on a busy machine, and then may hold the interpreter's lock against the others.
    """
    os.setpriority(os.PRIO_PROCESS, 0, max(_NICE, os.getpriority(os.PRIO_PROCESS, 0)))
