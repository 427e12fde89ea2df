"""Adding 1,000-channel records to the live section, early and late in a long line."""

import time
from pathlib import Path

import numpy as np

from clients.section.live import Growing
from daemon.settings.section import SectionSettings
from tests.rig import files


def run(folder: Path) -> None:
    traces, channels, seconds = np.random.default_rng(1).standard_normal((1000, 3001)), np.arange(1000), []
    growing, path = None, folder / "record.sgy"
    for point in range(100):
        at = 40 * point  # in groups of 5 m
        geometry = {
            73: ("i", 5 * at),
            81: ("i", (5 * (at + channels - 500)).tolist()),
            21: ("i", (2 * at + channels).tolist()),
        }
        path.write_bytes(files.segy(traces, trace=geometry))
        growing = growing or Growing(folder / "section", SectionSettings(), path)
        began = time.perf_counter()
        growing.add(path, point)
        seconds.append(time.perf_counter() - began)
    print(
        f"a record takes {np.median(seconds[:10]):.2f} s in the first ten, {np.median(seconds[-10:]):.2f} s in the last"
    )
