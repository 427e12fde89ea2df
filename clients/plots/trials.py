"""A test programme's records, side by side."""

import io
import itertools
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from clients.planning.programme import Trial
from clients.plots import plain, records
from daemon.formats.record import Record
from daemon.lazy import Array, picked
from daemon.store import durable

_A_PAGE, _WINDOWS = 6, 8


@dataclass(frozen=True)
class TrialResult:
    trial: Trial
    record: Record
    snr_db: float | None

    @property
    def traces(self) -> Array:
        return picked(self.record.traces, np.flatnonzero(~self.record.auxiliary)[:480])[:].astype(float)

    @property
    def top_hz(self) -> float:
        return 1.25 * max(self.record.shared["sweep_start_hz"], self.record.shared["sweep_end_hz"])


def write(results: Sequence[TrialResult], path: Path) -> None:
    content = io.BytesIO()
    with PdfPages(content) as pdf:
        for figure in pages(results):
            pdf.savefig(figure, dpi=110)
    durable.write(path, [content.getbuffer()])


def pages(results: Sequence[TrialResult]) -> Iterator[Figure]:
    for _, run in itertools.groupby(results, lambda result: result.trial.test.name):
        own = list(run)
        yield _summary(own)
        for first in range(0, len(own), _A_PAGE):
            yield _records(own[first : first + _A_PAGE], max(result.top_hz for result in own))


def _summary(results: Sequence[TrialResult]) -> Figure:
    figure = Figure(figsize=(11.7, 8.3), layout="constrained")
    figure.suptitle(plain(results[0].trial.test.name))
    spectra, ratios = figure.subplots(1, 2)
    colours = colormaps["turbo"](np.linspace(0.05, 0.95, len(results)))
    for index, result in enumerate(results):
        power = (np.abs(np.fft.rfft(result.traces)) ** 2).mean(axis=0)
        hz, smooth = (
            np.fft.rfftfreq(result.record.samples, result.record.interval_s),
            np.convolve(power, np.ones(7) / 7, "same"),
        )
        spectra.plot(hz, 10 * np.log10(smooth + 1e-30), color=colours[index], linewidth=0.9)
    top_db = spectra.get_ylim()[1]
    spectra.set(
        title="Mean spectrum",
        xlabel="Hz",
        ylabel="dB",
        xlim=(0, max(r.top_hz for r in results)),
        ylim=(top_db - 70, top_db),
    )
    snr = np.array([np.nan if result.snr_db is None else result.snr_db for result in results])
    varied = [
        key
        for key in ("stack.sweeps", "sweep.length_s")
        if len({r.trial.changes.get(key) for r in results}) == len(results) > 1
    ]
    if varied and np.isfinite(snr).any():
        effort = np.array([result.trial.changes[varied[0]] for result in results])
        ratios.scatter(effort, snr, c=colours, zorder=3)
        law = 10 * np.log10(np.sort(effort))
        ratios.plot(
            np.sort(effort), law + np.nanmean(snr) - law.mean(), "k--", linewidth=0.8, label="3 dB for each doubling"
        )
        ratios.set(
            xscale="log", xlabel=varied[0], ylabel="dB", xticks=effort, xticklabels=[f"{each:g}" for each in effort]
        )
        ratios.minorticks_off()
        ratios.legend()
    else:
        bars = ratios.barh([plain(result.trial.label) for result in results], np.nan_to_num(snr), color=colours)
        ratios.bar_label(bars, [" not measured" * bool(np.isnan(each)) for each in snr], fontsize=7)
        ratios.tick_params(axis="y", labelsize=7)
        ratios.invert_yaxis()
        ratios.set_xlabel("dB")
    ratios.set_title("Signal to noise, from the repeats")
    for axes in (spectra, ratios):
        axes.grid(alpha=0.3)
    return figure


def _records(results: Sequence[TrialResult], top_hz: float) -> Figure:
    figure, test = Figure(figsize=(11.7, 8.3), layout="constrained"), results[0].trial.test
    figure.suptitle(plain(test.name))
    grid = figure.subplots(2 + test.fk, _A_PAGE, sharey="row", height_ratios=(3, 1.3, 1.3)[: 2 + test.fk])
    energies = [_energy(result) for result in results]
    loudest = max(energy.max() for energy in energies)
    for column, result, energy in zip(grid.T, results, energies, strict=False):
        records.draw(column[0], result.record, "grey")
        column[0].set_title(plain(textwrap.fill(result.trial.label, 22)), fontsize=8)
        extent = (0, 0.5 / result.record.interval_s, result.record.samples * result.record.interval_s, 0)
        image = column[1].imshow(energy - loudest, aspect="auto", extent=extent, vmin=-60, vmax=0, cmap="magma")
        column[1].set(xlim=(0, top_hz), xlabel="Hz", ylabel="Energy by time (s)")
        if test.fk:
            _fk(column[2], result, top_hz)
    for axes in grid[:, 1:].flat:
        axes.set_ylabel("")
    for axes in grid[:, len(results) :].flat:
        axes.axis("off")
    figure.colorbar(image, ax=grid[1], label="dB")
    return figure


def _energy(result: TrialResult) -> Array:
    traces = result.traces
    width = traces.shape[1] // _WINDOWS
    windows = traces[:, : width * _WINDOWS].reshape(len(traces), _WINDOWS, width)
    return 10 * np.log10((np.abs(np.fft.rfft(windows * np.hanning(width))) ** 2).mean(axis=0) + 1e-30)


def _fk(axes: Axes, result: TrialResult, top_hz: float) -> None:
    traces, offsets = result.traces, result.record.column("offset")
    apart_m = abs(float(offsets[len(traces) - 1] - offsets[0])) / max(1, len(traces) - 1) or 1
    balanced = traces / (traces.std(axis=1, keepdims=True) + 1e-30) * np.hanning(len(traces) + 2)[1:-1, None]
    size = np.abs(np.fft.fftshift(np.fft.ifft(np.fft.rfft(balanced), 256, axis=0), axes=0)).T
    extent = (-500 / apart_m, 500 / apart_m, 0, 0.5 / result.record.interval_s)
    picture = 20 * np.log10(size / (size.max() or 1) + 1e-9)
    axes.imshow(picture, origin="lower", aspect="auto", extent=extent, vmin=-45, vmax=0, cmap="magma")
    axes.set(ylim=(0, top_hz), xlabel="Cycles a km", ylabel="f-k (Hz)")
