"""The skeleton of every process: hold its lock, run its tasks, stop on a signal or with its supervisor."""

import asyncio
import logging
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import ClassVar, NoReturn

import structlog

from daemon.errors import BadInput, DoghouseError, explain
from daemon.formats.text import read_text
from daemon.runtime import logs
from daemon.settings import Settings
from daemon.settings import load as load_settings
from daemon.store import durable
from daemon.store.project import LOCK_PATIENCE_S, ProcessLock, Project

# Set by the supervisor, which holds our stdin and listens to our stdout. Its value is the terminal's log level.
SUPERVISED = "DOGHOUSE_SUPERVISED"
WIND_DOWN_S = 2.5  # how long a process may take over its last words
_LAST_LOGS_S = 0.3
_PULSE_S = 1
_NICE = 6


class Process:
    """Every task belongs to `tasks`, so one that crashes ends the process, and the supervisor starts another."""

    name: ClassVar[str]
    keeps_settings: ClassVar[bool] = False  # whether this is the process that saves the last good settings

    def __init__(self, project: Project, simulate: bool = False) -> None:
        self.project = project
        self.simulate = simulate
        self.log: structlog.stdlib.BoundLogger = structlog.get_logger(self.name)
        self.tasks = asyncio.TaskGroup()  # it takes tasks once `main` has entered it
        self.settings_fault: str | None = None  # what is wrong with the file now
        self._settings: Settings | None = None  # the last good ones
        self._settings_seen: tuple[int, int] | None = None  # the time and size of the file that held them
        self._process_lock: ProcessLock | None = None  # until `main` has taken it

    @property
    def process_lock(self) -> ProcessLock:
        assert self._process_lock
        return self._process_lock

    async def work(self) -> None:
        """The process's first task, which may start others."""
        raise NotImplementedError

    async def wind_down(self) -> None:
        """Last words, while the tasks still run."""

    def settings(self) -> Settings:
        """The settings as the file has them now or, during a bad edit, as it last had them."""
        try:
            self._load_settings_if_changed()
            self.settings_fault = None
        except (BadInput, OSError) as error:
            self.settings_fault = explain(error)
            if self._settings is None:
                if not os.environ.get(SUPERVISED) or not self._last_good_settings.exists():
                    raise
                self._settings = load_settings(self.project.settings, read_text(self._last_good_settings))
        assert self._settings
        return self._settings

    @property
    def _last_good_settings(self) -> Path:
        """A copy, for a service that restarts during a bad edit."""
        return self.project.run / "last-good.toml"

    def _load_settings_if_changed(self) -> None:
        stat = self.project.settings.stat()
        seen = (stat.st_mtime_ns, stat.st_size)
        if seen == self._settings_seen:
            return
        text = read_text(self.project.settings)
        self._settings = load_settings(self.project.settings, text)
        self._settings_seen = seen
        if self.keeps_settings:
            with suppress(OSError):
                durable.write(self._last_good_settings, [text.encode()], sync=False)

    def main(self) -> NoReturn:
        if supervised := os.environ.get(SUPERVISED):
            patience_s = WIND_DOWN_S + 2  # a supervisor that was killed leaves services that need a moment to notice
            log_level = int(supervised)
        else:
            patience_s = LOCK_PATIENCE_S
            log_level = logging.INFO
        self._process_lock = ProcessLock(self.project, self.name, patience_s)
        durable.pin(self.project.root)
        logs.configure(self.project.logs, self.name, log_level)
        asyncio.run(self._run(bool(supervised)))

    async def _run(self, supervised: bool) -> NoReturn:
        stop = asyncio.Event()
        for number in stop_signals():
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        try:
            async with self.tasks:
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
            is_foreseen = isinstance(error, DoghouseError | OSError)  # and so needs no traceback
            self.log.error(explain(error), exc_info=False if is_foreseen else error)
        leave(1)


def stop_signals() -> list[signal.Signals]:
    """A hang-up is one of them unless `nohup` has had it ignored, which every service inherits."""
    if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        return [signal.SIGTERM, signal.SIGINT]
    return [signal.SIGTERM, signal.SIGINT, signal.SIGHUP]


def leave(status: int) -> NoReturn:
    """End now. Threads may be deep in a sum or a write, and all their work can be done again."""
    deadline = time.monotonic() + _LAST_LOGS_S
    while logs.unwritten() and time.monotonic() < deadline:
        time.sleep(0.005)
    os._exit(status)


async def _pulse() -> None:
    """From the event loop, so that it stops when the loop does."""
    os.set_blocking(sys.stdout.fileno(), False)
    while True:
        with suppress(OSError):
            os.write(sys.stdout.fileno(), b".")
        await asyncio.sleep(_PULSE_S)


def _die_with_supervisor() -> None:
    os.read(sys.stdin.fileno(), 1)  # nothing is ever sent, so this returns when the supervisor is gone
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(WIND_DOWN_S + 0.5)
    os._exit(1)


def lower_priority() -> None:
    """On Linux this lowers only the calling thread and those it starts, so heartbeats keep their priority.

    Not to the lowest, which starves on a busy machine, and then may hold the interpreter's lock against the others.
    """
    niceness = os.getpriority(os.PRIO_PROCESS, 0)
    os.setpriority(os.PRIO_PROCESS, 0, max(_NICE, niceness))
