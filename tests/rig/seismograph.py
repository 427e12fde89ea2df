"""Files as other makers' seismographs save them. `FIRST_FILES` are those of tests/fixtures/format-1-folder."""

import numpy as np

from tests.rig import files, plain

INTERVAL_S = 0.002
SAMPLES = 400
ARRIVAL = 25  # samples after the time break
PILOT = plain.sweep(12, 60, 0.5, INTERVAL_S, 0.05)
SETTINGS = {
    "recorder.driver": "folder",
    "recorder.path": "in",
    "recorder.settle_s": 0.1,
    "recorder.give_up_s": 1,
    "sweep.start_hz": 12,
    "sweep.end_hz": 60,
    "sweep.length_s": 0.5,
    "sweep.taper_s": 0.05,
    "record.listen_s": 0.3,
    "stack.sweeps": 2,
    "stack.method": "mean",
    "section.live": False,
    "console.enabled": False,
}


def echoes(seed, before=0, arrival=ARRIVAL):
    """Three geophones, of sizes 1, 2 and 3. The time break comes `before` samples after the first one."""
    start = before + arrival
    echo = np.pad(PILOT, (start, SAMPLES - start - len(PILOT)))
    noise = 0.01 * np.random.default_rng(seed).standard_normal((3, SAMPLES))
    return (np.outer([1, 2, 3], echo) + noise).astype(np.float32)


def seg2(traces, point, **strings):
    return files.seg2(traces, SAMPLE_INTERVAL=INTERVAL_S, SOURCE_STATION_NUMBER=point, **strings)


def stacked(seed, point):
    """The sum of four shots, whose first trace is an uphole geophone's, of size 7."""
    traces = np.vstack([7 * echoes(seed + 100)[0], echoes(seed)])
    return seg2(4 * traces, point, STACK=4, TRACE_TYPE=["UPHOLE"] + ["SEISMIC_DATA"] * 3)


def summit(seed, point):
    return seg2(echoes(seed, before=50), point, DELAY=0.1, file={"INSTRUMENT": "SUMMIT X One"})


def segd(number, point, **more):
    return files.segd(echoes(number), number=number, point=point, **more)


def correlated_by_sercel(number, point):
    return segd(number, point, maker=0x13, extended={141: ("i", 3)})


def segy(traces, point, **more):
    return files.segy(traces, trace={17: ("i", point)}, **more)


FULL_TEXT = "".join(f"C{line:2} LINE {line} OF THE CREW'S OWN".ljust(80) for line in range(1, 41)).encode("cp037")
FIRST_FILES = {
    "1.sg2": stacked(1, 11),
    "2.sg2": stacked(2, 11),
    "3.sg2": summit(3, 12),
    "4.sgy": segy(echoes(4), 13, text=FULL_TEXT),
    "5.segd": correlated_by_sercel(5, 14),
    "6.segd": segd(7, 15) + segd(8, 15),
    "7.sg2": summit(9, 16),  # whose point was left open
}
