"""The whole daemon, with the simulator on the same cores."""

import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

from benchmarks import RECORD_S, SAMPLES, SETTINGS, floor
from benchmarks.probe import private_mb, sampling
from tests.rig.crew import Crew, doghouse, service_of, wait_for


@contextmanager
def serving(folder: Path, channels: int, **changes: object) -> Iterator[Crew]:
    """With the FFT of the default install, whether or not the `fast` extra is there."""
    settings = (
        SETTINGS
        | {"spread__channels": channels, "correlation__fft": "scipy", "section__live": True, "console__enabled": True}
        | changes
    )
    with Crew(folder / "project", settings) as crew:
        crew.serve()
        wait_for(lambda: "section" in crew.status()["services"])
        yield crew
    shutil.rmtree(crew.root)


def waits_s(crew: Crew) -> list[float]:
    """From each point's last sample leaving the recorder to its `record.archived`."""
    lasts = [line["time"] for line in crew.witnessed("last-sample")][3::4]
    return [(record["time"] - last) / 1e9 for last, record in zip(lasts, crew.events("record.archived"), strict=True)]


def cpu_s(crew: Crew) -> dict[str, float]:
    spent = {service_of(process): sum(process.cpu_times()[:2]) for process in crew.family()}
    return spent | {"supervisor": sum(psutil.Process(crew.process.pid).cpu_times()[:2])}


def latency(folder: Path) -> None:
    for channels in (48, 10_000):
        with serving(folder, channels, simulator__speed=8, storage__keep_raw_records=1) as crew:
            for point in range(5):
                crew.client.shoot(point)
            waits = waits_s(crew)
        print(f"{channels:6} channels: last sample to archived {np.median(waits):.2f} s, at worst {max(waits):.2f} s")


def idle(folder: Path) -> None:
    with serving(folder, 48) as crew:
        [record] = crew.client.shoot(1)
        wait_for(lambda: (crew.status()["section_as_of"] or 0) >= record["seq"])
        before = sum(cpu_s(crew).values())
        time.sleep(60)
        print(f"idle: {(sum(cpu_s(crew).values()) - before) / 60:.1%} of a core")
        for words in (["--help"], ["status", "--project", crew.root]):
            times = []
            for _ in range(9):
                began = time.monotonic()
                doghouse(*words)
                times.append(time.monotonic() - began)
            print(f"{words[0]}: {np.median(times):.2f} s")


def growth(folder: Path) -> None:
    """Unpaced: the recorder sends as fast as the daemon takes the samples."""
    for channels, points, sweeps in ((1000, 12, 4), (10_000, 6, 4), (10_000, 1, 32), (100_000, 3, 4)):
        size = 4 * SAMPLES * channels * points * sweeps
        with serving(folder, channels, stack__sweeps=sweeps, storage__keep_raw_records=0) as crew:
            family, before = crew.family(), cpu_s(crew)
            with sampling(lambda: private_mb(family), 0.1) as memory:  # noqa: B023
                began = time.monotonic()
                crew.client.shoot(1, count=points)
                elapsed = time.monotonic() - began
            spent = {name: round(now - before[name], 1) for name, now in cpu_s(crew).items()}
        bare = floor.bytes_per_s(folder, min(size, 8 << 30))
        print(
            f"{channels:7} channels, {sweeps} sweeps: {elapsed / points / sweeps:.3f} s a sweep = "
            f"{channels * points * sweeps * RECORD_S / elapsed:,.0f} channels in real time, "
            f"{size / elapsed / bare:.0%} of the floor ({bare / 1e6:.0f} MB/s); {max(memory):.0f} MB private"
        )
        print(f"        CPU seconds in {elapsed:.0f} s: {spent}", flush=True)


def real_time(folder: Path) -> None:
    channels = 100_000
    with serving(folder, channels, simulator__speed=1, storage__keep_raw_records=0) as crew:
        family = crew.family()
        with sampling(lambda: (private_mb(family), crew.status()), 0.5) as readings:
            crew.client.shoot(1, count=4, wait=False)
            wait_for(lambda: len(crew.witnessed("last-sample")) == 12 and len(crew.witnessed("start")) == 13, 900)
            time.sleep(2)  # into the next sweep, while the last point is being stacked
            asked = time.monotonic()
            crew.client.abort()
            crew.settle()
        starts, lasts = ([line["monotonic"] for line in crew.witnessed(what)] for what in ("start", "last-sample"))
        late = [last - start - RECORD_S for start, last in zip(starts, lasts, strict=False)]
        cycle = (starts[12] - starts[0]) / 12
        unwell = sum(each["health"] != "ok" for _, status in readings for each in status["services"].values())
        print(
            f"{channels} channels, 3 points: a sweep every {cycle:.2f} s, last sample {max(late):.2f} s late at worst"
        )
        print(f"last sample to archived: {', '.join(f'{wait:.1f}' for wait in waits_s(crew))} s")
        print(f"backlog at most {max(status['backlog'] for _, status in readings)} point")
        print(f"private memory at most {max(memory for memory, _ in readings):.0f} MB")
        print(f"failed sweeps before the abort: {len(crew.events('sweep.failed')) - 1}")
        print(f"alarms: {len(crew.events('alarm.raised'))}; readings of poor health: {unwell}")
        print(f"abort reached the vibrators in {crew.witnessed('stop')[0]['monotonic'] - asked:.3f} s")
    bare = floor.bytes_per_s(folder, 8 << 30)
    print(f"that is {4 * SAMPLES * channels / cycle / bare:.0%} of the floor ({bare / 1e6:.0f} MB/s)")


def production(folder: Path) -> None:
    """Points an hour by the recorder's clock, and the cross-talk of slip-sweep, with no noise to hide it."""
    crew_settings = {"sweep__length_s": 12, "sweep__taper_s": 0.5, "record__listen_s": 4, "spread__channels": 24}
    crew_settings |= {"stack__sweeps": 4, "stack__method": "mean", "simulator__noise": 0, "simulator__traffic": 0}
    crew_settings |= {"simulator__speed": 10, "simulator__move_up_s": 8, "spread__near_offset_m": 300}
    modes = {"one fleet": (1, 0), "flip-flop": (2, 0), "slip 11.5 s, 4 fleets": (4, 11.5), "slip 5 s, 4 fleets": (4, 5)}
    alone: dict[str, np.ndarray] = {}
    for number, (mode, (fleets, slip_s)) in enumerate(modes.items()):
        with Crew(
            folder / str(number), crew_settings | {"production__fleets": fleets, "production__slip_s": slip_s}
        ) as crew:
            records = {record["point"]: crew.traces(record)[:24] for record in crew.serve().client.shoot(1, count=4)}
            alone = alone or records
            added = sum(np.sum((records[point] - alone[point]) ** 2) for point in alone) / sum(
                np.sum(r**2) for r in alone.values()
            )
            talk = f", cross-talk {10 * np.log10(added):.0f} dB" if added else ""
            print(f"{mode}: {crew.json('report', '-o', crew.root / 'report')['points_an_hour']} points an hour{talk}")
