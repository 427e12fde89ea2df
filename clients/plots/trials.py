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
from matplotlib.image import AxesImage

from clients.planning.programme import Trial
from clients.plots import plain, records
from daemon.formats.record import Record
from daemon.lazy import Array, picked
from daemon.store import durable

_A4_INCHES = (11.7, 8.3)
_RECORDS_A_PAGE = 6
_MOST_TRACES = 480
_TIME_WINDOWS = 8
_SMOOTHING_BINS = 7
_WAVENUMBERS = 256
_EFFORTS = ("stack.sweeps", "sweep.length_s")  # the settings whose doubling should gain 3 dB


@dataclass(frozen=True)
class TrialResult:
    """A trial, with the record that was shot for it."""

    trial: Trial
    record: Record
    snr_db: float | None

    @property
    def traces(self) -> Array:
        seismic = np.flatnonzero(~self.record.auxiliary)
        return picked(self.record.traces, seismic[:_MOST_TRACES])[:].astype(float)

    @property
    def top_hz(self) -> float:
        """The highest frequency worth showing."""
        return 1.25 * max(self.record.shared["sweep_start_hz"], self.record.shared["sweep_end_hz"])


def write(results: Sequence[TrialResult], path: Path) -> None:
    content = io.BytesIO()
    with PdfPages(content) as pdf:
        for figure in pages(results):
            pdf.savefig(figure, dpi=110)
    durable.write(path, [content.getbuffer()])


def pages(results: Sequence[TrialResult]) -> Iterator[Figure]:
    """For each test, a summary and then its records."""
    for _, group in itertools.groupby(results, lambda result: result.trial.test.name):
        of_test = list(group)
        top_hz = max(result.top_hz for result in of_test)
        yield _summary_page(of_test, top_hz)
        for first in range(0, len(of_test), _RECORDS_A_PAGE):
            yield _records_page(of_test[first : first + _RECORDS_A_PAGE], top_hz)


def _summary_page(results: Sequence[TrialResult], top_hz: float) -> Figure:
    figure = Figure(figsize=_A4_INCHES, layout="constrained")
    figure.suptitle(plain(results[0].trial.test.name))
    spectrum_axes, snr_axes = figure.subplots(1, 2)
    colours = colormaps["turbo"](np.linspace(0.05, 0.95, len(results)))
    _draw_spectra(spectrum_axes, results, colours, top_hz)

    snr_db = np.array([np.nan if result.snr_db is None else result.snr_db for result in results])
    setting = _varied_effort(results)
    if setting and np.isfinite(snr_db).any():
        efforts = np.array([result.trial.changes[setting] for result in results])
        _draw_snr_by_effort(snr_axes, setting, efforts, snr_db, colours)
    else:
        _draw_snr_bars(snr_axes, results, snr_db, colours)
    snr_axes.set_title("Signal to noise, from the repeats")
    snr_axes.grid(alpha=0.3)
    return figure


def _draw_spectra(axes: Axes, results: Sequence[TrialResult], colours: Array, top_hz: float) -> None:
    for result, colour in zip(results, colours, strict=True):
        hz = np.fft.rfftfreq(result.record.samples, result.record.interval_s)
        power = (np.abs(np.fft.rfft(result.traces)) ** 2).mean(axis=0)
        smoothed = np.convolve(power, np.ones(_SMOOTHING_BINS) / _SMOOTHING_BINS, "same")
        axes.plot(hz, 10 * np.log10(smoothed + 1e-30), color=colour, linewidth=0.9)
    _, top_db = axes.get_ylim()
    axes.set(title="Mean spectrum", xlabel="Hz", ylabel="dB", xlim=(0, top_hz), ylim=(top_db - 70, top_db))
    axes.grid(alpha=0.3)


def _varied_effort(results: Sequence[TrialResult]) -> str | None:
    """The measure of effort that has another value in each trial, if there is one."""
    if len(results) < 2:
        return None
    for setting in _EFFORTS:
        values = {result.trial.changes.get(setting) for result in results}
        if len(values) == len(results):
            return setting
    return None


