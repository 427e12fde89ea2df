"""The contractor's nodes, and one more that records the pilot: their places, and their miniSEED."""

from dataclasses import replace

import numpy as np

from daemon.lazy import Array
from daemon.settings.recorders import SeedLinkSettings
from daemon.survey import projection
from simulators import digitiser, shots
from simulators.contractor.day import Day, Take
from simulators.nodes import amplifiers_of, miniseed_records
from simulators.seedlink import MiniSeedRecord

_GAP_S = 0.5


class Nodes:
    """Their streams have the same names as the simulator's SeedLink stations."""

    def __init__(self, day: Day, began_ns: int) -> None:
        self._day = day
        self._began_ns = began_ns
        self._setup = replace(amplifiers_of(day.settings), channels=len(day.receivers))
        self.streams = SeedLinkSettings().streams_in_order(len(day.receivers))

    def table(self) -> bytes:
        """Where each stands, in the grid's own unit, as a surveyor would hand it in."""
        crs = self._day.settings.survey.crs
        unit_m = projection.unit_m(projection.survey_system(crs)) if crs else 1
        rows = ["stream,easting,northing,elevation\n"]
        for stream, node in zip(self.streams, self._day.receivers, strict=False):
            place = [f"{node[name] / unit_m:.2f}" for name in ("easting_m", "northing_m", "elevation_m")]
            rows.append(",".join([stream, *place]) + "\n")
        return "".join(rows).encode()

    def recorded(self, take: Take) -> dict[str, list[MiniSeedRecord]]:
        """By stream, the whole of a take's slot. A gap strikes the first node, in the middle of the sweep."""
        interval_ns = self._setup.interval_ns
        slot_ns = self._day.slot_ns(take)
        first = -(-slot_ns // interval_ns)  # in the day's samples
        stop = -(-(slot_ns + self._day.slot_s * 10**9) // interval_ns)
        counts = self._counts(take, stop - first, slot_ns + self._day.lead_ns(take) - first * interval_ns)

        records: dict[str, list[MiniSeedRecord]] = {}
        for stream, trace in zip(self.streams, counts, strict=True):
            pieces = [(0, len(trace))]
            if stream == self.streams[0] and self._day.strikes("station_gap", take.number):
                lost = len(trace) // 2
                pieces = [(0, lost - round(_GAP_S * 1e9 / interval_ns)), (lost, len(trace))]
            records[stream] = []
            for begin, end in pieces:
                start_ns = self._began_ns + (first + begin) * interval_ns
                records[stream] += miniseed_records(stream, start_ns, interval_ns, trace[begin:end])
        return records

    def _counts(self, take: Take, samples: int, time_break_ns: int) -> Array:
        """With the time break so long after the first sample. A node's anti-alias filter delays nothing."""
        settings = self._day.settings
        setup = self._setup
        shot = shots.BasinShot(settings, setup, samples, self._day.firing(take))
        counts = np.vstack([shot.counts(slice(None), slice(None)), shot.auxiliary])
        hz = np.fft.rfftfreq(samples, setup.interval_ns / 1e9)
        phase_rad = 2 * np.pi * hz * time_break_ns / 1e9 + np.angle(digitiser.anti_alias(setup, hz))
        return np.rint(np.fft.irfft(np.fft.rfft(counts) * np.exp(-1j * phase_rad), samples))
