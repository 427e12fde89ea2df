"""The CDP stack, as sums that traces can be added to and taken from."""

from dataclasses import dataclass, replace

import numpy as np

from clients.section.shots import IN_FEET, IN_METRES, midpoints
from daemon.errors import BadInput
from daemon.formats.headers import DEAD, SEISMIC, blank, coordinate_fields
from daemon.formats.record import Record
from daemon.lazy import Array

_SORTED_AS_STACK = 4  # SEG-Y's code
_MOST_FOLD = 2**15 - 1  # that a header can hold

# The columns of `CdpStack.rows`
_EASTING = 0
_NORTHING = 1
_COUNT = 2
_FIRST_SAMPLE = 3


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
        """From one CDP to the next."""
        if len(self.places) <= 1:
            return 1
        return float(np.median(np.abs(np.diff(self.places))))

    def record(self, feet: bool, *notes: str) -> Record:
        coordinates = {}
        for name in ("cdp", "source", "receiver"):
            coordinates[f"{name}_x"] = self.places.real
            coordinates[f"{name}_y"] = self.places.imag
        shared = {
            "sorting": _SORTED_AS_STACK,
            "units": IN_FEET if feet else IN_METRES,
            "fold": min(int(self.counts.max()), _MOST_FOLD),
        }
        record = Record(
            self.traces, blank(len(self.cdps)), self.interval_s, correlated=True, shared=shared, notes=notes
        )
        return record.with_headers(
            **coordinate_fields(**coordinates),
            cdp=self.cdps,
            cdp_trace=1,
            record=self.cdps,
            trace_id=np.where(self.counts, SEISMIC, DEAD),
            traces_stacked=self.counts.clip(0, _MOST_FOLD),
        )

    def with_traces(self, traces: Array) -> "Image":
        return replace(self, traces=traces.astype(np.float32))


class CdpStack:
    """The sums over each CDP's traces after moveout. A CDP that has no trace has no entry."""

    def __init__(self, samples: int, interval_s: float) -> None:
        self.samples = samples
        self.interval_s = interval_s
        self._sums: dict[int, Array] = {}  # three rows: of the traces, of their squares, and how many are live
        self._midpoint_sums: dict[int, complex] = {}
        self._counts: dict[int, int] = {}

    def add(self, geometry: Array, traces: Array, live: Array, sign: int = 1) -> None:
        """With a sign of -1, takes the traces out again."""
        terms = sign * np.stack([traces, np.square(traces, dtype=np.float64), live], axis=1)
        for cdp, midpoint, term in zip(geometry["cdp"].tolist(), midpoints(geometry), terms, strict=True):
            self._sums[cdp] = self._sums.get(cdp, 0) + term
            self._midpoint_sums[cdp] = self._midpoint_sums.get(cdp, 0) + sign * midpoint
            self._counts[cdp] = self._counts.get(cdp, 0) + sign
            if self._counts[cdp] == 0:
                del self._sums[cdp], self._midpoint_sums[cdp], self._counts[cdp]

    def total_around(self, cdp: int, neighbours: int) -> Array:
        """The sum of the traces of this CDP, and of so many on either side."""
        totals = []
        for near in range(cdp - neighbours, cdp + neighbours + 1):
            if near in self._sums:
                total, _, _ = self._sums[near]
                totals.append(total)
        return np.sum(totals, axis=0)

    def rows(self, cdps: range) -> Array:
        """For each: easting, northing, count, and the trace, scaled by its live fold."""
        rows = np.zeros((len(cdps), _FIRST_SAMPLE + self.samples))
        for row, cdp in zip(rows, cdps, strict=True):
            if cdp not in self._sums:
                continue
            total, _, fold = self._sums[cdp]
            count = self._counts[cdp]
            row[_EASTING] = self._midpoint_sums[cdp].real / count
            row[_NORTHING] = self._midpoint_sums[cdp].imag / count
            row[_COUNT] = count
            row[_FIRST_SAMPLE:] = np.where(fold > 0, total / np.maximum(fold, 1), 0)
        return rows

    def image(self) -> Image:
        cdps = range(min(self._sums, default=0), max(self._sums, default=0) + 1)
        if len(cdps) > 100 * len(self._sums) + 10_000:
            raise BadInput(f"CDPs {cdps[0]} to {cdps[-1]} are nearly all empty: are these records of one line?")
        semblance = np.full(len(cdps), np.nan)
        snr = np.full(len(cdps), np.nan)
        for cdp in self._sums:
            index = cdp - cdps[0]
            semblance[index], snr[index] = self._semblance_and_snr(cdp)
        image = image_of(np.array(cdps), self.rows(cdps), self.interval_s)
        return replace(image, semblance=semblance, snr=snr)

    def _semblance_and_snr(self, cdp: int) -> tuple[float, float]:
        """From the samples at which several traces are live. NaN if there are none."""
        total, squares, fold = self._sums[cdp]
        several = fold > 1
        if not several.any():
            return np.nan, np.nan
        semblance = np.sum(total[several] ** 2 / fold[several]) / (squares[several].sum() or 1)
        snr = (fold[several].mean() * semblance - 1) / max(1 - semblance, 1e-6)
        return semblance, snr


def image_of(cdps: Array, rows: Array, interval_s: float) -> Image:
    """From `CdpStack.rows`, less the empty CDPs at either end. Empty ones between get places from their neighbours."""
    filled = np.flatnonzero(rows[:, _COUNT])
    if len(filled) == 0:
        raise BadInput("no trace is left to stack")
    kept = slice(filled[0], filled[-1] + 1)
    known_places = rows[filled, _EASTING] + 1j * rows[filled, _NORTHING]
    return Image(
        cdps=cdps[kept],
        places=np.interp(cdps[kept], cdps[filled], known_places),
        counts=np.rint(rows[kept, _COUNT]).astype(int),
        traces=rows[kept, _FIRST_SAMPLE:].astype(np.float32),
        interval_s=interval_s,
    )
