"""The CDP stack, as sums that traces can be added to and taken from."""

from dataclasses import dataclass, replace

import numpy as np

from clients.section.shots import midpoints
from daemon.errors import BadInput
from daemon.formats.headers import DEAD, SEISMIC, blank, coordinate_fields
from daemon.formats.record import Record
from daemon.lazy import Array


@dataclass(frozen=True)
class Image:
    """One trace for each CDP from the first to the last, empty ones too."""

    cdps: Array
    places: Array
    counts: Array  # of traces
    traces: Array
    interval_s: float
    semblance: Array | None = None
    snr: Array | None = None  # of each stacked trace, in power

    @property
    def spacing(self) -> float:
        return float(np.median(np.abs(np.diff(self.places)))) if len(self.places) > 1 else 1

    def record(self, feet: bool, *notes: str) -> Record:
        where = {
            f"{name}_{axis}": part
            for name in ("cdp", "source", "receiver")
            for axis, part in zip("xy", (self.places.real, self.places.imag), strict=True)
        }
        shared = {"sorting": 4, "units": 1 + feet, "fold": min(int(self.counts.max()), 2**15 - 1)}
        return Record(
            self.traces, blank(len(self.cdps)), self.interval_s, correlated=True, shared=shared, notes=notes
        ).with_headers(
            **coordinate_fields(**where),
            cdp=self.cdps,
            cdp_trace=1,
            record=self.cdps,
            trace_id=np.where(self.counts, SEISMIC, DEAD),
            traces_stacked=self.counts.clip(0, 2**15 - 1),
        )

    def of(self, traces: Array) -> "Image":
        return replace(self, traces=traces.astype(np.float32))


class CdpStack:
    def __init__(self, samples: int, interval_s: float) -> None:
        self.samples, self.interval_s = samples, interval_s
        self.sums: dict[int, Array] = {}  # by CDP: the traces, their squares, and how many are live
        self._places: dict[int, Array] = {}  # the midpoints, and how many

    def add(self, geometry: Array, traces: Array, live: Array, sign: int = 1) -> None:
        terms = sign * np.stack([traces, np.square(traces, dtype=np.float64), live], axis=1)
        for cdp, place, term in zip(geometry["cdp"].tolist(), midpoints(geometry), terms, strict=True):
            self.sums[cdp] = self.sums.get(cdp, 0) + term
            self._places[cdp] = self._places.get(cdp, 0) + sign * np.array([place, 1])
            if not self._places[cdp][1]:
                del self.sums[cdp], self._places[cdp]

    def rows(self, cdps: range) -> Array:
        """For each: easting, northing, count, and the trace, scaled by its live fold."""
        rows = np.zeros((len(cdps), 3 + self.samples))
        for row, cdp in zip(rows, cdps, strict=True):
            if cdp in self.sums:
                (total, _, fold), (place, count) = self.sums[cdp], self._places[cdp]
                row[:3] = place.real / count.real, place.imag / count.real, count.real
                row[3:] = np.where(fold > 0, total / np.maximum(fold, 1), 0)
        return rows

    def image(self) -> Image:
        cdps = range(min(self.sums, default=0), max(self.sums, default=0) + 1)
        if len(cdps) > 100 * len(self.sums) + 10_000:
            raise BadInput(f"CDPs {cdps[0]} to {cdps[-1]} are nearly all empty: are these records of one line?")
        semblance, snr = np.full((2, len(cdps)), np.nan)
        for cdp, (total, squares, fold) in self.sums.items():
            if (several := fold > 1).any():
                own = semblance[cdp - cdps[0]] = np.sum(total[several] ** 2 / fold[several]) / (
                    squares[several].sum() or 1
                )
                snr[cdp - cdps[0]] = (fold[several].mean() * own - 1) / max(1 - own, 1e-6)
        return replace(image_of(np.array(cdps), self.rows(cdps), self.interval_s), semblance=semblance, snr=snr)


def image_of(cdps: Array, rows: Array, interval_s: float) -> Image:
    filled = np.flatnonzero(rows[:, 2])
    if not len(filled):
        raise BadInput("no trace is left to stack")
    cdps, rows = (each[filled[0] : filled[-1] + 1] for each in (cdps, rows))
    filled -= filled[0]
    places = np.interp(cdps, cdps[filled], rows[filled, 0] + 1j * rows[filled, 1])
    return Image(cdps, places, np.rint(rows[:, 2]).astype(int), rows[:, 3:].astype(np.float32), interval_s)
