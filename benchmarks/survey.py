"""A 3-D survey of 50,000 source points with 2,000 live channels each: `doghouse survey`, and the first `shoot`."""

import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.offline import measure
from tests.rig.crew import DOGHOUSE, Crew, wait_for

_RECEIVER_LINES = 100
_STATIONS = 1000  # on each receiver line
_STATION_M = 25
_LINE_M = 200  # between receiver lines, and between source lines
_SOURCE_LINES = 100
_POINTS = 500  # on each source line
_CHANNELS = 2000
_HAZARDS = 1000
_CORNER = 500_000 + 5_000_000j
_FILES = ["big.rps", "big.sps", "big.xps"]
_PEER_SAMPLE = 200  # points
_RUNS = 3


def _sources() -> Iterator[tuple[int, int, complex]]:
    """The line, the point, and the metres from the corner."""
    for line in range(_SOURCE_LINES):
        for point in range(_POINTS):
            yield line + 1, point + 1, complex(2512.5 + _LINE_M * line, 3712.5 + _STATION_M * point)


def _patch(source: complex, live_lines: int) -> tuple[range, range]:
    """The receiver lines and the stations, from 0, that are live around a source."""
    stations = _CHANNELS // live_lines
    first_line = int(source.imag // _LINE_M) - live_lines // 2 + 1
    first_station = int(source.real // _STATION_M) - stations // 2 + 1
    first_station = min(max(first_station, 0), _STATIONS - stations)
    return range(first_line, first_line + live_lines), range(first_station, first_station + stations)


def _station(kind: str, line: int, point: int, place: complex) -> str:
    place += _CORNER
    return f"{kind}{line:10.2f}{point:10.2f}  1{'':22}{place.real:9.1f}{place.imag:10.1f} 100.0\n"


def write(folder: Path, live_lines: int) -> None:
    """SPS 2.1, with an X record for each live line of each point, and houses strewn over it."""
    with (folder / "big.rps").open("w") as file:
        for line in range(_RECEIVER_LINES):
            for station in range(_STATIONS):
                file.write(_station("R", line + 1, station + 1, complex(_STATION_M * station, _LINE_M * line)))
    with (folder / "big.sps").open("w") as sources, (folder / "big.xps").open("w") as relations:
        for record, (line, point, place) in enumerate(_sources(), 1):
            sources.write(_station("S", line, point, place))
            lines, stations = _patch(place, live_lines)
            for position, live in enumerate(lines):
                channels = f"{position * len(stations) + 1:5}{(position + 1) * len(stations):5}1"
                receivers = f"{live + 1:10.2f}{stations[0] + 1:10.2f}{stations[-1] + 1:10.2f}1"
                relations.write(f"X{1:6}{record:8}11{line:10.2f}{point:10.2f}1{channels}{receivers}\n")
    houses = np.random.default_rng(1).uniform(4000, 16_000, (_HAZARDS, 2))
    rows = [f"house,{_CORNER.real + east:.1f},{_CORNER.imag + north:.1f}" for east, north in houses]
    (folder / "hazards.csv").write_text("\n".join(["kind,easting,northing", *rows]))


def _plain_fold(sources: Sequence[complex], live_lines: int) -> int:
    """The peer: for each point in turn, NumPy bins its midpoints and a dict counts them. It reads no file."""
    fold: dict[complex, int] = {}
    for source in sources:
        lines, stations = _patch(source, live_lines)
        receivers = np.add.outer(1j * _LINE_M * np.array(lines), _STATION_M * np.array(stations))
        bins = np.floor((receivers + source).ravel().view(float) / _STATION_M).view(complex)
        for place, count in zip(*(found.tolist() for found in np.unique(bins, return_counts=True)), strict=True):
            fold[place] = fold.get(place, 0) + count
    return max(fold.values())


def _peer_s(live_lines: int) -> float:
    """For the whole survey, judged by a sample."""
    sources = [place for _, _, place in _sources()]
    began = time.monotonic()
    _plain_fold(sources[:_PEER_SAMPLE], live_lines)
    return (time.monotonic() - began) * len(sources) / _PEER_SAMPLE


def _with_range(values: Sequence[float]) -> str:
    return f"{np.median(values):.1f} ({min(values):.1f}-{max(values):.1f})"


def overview(folder: Path, live_lines: int) -> None:
    words = ["survey", *(folder / name for name in _FILES), "--hazards", folder / "hazards.csv"]
    costs = []
    peers_s = []
    for _ in range(_RUNS):
        costs.append(measure(DOGHOUSE, *words, "-o", folder / "map.png", "--overwrite"))
        peers_s.append(_peer_s(live_lines))
    ours_s = [cost.seconds for cost in costs]
    print(
        f"{live_lines} X records a point: survey {_with_range(ours_s)} s, "
        f"{max(cost.private_mb for cost in costs):.0f} MB; a plain loop for the fold alone {_with_range(peers_s)} s; "
        f"{_with_range([peer_s / our_s for peer_s, our_s in zip(peers_s, ours_s, strict=True)])} times as fast",
        flush=True,
    )


def first_shoot(folder: Path) -> None:
    """Each `shoot` is given at once, and the time runs until the daemon has taken the order."""
    survey = {"survey.sps": [str(folder / name) for name in _FILES], "survey.hazards": str(folder / "hazards.csv")}
    with Crew(folder / "project", survey) as crew:
        began = time.monotonic()
        crew.start()
        wait_for(lambda: "Doghouse is ready" in crew.log.read_text())
        ready_s = time.monotonic() - began
        crew.client.shoot(1, line=1, wait=False)
        started_s = time.monotonic() - began
        wait_for(lambda: crew.events("record.archived"))

        began = time.monotonic()
        os.utime(folder / "big.xps")
        crew.client.shoot(2, line=1, wait=False)
        edited_s = time.monotonic() - began
        wait_for(lambda: len(crew.events("record.archived")) == 2)
    print(
        f"  ready {ready_s:.1f} s after the start, and the first shoot answered after {started_s:.1f} s; "
        f"a shoot answered {edited_s:.1f} s after an edit of the X file",
        flush=True,
    )


def run(folder: Path) -> None:
    for live_lines in (8, 20):
        own = folder / str(live_lines)
        own.mkdir()
        write(own, live_lines)
        overview(own, live_lines)
        first_shoot(own)
