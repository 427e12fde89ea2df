"""The f-k spectrum of the traces that a page shows."""

from dataclasses import asdict, replace

import numpy as np

from clients.console.query import Query, number_in
from clients.console.reduce import Viewport
from clients.fk import spectrum as spectra
from clients.fk.fan import Fan
from daemon.bus.wire import Message
from daemon.formats.record import Record

_MOST_WAVENUMBERS = 500


def of_window(record: Record, query: Query) -> Message:
    """`shades` has a row for each wavenumber, and runs from 0 at `range_db` below the peak to 255 at the peak."""
    rows, times = Viewport.parse(query).within(len(record.rows_to_show), record.samples)
    numbered = record.with_headers(channel=record.channel_numbers)
    shown = replace(numbered.reordered(record.rows_to_show[rows.start : rows.stop]), name="what is shown")
    spectrum = spectra.of_shot(shown, samples=slice(times.start, times.stop))
    step = 1 if len(spectrum.wavenumbers) <= _MOST_WAVENUMBERS else 2
    shades = 255 * (1 + spectrum.db()[::step] / spectra.RANGE_DB)
    fan = Fan(number_in(query, "fan"))
    edges = (fan.velocity, fan.passing) if fan.velocity else ()
    return {
        "shades": np.rint(shades.clip(0, 255)).astype(int).tolist(),
        "range_db": spectra.RANGE_DB,
        "top_hz": float(spectrum.hz[-1]),
        "nyquist": spectrum.nyquist,
        "unit": spectrum.unit,
        "heading": spectrum.line.heading,
        "remarks": spectrum.remarks,
        "guides": [asdict(guide) for guide in spectrum.guides()],
        "fan": [asdict(spectrum.guide(velocity, most_legs=1)) for velocity in edges],
    }
