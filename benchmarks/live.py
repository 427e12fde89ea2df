"""The whole daemon, with the simulator on the same cores."""

import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

from benchmarks import RECORD_S, SETTINGS, SWEEPS, TRACE_BYTES, floor
from benchmarks.probe import private_mb, sampling
from daemon.errors import counted
from daemon.kernels.fft import LANES_FROM_TRACES
from tests.rig.crew import DOGHOUSE, Crew, service_of, wait_for

_IDLE_S = 60
_FLOOR_BYTES = 8 << 30  # at most


@contextmanager
def serving(folder: Path, channels: int, **changes: object) -> Iterator[Crew]:
    """With the FFT of the default install, whether or not the `fast` extra is there."""
    settings = SETTINGS | {
        "spread__channels": channels,
        "correlation__fft": "auto" if channels >= LANES_FROM_TRACES else "scipy",
        "section__live": True,
        "console__enabled": True,
        **changes,
    }
    with Crew(folder / "project", settings) as crew:
        crew.serve()
        wait_for(lambda: "section" in crew.status()["services"])
        yield crew
    shutil.rmtree(crew.root)


def waits_s(crew: Crew) -> list[float]:
    """From each point's last sample leaving the recorder to its `record.archived`."""
    sweep_ends_ns = [line["time"] for line in crew.witnessed("last-sample")]
    point_ends_ns = sweep_ends_ns[SWEEPS - 1 :: SWEEPS]
    records = crew.events("record.archived")
    return [(record["time"] - end_ns) / 1e9 for end_ns, record in zip(point_ends_ns, records, strict=True)]


def cpu_s(crew: Crew) -> dict[str, float]:
    """What each process has spent so far."""
    processes = {service_of(process): process for process in crew.family()}
    processes["supervisor"] = psutil.Process(crew.process.pid)
    spent = {}
    for name, process in processes.items():
        times = process.cpu_times()
        spent[name] = times.user + times.system
    return spent


def latency(folder: Path) -> None:
    for channels in (48, 10_000):
        with serving(folder, channels, simulator__speed=8) as crew:
            for point in range(5):
                crew.client.shoot(point)
            waits = waits_s(crew)
        print(f"{channels:6} channels: last sample to archived {np.median(waits):.2f} s, at worst {max(waits):.2f} s")


def idle(folder: Path) -> None:
    with serving(folder, 48) as crew:
        [record] = crew.client.shoot(1)
        wait_for(lambda: (crew.status()["section_as_of"] or 0) >= record["seq"])
        before = sum(cpu_s(crew).values())
        time.sleep(_IDLE_S)
        spent_s = sum(cpu_s(crew).values()) - before
        print(f"idle: {spent_s / _IDLE_S:.1%} of a core")
        for words in (["--help"], ["status", "--project", crew.root]):
            times = []
            for _ in range(9):
                began = time.monotonic()
                subprocess.run([DOGHOUSE, *words], check=True, capture_output=True)  # from cold, as a user starts it
                times.append(time.monotonic() - began)
            print(f"{words[0]}: {np.median(times):.2f} s")


def growth(folder: Path) -> None:
    """Unpaced: the recorder sends as fast as the daemon takes the samples."""
    unpaced(folder, 1000, points=12)
    unpaced(folder, 10_000, points=6)
    unpaced(folder, 10_000, points=6, fleets=2)
    unpaced(folder, 10_000, points=1, sweeps=32)
    unpaced(folder, 100_000, points=3)


def unpaced(folder: Path, channels: int, points: int, sweeps: int = SWEEPS, fleets: int = 1) -> None:
    size = TRACE_BYTES * channels * points * sweeps
    with serving(folder, channels, stack__sweeps=sweeps, production__fleets=fleets) as crew:
        family = crew.family()
        before = cpu_s(crew)
        with sampling(lambda: private_mb(family), 0.1) as memory:
            began = time.monotonic()
            crew.client.shoot(1, count=points)
            elapsed = time.monotonic() - began
        spent = {name: round(now - before[name], 1) for name, now in cpu_s(crew).items()}
    bare = floor.bytes_per_s(folder, min(size, _FLOOR_BYTES))
    print(
        f"{channels:7} channels, {sweeps} sweeps, {counted(fleets, 'fleet')}: "
        f"{elapsed / points / sweeps:.3f} s a sweep = "
        f"{channels * points * sweeps * RECORD_S / elapsed:,.0f} channels in real time, "
        f"{size / elapsed / bare:.0%} of the floor ({bare / 1e6:.0f} MB/s); {max(memory):.0f} MB private"
    )
    print(f"        CPU seconds in {elapsed:.0f} s: {spent}", flush=True)


def real_time(folder: Path) -> None:
    """Three points at the recorder's own pace, and an abort in the first sweep of a fourth."""
    channels = 100_000
    sweeps = 3 * SWEEPS
    with serving(folder, channels, simulator__speed=1) as crew:

        def fourth_point_has_begun() -> bool:
            return len(crew.witnessed("last-sample")) == sweeps and len(crew.witnessed("start")) == sweeps + 1

        family = crew.family()
        with sampling(lambda: (private_mb(family), crew.status()), 0.5) as readings:
            crew.client.shoot(1, count=4, wait=False)
            wait_for(fourth_point_has_begun, 900)
            time.sleep(2)  # into the next sweep, while the last point is being stacked
            aborted_at = time.monotonic()
            crew.client.abort()
            crew.settle()

        starts = [line["monotonic"] for line in crew.witnessed("start")]
        ends = [line["monotonic"] for line in crew.witnessed("last-sample")]
        late_s = max(end - start - RECORD_S for start, end in zip(starts, ends, strict=False))
        cycle_s = (starts[sweeps] - starts[0]) / sweeps
        waits = ", ".join(f"{wait_s:.1f}" for wait_s in waits_s(crew))
        statuses = [status for _, status in readings]
        stopped_at = crew.witnessed("stop")[0]["monotonic"]
        print(f"{channels} channels, 3 points: a sweep every {cycle_s:.2f} s, last sample {late_s:.2f} s late at worst")
        print(f"last sample to archived: {waits} s")
        print(f"backlog at most {max(status['backlog'] for status in statuses)} point")
        print(f"private memory at most {max(memory for memory, _ in readings):.0f} MB")
        print(f"failed sweeps before the abort: {len(crew.events('sweep.failed')) - 1}")
        print(f"alarms: {len(crew.events('alarm.raised'))}; readings of poor health: {_poor_readings(statuses)}")
        print(f"abort reached the vibrators in {stopped_at - aborted_at:.3f} s")
    bare = floor.bytes_per_s(folder, _FLOOR_BYTES)
    print(f"that is {TRACE_BYTES * channels / cycle_s / bare:.0%} of the floor ({bare / 1e6:.0f} MB/s)")


def _poor_readings(statuses: list[dict]) -> int:
    count = 0
    for status in statuses:
        for service in status["services"].values():
            if service["health"] != "ok":
                count += 1
    return count
