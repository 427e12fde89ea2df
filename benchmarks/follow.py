"""The whole daemon, following a contractor's log and an interrogator's files."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np

from benchmarks import RECORD_S, SETTINGS, SWEEPS
from benchmarks.live import cpu_s
from benchmarks.probe import private_mb, sampling
from daemon.sweep import Sweep
from tests.rig.crew import Crew, traces_of, wait_for

_FILE_S = 10
_BEGAN_S = 1_750_000_000
_FIRST_BREAK_S = _FILE_S + 0.3001  # between two samples, and after the file with which the daemon warms up
_ARRIVAL_S = 0.1
_SWEEP = Sweep(length_s=SETTINGS["sweep__length_s"], taper_s=SETTINGS["sweep__taper_s"])
_ROUNDS = 3
_NEW_FILES = 20
_PATIENCE_S = 1800


@dataclass(frozen=True)
class Interrogator:
    """It writes PRODML: 32-bit floats, time by time, with channels a metre apart."""

    channels: int
    rate_hz: int

    def write(self, folder: Path, number: int, samples: np.ndarray) -> Path:
        path = folder / f"{number:06d}.h5"
        times_us = 10**6 * (_BEGAN_S + number * _FILE_S) + np.arange(len(samples)) * 10**6 // self.rate_hz
        ends = [datetime.fromtimestamp(time_us / 1e6, UTC).isoformat() for time_us in times_us[[0, -1]]]
        loci = {"NumberOfLoci": self.channels, "StartLocusIndex": 0}
        with h5py.File(path, "w") as file:
            acquisition = file.create_group("Acquisition")
            acquisition.attrs.update(loci, schemaVersion="2.0", uuid="0", PulseRate=self.rate_hz, PulseWidth=50)
            acquisition.attrs.update(SpatialSamplingInterval=1.0, SpatialSamplingIntervalUnit="m", GaugeLength=10.0)
            raw = acquisition.create_group("Raw[0]")
            raw.attrs.update(loci, OutputDataRate=float(self.rate_hz), RawDescription="Strain rate")
            raw.create_dataset("RawData", data=samples).attrs["Dimensions"] = np.array([b"time", b"locus"])
            raw.create_dataset("RawDataTime", data=times_us).attrs.update(PartStartTime=ends[0], PartEndTime=ends[1])
        return path

    def record(self, folder: Path, sweeps: int) -> list[Path]:
        """Sweeps that follow each other without a pause, each arriving 0.1 s after its time break, in noise."""
        folder.mkdir()
        per_file = _FILE_S * self.rate_hz
        count = int((_time_break_s(sweeps) + 1) // _FILE_S) + 1
        signal = np.zeros(count * per_file, np.float32)
        pilot = _SWEEP.pilot(1 / self.rate_hz)
        for sweep in range(sweeps):
            first = round((_time_break_s(sweep) + _ARRIVAL_S) * self.rate_hz)
            signal[first : first + len(pilot)] = pilot
        random = np.random.default_rng(1)
        paths = []
        for number, part in enumerate(signal.reshape(count, per_file)):
            noise = random.standard_normal((per_file, self.channels), np.float32)
            paths.append(self.write(folder, number, noise + part[:, None]))
        return paths


def _time_break_s(sweep: int) -> float:
    return _FIRST_BREAK_S + sweep * RECORD_S


def _log(crew: Crew, time_breaks_s: list[float]) -> None:
    rows = ["point,easting,northing,time"]
    for sweep, time_break_s in enumerate(time_breaks_s):
        point = 1 + sweep // SWEEPS
        rows.append(f"{point},{50 * point},20,{datetime.fromtimestamp(_BEGAN_S + time_break_s, UTC).isoformat()}")
    (crew.root / "log.new").write_text("\n".join(rows) + "\n")
    (crew.root / "log.new").replace(crew.root / "log.csv")


def _hand_in(crew: Crew, paths: list[Path]) -> None:
    for path in paths:
        os.link(path, crew.root / "fibre" / path.name)


@contextmanager
def _following(folder: Path, channels: int, present: list[Path]) -> Iterator[Crew]:
    """With the section and the console, once the daemon has taken in the files that are there at its start."""
    settings = SETTINGS | {
        "starter__driver": "log",
        "starter__path": "log.csv",
        "recorder__driver": "continuous",
        "recorder__path": "fibre",
        "survey__receivers": "receivers.csv",
        "spread__channels": channels,
        "section__live": True,
        "console__enabled": True,
    }
    with Crew(folder / "project", settings) as crew:
        rows = [f"{channel},{channel},0\n" for channel in range(1, channels + 1)]
        (crew.root / "receivers.csv").write_text("channel,easting,northing\n" + "".join(rows))
        (crew.root / "fibre").mkdir()
        _hand_in(crew, present)
        _log(crew, [])
        crew.serve(simulate=False)
        _wait_for_events(crew, "streams.found", 1)
        wait_for(lambda: "section" in crew.status()["services"])
        yield crew
    shutil.rmtree(crew.root)


def _wait_for_events(crew: Crew, topic: str, count: int) -> list[dict]:
    """It looks seldom, so as to take little from the daemon. The events have their own times."""
    deadline = time.monotonic() + _PATIENCE_S
    while len(events := crew.events(topic)) < count:
        assert time.monotonic() < deadline, f"only {len(events)} of {count} {topic}: {crew.alarms()}"
        time.sleep(0.25)
    return events


def _whole_records(crew: Crew, points: int) -> list[dict]:
    """Once each point is archived with all its sweeps, and with the arrival at its time on every channel."""
    archived: list[dict] = []
    while len(whole := [record for record in archived if len(record["sweeps"]) == SWEEPS]) < points:
        archived = _wait_for_events(crew, "record.archived", len(archived) + 1)
    for record in whole:
        peaks = traces_of(crew.root / record["file"]["path"])[: crew.events("streams.found")[0]["count"]].argmax(axis=1)
        assert (peaks == round(_ARRIVAL_S / 0.002)).all()
    return whole


def _bare_read_s(paths: list[Path]) -> float:
    import dascore

    dascore.read(paths[0])  # its imports are not what is measured
    began = time.monotonic()
    for path in paths[1:]:
        np.asarray(dascore.read(path)[0].data)
    return time.monotonic() - began


def _ranged(values: list[float], form: str) -> str:
    return f"{np.median(values):{form}} ({min(values):{form}}-{max(values):{form}})"


def keeping_up(folder: Path, channels: int = 5000, points: int = 3) -> None:
    """First with all the files handed in at once, and then with one every 10 s."""
    sweeps = points * SWEEPS
    paths = Interrogator(channels, 2000).record(folder / "recorded", sweeps)
    time_breaks_s = [_time_break_s(sweep) for sweep in range(sweeps)]
    elapsed_s = []
    peer_s = []
    peaks_mb = []
    for _ in range(_ROUNDS):
        with _following(folder, channels, paths[:1]) as crew:
            family = crew.family()
            before = cpu_s(crew)
            with sampling(lambda: private_mb(family), 0.1) as memory:  # noqa: B023
                began_ns = time.time_ns()
                _hand_in(crew, paths[1:])
                _log(crew, time_breaks_s)
                elapsed_s.append((_whole_records(crew, points)[-1]["time"] - began_ns) / 1e9)
            spent = {name: round(now - before[name], 1) for name, now in cpu_s(crew).items()}
        peaks_mb.append(max(memory))
        peer_s.append(_bare_read_s(paths))
    ratios = [ours / peer for ours, peer in zip(elapsed_s, peer_s, strict=True)]
    speeds = [sweeps * RECORD_S / seconds for seconds in elapsed_s]
    print(f"{channels} channels at 2 kHz, {sweeps} sweeps back to back: {_ranged(speeds, '.1f')} times real time")
    print(f"that takes {_ranged(ratios, '.1f')} times a bare DASCore read, of {_ranged(peer_s, '.1f')} s")
    print(f"private memory at most {max(peaks_mb):.0f} MB; CPU seconds in {elapsed_s[-1]:.0f} s: {spent}", flush=True)
    _at_its_own_pace(folder, channels, paths, time_breaks_s)


def _at_its_own_pace(folder: Path, channels: int, paths: list[Path], time_breaks_s: list[float]) -> None:
    with _following(folder, channels, paths[:1]) as crew:
        began_s = time.time() - 2 * _FILE_S  # by the interrogator's clock, the second file is whole now
        for number, path in enumerate(paths[1:], 1):
            whole_at_s = (number + 1) * _FILE_S
            time.sleep(max(0, began_s + whole_at_s - time.time()))
            _log(crew, [time_break_s for time_break_s in time_breaks_s if time_break_s < whole_at_s])
            _hand_in(crew, [path])
        waits_s = []
        for record in _whole_records(crew, len(time_breaks_s) // SWEEPS):
            last_file = (_time_break_s(record["record"] * SWEEPS)) // _FILE_S
            waits_s.append(record["time"] / 1e9 - began_s - (last_file + 1) * _FILE_S)
        waits = ", ".join(f"{wait_s:.1f}" for wait_s in waits_s)
        print(f"a file every {_FILE_S} s: a point's last file to archived {waits} s; alarms: {crew.alarms() or 'none'}")


def full_folder(folder: Path, counts: tuple[int, ...] = (10, 10_000)) -> None:
    """What a small new file costs, when it completes a sweep that waits."""
    interrogator = Interrogator(channels=4, rate_hz=500)
    samples = np.random.default_rng(1).standard_normal((_FILE_S * 500, 4), np.float32)
    (folder / "recorded").mkdir()
    paths = [interrogator.write(folder / "recorded", number, samples) for number in range(max(counts) + _NEW_FILES + 1)]
    for count in counts:
        began = time.monotonic()
        with _following(folder, interrogator.channels, paths[:count]) as crew:
            start_s = time.monotonic() - began
            _log(crew, [(count + new + 0.5) * _FILE_S - RECORD_S for new in range(_NEW_FILES)])
            _wait_for_events(crew, "sweep.logged", _NEW_FILES)
            before_s = cpu_s(crew)["acquire"]
            waits_s = []
            for new, path in enumerate(paths[count : count + _NEW_FILES], 1):
                time.sleep(1)
                handed_in_ns = time.time_ns()
                _hand_in(crew, [path])
                waits_s.append((_wait_for_events(crew, "sweep.acquired", new)[-1]["time"] - handed_in_ns) / 1e9)
            each_ms = 1e3 * (cpu_s(crew)["acquire"] - before_s) / _NEW_FILES
            memory_mb = private_mb([crew.service("acquire")])
            restart_s = _restart_s(crew, paths[count + _NEW_FILES], count + _NEW_FILES)
        print(
            f"{count:6} files: a new one to its sweep on disk {_ranged(waits_s, '.2f')} s, {each_ms:.0f} ms of CPU and "
            f"{memory_mb:.0f} MB in acquire; the first start took {start_s:.0f} s, a restart {restart_s:.0f} s",
            flush=True,
        )


def _restart_s(crew: Crew, next_file: Path, number: int) -> float:
    """From the daemon's start until it has taken a sweep that came while it was down."""
    crew.stop()
    _hand_in(crew, [next_file])
    _log(crew, [(number + 0.5) * _FILE_S - RECORD_S])
    began = time.monotonic()
    crew.serve(simulate=False)
    _wait_for_events(crew, "sweep.acquired", _NEW_FILES + 1)
    return time.monotonic() - began
