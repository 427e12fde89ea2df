"""Runs the installed command in a process of its own, forked from one that has its imports behind it.

The tests give a thousand commands, and most of each one's time would go on imports. The manual's examples,
the daemon and the tests of start-up begin from cold, as does any command whose environment a test has changed.
"""

import atexit
import gc
import importlib
import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path

_IMPORTS = (
    "clients.api.client",
    "clients.api.waiting",
    "clients.cli",
    "clients.offline.harvest",
    "clients.offline.reprocess",
    "clients.offline.verify",
    "clients.paperwork.handover",
    "clients.plots.sheets",
    "matplotlib.backends.backend_agg",
    "scipy.fft",
    "scipy.signal",
)
_ONE_AT_A_TIME = threading.Lock()


def _environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}


_FIRST_ENVIRONMENT = _environment()


def run(command, timeout):
    """As `subprocess.run` with no input, and with the output captured as text."""
    if _environment() != _FIRST_ENVIRONMENT or not _ONE_AT_A_TIME.acquire(blocking=False):
        return subprocess.run(command, input="", capture_output=True, text=True, timeout=timeout)
    try:
        return _run_forked(command, timeout)
    except BaseException:  # such as the test's time-out, after which an answer would be taken for the next one's
        _parent().kill()
        _parent.cache_clear()
        raise
    finally:
        _ONE_AT_A_TIME.release()


def _run_forked(command, timeout):
    parent = _parent()
    with tempfile.TemporaryDirectory() as folder:
        request = {"command": command, "cwd": os.getcwd(), "folder": folder, "timeout": timeout}
        print(json.dumps(request), file=parent.stdin, flush=True)
        status = int(parent.stdout.readline())
        stdout = Path(folder, "stdout").read_text()
        stderr = Path(folder, "stderr").read_text()
    if status == -signal.SIGALRM:
        raise subprocess.TimeoutExpired(command, timeout, stdout, stderr)
    return subprocess.CompletedProcess(command, status, stdout, stderr)


@cache
def _parent():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    parent = subprocess.Popen([sys.executable, "-P", __file__], env=_FIRST_ENVIRONMENT, **pipes)
    atexit.register(parent.communicate)
    return parent


def _warm_up():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does before it loads NumPy
    for module in _IMPORTS:
        importlib.import_module(module)
    from daemon.bus.events import BY_TOPIC
    from daemon.settings import Settings

    for model in (Settings, *BY_TOPIC.values()):
        model.model_rebuild()
    gc.freeze()


def _next_child():
    """Forks for each request, and returns only in the child. The parent answers with its exit status."""
    for line in sys.stdin:
        child = os.fork()
        if child == 0:
            return json.loads(line)
        _, status = os.waitpid(child, 0)
        print(os.waitstatus_to_exitcode(status), flush=True)
    sys.exit()


def _become(request):
    os.chdir(request["cwd"])
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        os.dup2(os.open(Path(request["folder"], name), os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    signal.alarm(round(request["timeout"]))
    sys.argv = request["command"]
    runpy.run_path(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    _warm_up()
    _become(_next_child())
