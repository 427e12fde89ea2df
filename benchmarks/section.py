"""Adding 1,000-channel records to the live section, early and late in a long line."""

import time
from pathlib import Path

import numpy as np

from clients.section.live import Growing
from daemon.settings.section import SectionSettings
from tests.rig import files

_CHANNELS = 1000
_GROUP_M = 5
_GROUPS_A_POINT = 40

# Where these lie in a SEG-Y trace header.
_CDP_BYTE = 21
_SOURCE_X_BYTE = 73
_RECEIVER_X_BYTE = 81


def _split_spread(point: int) -> dict[int, tuple[str, object]]:
    source = _GROUPS_A_POINT * point
    channels = np.arange(_CHANNELS)
    receivers = source + channels - _CHANNELS // 2
    return {
        _SOURCE_X_BYTE: ("i", _GROUP_M * source),
        _RECEIVER_X_BYTE: ("i", (_GROUP_M * receivers).tolist()),
        _CDP_BYTE: ("i", (2 * source + channels).tolist()),
    }


def run(folder: Path) -> None:
    traces = np.random.default_rng(1).standard_normal((_CHANNELS, 3001))
    path = folder / "record.sgy"
    growing = None
    seconds = []
    for point in range(100):
        path.write_bytes(files.segy(traces, trace=_split_spread(point)))
        growing = growing or Growing(folder / "section", SectionSettings(), path)
        began = time.perf_counter()
        growing.add(path, point)
        seconds.append(time.perf_counter() - began)
    early_s = np.median(seconds[:10])
    late_s = np.median(seconds[-10:])
    print(f"a record takes {early_s:.2f} s in the first ten, {late_s:.2f} s in the last")
