"""`doghouse process`, file to file."""

import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks import SAMPLES
from benchmarks.probe import private_mb, sampling
from daemon.kernels.stack_methods import STACK_METHODS
from tests.rig import files
from tests.rig.crew import DOGHOUSE, traces_of

_FILE_HEADER_BYTES = 3600
_PLAIN_SCRIPT = Path(__file__).with_name("plain_script.py")


class Cost(NamedTuple):
    seconds: float
    private_mb: float  # at its peak


def repeats(folder: Path, count: int, channels: int) -> list[Path]:
    """Files of noise, in which the traces repeat every thousand channels."""
    paths = [folder / f"{number}.sgy" for number in range(count)]
    for number, path in enumerate(paths):
        thousand = files.segy(np.random.default_rng(number).standard_normal((1000, SAMPLES), np.float32))
        with path.open("wb") as file:
            file.write(thousand[:_FILE_HEADER_BYTES])
            for _ in range(channels // 1000):
                file.write(thousand[_FILE_HEADER_BYTES:])
    return paths


def measure(*words: object) -> Cost:
    began = time.monotonic()
    with subprocess.Popen(list(map(str, words)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as running:
        watched = [psutil.Process(running.pid)]
        with sampling(lambda: private_mb(watched), 0.05) as memory:
            assert running.wait() == 0
            elapsed = time.monotonic() - began
    return Cost(elapsed, max(memory))


def process(paths: list[Path], out: Path, method: str) -> list[object]:
    return [DOGHOUSE, "process", *paths, "--sweep", "12:60:12", "--stack", method, "-o", out]


def speed(folder: Path) -> None:
    paths = repeats(folder, 4, 10_000)
    ours = folder / "ours"
    theirs = folder / "theirs"
    for count in (1, 4):
        script_costs = []
        our_costs = []
        for _ in range(5):
            for path in (ours, theirs):
                path.unlink(missing_ok=True)
            script_costs.append(measure(sys.executable, _PLAIN_SCRIPT, theirs, *paths[:count]))
            our_costs.append(measure(*process(paths[:count], ours, "mean")))
        assert np.allclose(traces_of(ours), traces_of(theirs), atol=1e-5)
        script_s, script_mb = np.median(script_costs, axis=0)
        ours_s, ours_mb = np.median(our_costs, axis=0)
        print(
            f"{count} x 10,000 channels: script {script_s:.2f} s, {script_mb:.0f} MB; "
            f"doghouse {ours_s:.2f} s, {ours_mb:.0f} MB; {script_s / ours_s:.1f}x"
        )


def stacks(folder: Path) -> None:
    """The methods take turns, so that a change in the machine's load falls on them all."""
    paths = repeats(folder, 4, 5000)
    costs: dict[str, list[Cost]] = {method: [] for method in STACK_METHODS}
    for _ in range(3):
        for method, of_method in costs.items():
            of_method.append(measure(*process(paths, folder / "out", method)))
            (folder / "out").unlink()
    for method, of_method in costs.items():
        seconds, megabytes = np.median(of_method, axis=0)
        print(f"4 x 5,000 channels, {method}: {seconds:.2f} s, {megabytes:.0f} MB private")


def memory(folder: Path) -> None:
    paths = repeats(folder, 3, 100_000)
    for method in STACK_METHODS:
        seconds, megabytes = measure(*process(paths, folder / "out", method))
        (folder / "out").unlink()
        print(f"3 x 100,000 channels, {method}: {seconds:.1f} s, {megabytes:.0f} MB private", flush=True)
