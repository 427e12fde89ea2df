"""One supervised process: start it, hear its pulse, signal it, and learn how it ended."""

import asyncio
import gc
import os
import runpy
import sys
import traceback
from collections.abc import Mapping, Sequence
from typing import NoReturn

# -P keeps a `daemon` or `clients` in the current folder from being taken for ours.
_PYTHON = [sys.executable, "-P", "-m"]


class Child:
    """Runs `python -m WORDS...`.

    We hold its stdin, which closes when we die, however we die. Its stdout carries its pulse.
    It has a process group of its own, so that Ctrl-C comes to us alone.

    Importing is most of a service's start, and `fork` hands on what we have imported already.
    That is safe only while we have no other thread.
    """

    def __init__(self, words: Sequence[str], environment: Mapping[str, str], fork: bool = False) -> None:
        stdin, self._lifeline = os.pipe()
        self._pulse, stdout = os.pipe()
        self._status: int | None = None  # until it has ended
        start = _fork if fork else _spawn
        self._pid = start(words, environment, stdin, stdout)
        os.close(stdin)
        os.close(stdout)

    async def pulse(self) -> bool:
        """Wait for its next sign of life. False if it is ending."""
        loop = asyncio.get_running_loop()
        readable = asyncio.Event()
        loop.add_reader(self._pulse, readable.set)
        try:
            await readable.wait()
        finally:
            loop.remove_reader(self._pulse)
        return bool(os.read(self._pulse, 4096))

    def signal(self, number: int) -> None:
        if self._status is None:  # until we reap it, its pid is nobody else's
            os.kill(self._pid, number)

    async def ended(self) -> int:
        """Its exit status, or minus the signal that killed it."""
        while self._status is None:
            pid, status = os.waitpid(self._pid, os.WNOHANG)  # noqa: ASYNC222
            if pid:
                self._status = os.waitstatus_to_exitcode(status)
            else:
                await asyncio.sleep(0.01)
        return self._status

    def close(self) -> None:
        os.close(self._lifeline)
        os.close(self._pulse)


def _spawn(words: Sequence[str], environment: Mapping[str, str], stdin: int, stdout: int) -> int:
    """Returns the pid of a fresh interpreter."""
    pipes = [(os.POSIX_SPAWN_DUP2, stdin, 0), (os.POSIX_SPAWN_DUP2, stdout, 1)]
    whole_environment = os.environ | dict(environment)
    return os.posix_spawn(sys.executable, [*_PYTHON, *words], whole_environment, file_actions=pipes, setpgroup=0)


def _fork(words: Sequence[str], environment: Mapping[str, str], stdin: int, stdout: int) -> int:
    """Returns the pid of a copy of this interpreter."""
    gc.freeze()  # or each child's collector would touch, and so copy, every page
    pid = os.fork()
    if pid == 0:
        _become(words, environment, stdin, stdout)
    return pid


def _become(words: Sequence[str], environment: Mapping[str, str], stdin: int, stdout: int) -> NoReturn:
    """In the forked child, do what `python -m` would."""
    status: object = 1
    try:
        os.setpgid(0, 0)
        os.dup2(stdin, 0)
        os.dup2(stdout, 1)
        os.closerange(3, os.sysconf("SC_OPEN_MAX"))  # the supervisor's lock, and the others' pipes
        sys.stdin = os.fdopen(0)
        sys.stdout = os.fdopen(1, "w")
        os.environ.update(environment)
        sys.argv = list(words)
        runpy.run_module(words[0], run_name="__main__")
    except SystemExit as leaving:
        status = leaving.code
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status if isinstance(status, int) else 1)
