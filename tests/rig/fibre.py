"""Fibre-optic files for tests: copies of real ones, moved in time and with a signal added, and small made-up ones.

No public file holds a sweep. The copies are edited in their makers' own formats, and never through DASCore.
"""

import shutil
import struct
from collections.abc import Callable
from dataclasses import dataclass

import h5py
import numpy as np

_TDMS_FIRST_SAMPLE = 61_440
_TDMS_CHANNELS = 1152
_FEBUS_FIRST_ROW = 975  # of its one block's 3001, whose middle 1050 are the file's own


def nanoseconds(text):
    return int(np.datetime64(text, "ns").astype(np.int64))


@dataclass(frozen=True)
class RealFile:
    """One of the public files, and what its own headers say."""

    name: str
    start_ns: int
    interval_s: float
    samples: int
    loud: float  # an amplitude well above its noise
    edit: Callable  # given the path, how many seconds later, and what to add to every channel

    def copies(self, data, folder, signal, numbers):
        """Files that follow one another. `signal` takes seconds from the start of number 0."""
        folder.mkdir(exist_ok=True)
        for number in numbers:
            path = folder / f"{number}_{self.name}"
            shutil.copyfile(data / "das" / self.name, path)
            times_s = (number * self.samples + np.arange(self.samples)) * self.interval_s
            self.edit(path, times_s[0], self.loud * signal(times_s)[:, np.newaxis])
        return folder


def _with(samples, added):
    if samples.dtype.kind == "i":  # made quieter, to leave room
        return np.round(samples / 16 + added).astype(samples.dtype)
    return samples + added


def _edit_optodas(path, later_s, added):
    with h5py.File(path, "r+") as file:
        file["header/time"][()] += later_s
        file["data"][:] = _with(file["data"][:], added)


def _edit_terra15(path, later_s, added):
    with h5py.File(path, "r+") as file:
        product = file["data_product"]
        product["gps_time"][:] += later_s
        product["posix_time"][:] += later_s
        product["data"][:] = _with(product["data"][:], added)


def _edit_prodml(path, later_s, added):
    with h5py.File(path, "r+") as file:
        raw = file["Acquisition/Raw[0]"]
        times_us = raw["RawDataTime"]
        times_us[:] += round(later_s * 1e6)
        for name, time_us in (("PartStartTime", times_us[0]), ("PartEndTime", times_us[-1])):
            times_us.attrs[name] = np.bytes_(f"{np.datetime64(int(time_us), 'us')}+00:00")
        raw["RawData"][:] = _with(raw["RawData"][:], added)


def _edit_febus(path, later_s, added):
    with h5py.File(path, "r+") as file:
        source = file["fa1-24090193/Source1"]
        source["time"][:] += later_s
        [block] = source["Zone1"].values()
        rows = slice(_FEBUS_FIRST_ROW, _FEBUS_FIRST_ROW + len(added))
        block[0, rows] = _with(block[0, rows], added)


def _edit_tdms(path, later_s, added):
    content = bytearray(path.read_bytes())
    seconds_at = content.index(b"GPSTimeStamp") + 24  # after the name, the type and the second's fraction
    [seconds] = struct.unpack_from("<q", content, seconds_at)
    struct.pack_into("<q", content, seconds_at, seconds + round(later_s))
    samples = np.frombuffer(content, "<i2", offset=_TDMS_FIRST_SAMPLE).reshape(-1, _TDMS_CHANNELS)
    samples[:] = _with(samples, added)
    path.write_bytes(content)


REAL = {
    "OptoDAS": RealFile(
        "decimated_optodas.hdf5", nanoseconds("2023-10-27T14:23:37.02"), 0.002, 5000, 1e-5, _edit_optodas
    ),
    "Terra15": RealFile(
        "terra15_v5_test_file.hdf5", nanoseconds("2022-08-23T23:09:54.373836"), 310.7709e-6, 2060, 1e-3, _edit_terra15
    ),
    "PRODML": RealFile("prodml_2.0.h5", 0, 0.005, 2500, 2e4, _edit_prodml),
    "Febus": RealFile("febus_2.h5", nanoseconds("2025-09-23T11:40:14.013526"), 1 / 1050, 1050, 1e3, _edit_febus),
    "Silixa": RealFile(
        "iDAS005_tdms_example.626.tdms", nanoseconds("2019-05-31T08:38:50.626928"), 0.001, 1000, 2e4, _edit_tdms
    ),
}


def optodas(path, traces, start_s, interval_s, *, scale=1.0, time_first=True, channels=None):
    """The least that makes a file OptoDAS's. `traces` has one row a channel."""
    count, samples = traces.shape
    axes = [("time", "s", samples, interval_s), ("distance", "m", count, 2.0)]
    if not time_first:
        axes.reverse()
    with h5py.File(path, "w") as file:
        file["fileVersion"] = 8
        file["data"] = traces.T if time_first else traces
        file.create_group("acqSpec")
        file.create_group("cableSpec")
        header = file.create_group("header")
        header.update(time=start_s, dataScale=scale, gaugeLength=10.0, unit="strain/s", instrument="", experiment="")
        header["channels"] = np.arange(count) - 3 if channels is None else channels
        header["dimensionNames"] = [name for name, *_ in axes]
        header["dimensionUnits"] = [unit for _, unit, *_ in axes]
        for place, (_, _, size, step) in enumerate(axes):
            header.create_group(f"dimensionRanges/dimension{place}").update(min=0, max=size - 1, unitScale=step)
    return path
