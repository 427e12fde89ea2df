"""A real JACK server with no hardware, and the earth as its client, for whatever plays through PortAudio."""

import json
import os
import shutil
import subprocess
import sys
import uuid
from contextlib import ExitStack, contextmanager
from ctypes.util import find_library
from pathlib import Path

import numpy as np
import pytest

from tests.conftest import lacking
from tests.rig.crew import wait_for

PERIOD = 2048  # samples in a buffer


class JackServer:
    """While it is entered, every process that the test starts finds this server, and no other."""

    def __init__(self, folder, rate_hz=48_000):
        self.folder = Path(folder)
        self.rate_hz = rate_hz
        self.name = f"doghouse-{uuid.uuid4().hex[:8]}"
        self.process = None
        self._undo = ExitStack()

    def __enter__(self):
        if not shutil.which("jackd") or not find_library("portaudio"):
            lacking("jackd or the PortAudio library is not installed")
        patch = self._undo.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("JACK_DEFAULT_SERVER", self.name)
        patch.setenv("JACK_NO_START_SERVER", "1")
        patch.setenv("JACK_NO_AUDIO_RESERVATION", "1")
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._undo.close()

    def start(self):
        """In step with its clients, so that a busy machine slows the sound and does not break it."""
        server = ["jackd", "-n", self.name, "--no-realtime", "--sync", "--timeout", "2000"]
        driver = ["-d", "dummy", "-r", str(self.rate_hz), "-p", str(PERIOD)]
        with (self.folder / "jackd.log").open("a") as log:
            self.process = subprocess.Popen([*server, *driver], stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        wait_for(lambda: self.process.poll() is not None or self._has_ports())
        assert self.process.poll() is None, (self.folder / "jackd.log").read_text()

    def _has_ports(self):
        return b"system:" in subprocess.run(["jack_lsp"], capture_output=True, check=False).stdout

    def stop(self):
        self.process.terminate()
        self.process.wait(30)
        for leftover in Path("/dev/shm").glob(f"jack*_{self.name}_*"):
            leftover.unlink(missing_ok=True)

    @contextmanager
    def earth(self, name="earth", inputs=3, outputs=1):
        """A sound card of this name, with so many inputs and outputs."""
        script = Path(__file__).with_name("jack_earth.py")
        words = [sys.executable, "-P", script, name, str(inputs), str(outputs)]
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=one_thread) as process:
            try:
                earth = Earth(process, self.folder / f"{name}.npy", self.rate_hz)
                earth.now()  # it answers once it is a client
                yield earth
            finally:
                process.stdin.close()
                try:
                    process.wait(10)
                except subprocess.TimeoutExpired:
                    process.kill()


def path(*arrivals, **faults):
    """From the first output to one input. Each arrival is (delay_s, gain). `zeroed_s=(from, to)` is a drop-out."""
    return {"arrivals": arrivals, **faults}


def plan(*inputs, loop_s=0.002):
    """What the earth makes of one sweep: a `path` for each input, all `loop_s` later than JACK's own buffer."""
    return {"inputs": inputs, "loop_s": loop_s}


class Earth:
    """It answers each sweep by a plan, and is a witness to every sample that the card is sent."""

    def __init__(self, process, file, rate_hz):
        self.process = process
        self.rate_hz = rate_hz
        self._file = file

    def _ask(self, **order):
        self.process.stdin.write(json.dumps(order).encode() + b"\n")
        self.process.stdin.flush()
        return json.loads(self.process.stdout.readline())

    def expect(self, *plans):
        """One for each of the next sweeps. The last holds from then on."""
        self._ask(plans=plans)

    def now(self):
        """How many samples it has heard."""
        return self._ask()["now"]

    def sweeps(self):
        """How many have begun."""
        return self._ask()["sweeps"]

    def silent_for_s(self):
        return self._ask()["silent_for"] / self.rate_hz

    def heard(self, since=0):
        """A row for each of the card's outputs."""
        self._ask(save=str(self._file), since=since)
        return np.load(self._file)

    def sounds(self, since=0):
        """Each stretch of the first output that is not silence."""
        signal = self.heard(since)[0]
        sounding = np.flatnonzero(signal)
        runs = np.split(sounding, np.flatnonzero(np.diff(sounding) > self.rate_hz // 10) + 1)
        return [signal[run[0] : run[-1] + 1] for run in runs if len(run)]
