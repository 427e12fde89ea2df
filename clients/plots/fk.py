"""A shot's traces beside their f-k spectrum, before and after the ground-roll filter."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from clients.fk import spectrum as spectra
from clients.fk.fan import Fan
from clients.fk.ground_roll import GroundRollFilter
from clients.fk.spectrum import RANGE_DB, FkSpectrum, Guide
from clients.plots import records
from daemon.formats.record import Record

_FAN_COLOUR = "tab:red"
_GUIDE_COLOUR = "0.2"


def figure(
    shot: Record,
    title: str,
    style: records.Style,
    agc_s: float,
    spacing: float | None = None,
    top_hz: float | None = None,
    roll_filter: GroundRollFilter | None = None,
) -> Figure:
    spectrum = spectra.of_shot(shot, spacing, top_hz=top_hz)
    peak = float(spectrum.power.max())
    numbered = shot.with_headers(channel=shot.channel_numbers)
    made = Figure(figsize=(14, 11 if roll_filter else 7), layout="constrained")
    grid = made.subplots(2 if roll_filter else 1, 2, width_ratios=(2, 3), squeeze=False)
    records.draw(grid[0, 0], numbered.reordered(spectrum.line.rows), style, agc_s)
    mesh = _draw(grid[0, 1], spectrum, peak)
    if roll_filter:
        rows = spectrum.line.rows
        part = numbered.reordered(np.arange(rows.min(), rows.max() + 1))  # a whole patch would take minutes
        filtered = roll_filter.applied(part).reordered(rows - rows.min())
        records.draw(grid[1, 0], filtered, style, agc_s)
        _draw(grid[1, 1], spectra.like(spectrum, filtered), peak)
        grid[0, 0].set_title("As recorded", fontsize=10)
        grid[1, 0].set_title("After the ground-roll filter", fontsize=10)
        for axes in grid[:, 1]:
            _draw_fan(axes, spectrum, roll_filter.fan)
        made.legend(*grid[0, 1].get_legend_handles_labels(), loc="outside lower right", ncols=2)
    made.colorbar(mesh, ax=grid[:, 1], label="dB, with every trace scaled to the same rms", aspect=40, pad=0.01)
    heading = f"{title}: {records.caption(shot, agc_s)}\n{', '.join(spectrum.remarks).capitalize()}"
    made.suptitle(heading, fontsize=11, parse_math=False)
    return made


def _draw(axes: Axes, spectrum: FkSpectrum, peak: float) -> QuadMesh:
    db = spectrum.db(peak).T
    mesh = axes.pcolormesh(spectrum.wavenumbers, spectrum.hz, db, vmin=-RANGE_DB, vmax=0, cmap="Blues", rasterized=True)
    for guide in spectrum.guides():
        _draw_guide(axes, guide)
    nyquist = spectrum.nyquist
    axes.set(xlim=(-nyquist, nyquist), ylim=(0, spectrum.hz[-1]), ylabel="Frequency (Hz)")
    axes.set_xlabel(f"Wavenumber (cycles/{spectrum.unit}), positive for waves that go {spectrum.line.heading}")
    axes.set_title(
        f"Velocities in {spectrum.unit}/s. The sides are the Nyquist wavenumber, ±{nyquist:.3g}:\n"
        "a wave that reaches one is aliased, and comes back in from the other (dotted)",
        fontsize=9,
    )
    return mesh


def _draw_guide(axes: Axes, guide: Guide) -> None:
    for sign in (-1, 1):
        for index, (start, start_hz, end, end_hz) in enumerate(guide.legs):
            dashes = ":" if index else "-"
            axes.plot([sign * start, sign * end], [start_hz, end_hz], dashes, color=_GUIDE_COLOUR, linewidth=0.6)
        _, _, end, end_hz = guide.legs[0]
        halo = [withStroke(linewidth=2.5, foreground="white")]
        place = (0.93 * sign * end, 0.93 * end_hz)
        axes.text(*place, f"{guide.velocity:g}", ha="center", va="center", fontsize=8, path_effects=halo)


def _draw_fan(axes: Axes, spectrum: FkSpectrum, fan: Fan) -> None:
    wavenumbers = np.array([-spectrum.nyquist, 0, spectrum.nyquist])
    speed = f"{spectrum.unit}/s"
    removed = f"Removed below {fan.velocity:g} {speed}"
    axes.plot(wavenumbers, fan.velocity * np.abs(wavenumbers), color=_FAN_COLOUR, label=removed)
    kept = f"Kept above {fan.passing:g} {speed}"
    axes.plot(wavenumbers, fan.passing * np.abs(wavenumbers), "--", color=_FAN_COLOUR, label=kept)