def _draw_snr_by_effort(axes: Axes, setting: str, efforts: Array, snr_db: Array, colours: Array) -> None:
    axes.scatter(efforts, snr_db, c=colours, zorder=3)
    rising = np.sort(efforts)
    law_db = 10 * np.log10(rising)
    fitted_db = law_db + np.nanmean(snr_db) - law_db.mean()
    axes.plot(rising, fitted_db, "k--", linewidth=0.8, label="3 dB for each doubling")
    labels = [f"{effort:g}" for effort in efforts]
    axes.set(xscale="log", xlabel=setting, ylabel="dB", xticks=efforts, xticklabels=labels)
    axes.minorticks_off()
    axes.legend()


def _draw_snr_bars(axes: Axes, results: Sequence[TrialResult], snr_db: Array, colours: Array) -> None:
    labels = [plain(result.trial.label) for result in results]
    bars = axes.barh(labels, np.nan_to_num(snr_db), color=colours)
    remarks = [" not measured" if np.isnan(value) else "" for value in snr_db]
    axes.bar_label(bars, remarks, fontsize=7)
    axes.tick_params(axis="y", labelsize=7)
    axes.invert_yaxis()
    axes.set_xlabel("dB")


def _records_page(results: Sequence[TrialResult], top_hz: float) -> Figure:
    """A column for each trial: its record, its energy by time and frequency, and perhaps its f-k spectrum."""
    test = results[0].trial.test
    figure = Figure(figsize=_A4_INCHES, layout="constrained")
    figure.suptitle(plain(test.name))
    heights = (3, 1.3, 1.3) if test.fk else (3, 1.3)
    grid = figure.subplots(len(heights), _RECORDS_A_PAGE, sharey="row", height_ratios=heights)
    record_row = grid[0]
    energy_row = grid[1]
    energies_db = [_energy_db(result) for result in results]
    loudest_db = max(energy_db.max() for energy_db in energies_db)
    for column, result in enumerate(results):
        records.draw(record_row[column], result.record, "grey")
        record_row[column].set_title(plain(textwrap.fill(result.trial.label, 22)), fontsize=8)
        image = _draw_energy(energy_row[column], result.record, energies_db[column] - loudest_db, top_hz)
        if test.fk:
            _draw_fk(grid[2, column], result, top_hz)
    for axes in grid[:, 1:].flat:
        axes.set_ylabel("")
    for unused in grid[:, len(results) :].flat:
        unused.axis("off")
    figure.colorbar(image, ax=energy_row, label="dB")
    return figure


def _energy_db(result: TrialResult) -> Array:
    """The traces' mean power, by time window and frequency."""
    traces = result.traces
    width = traces.shape[1] // _TIME_WINDOWS
    windows = traces[:, : width * _TIME_WINDOWS].reshape(len(traces), _TIME_WINDOWS, width)
    power = np.abs(np.fft.rfft(windows * np.hanning(width))) ** 2
    return 10 * np.log10(power.mean(axis=0) + 1e-30)


def _draw_energy(axes: Axes, record: Record, energy_db: Array, top_hz: float) -> AxesImage:
    nyquist_hz = 0.5 / record.interval_s
    extent = (0, nyquist_hz, record.samples * record.interval_s, 0)
    image = axes.imshow(energy_db, aspect="auto", extent=extent, vmin=-60, vmax=0, cmap="magma")
    axes.set(xlim=(0, top_hz), xlabel="Hz", ylabel="Energy by time (s)")
    return image


def _draw_fk(axes: Axes, result: TrialResult, top_hz: float) -> None:
    traces = result.traces
    count = len(traces)
    offsets = result.record.column("offset")
    spread_m = abs(float(offsets[count - 1] - offsets[0]))
    spacing_m = spread_m / max(1, count - 1) or 1
    balanced = traces / (traces.std(axis=1, keepdims=True) + 1e-30)
    taper = np.hanning(count + 2)[1:-1, None]
    spectrum = np.fft.ifft(np.fft.rfft(balanced * taper), _WAVENUMBERS, axis=0)
    amplitude = np.abs(np.fft.fftshift(spectrum, axes=0)).T
    amplitude_db = 20 * np.log10(amplitude / (amplitude.max() or 1) + 1e-9)
    nyquist_per_km = 500 / spacing_m
    nyquist_hz = 0.5 / result.record.interval_s
    extent = (-nyquist_per_km, nyquist_per_km, 0, nyquist_hz)
    axes.imshow(amplitude_db, origin="lower", aspect="auto", extent=extent, vmin=-45, vmax=0, cmap="magma")
    axes.set(ylim=(0, top_hz), xlabel="Cycles a km", ylabel="f-k (Hz)")
