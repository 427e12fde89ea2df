"""Takes mains hum out of a sweep. A fitted tone is subtracted, since a notch would take the signal's share too."""

import numpy as np

from daemon.formats.record import Record
from daemon.lazy import Array
from daemon.processing.seismic_traces import with_seismic_changed
from daemon.sweep.peaks import parabolic_shift
from daemon.sweep.samples import finite, next_power_of_two

_DRIFT_HZ = 0.5  # how far the mains may be from its nominal frequency
_MAX_HARMONIC = 7
_PADDING = 4  # the spectrum is this much finer than the trace resolves, or more
_STANDS_OUT = 5  # times the median of the background, which reaches each way by the larger of these two:
_BACKGROUND_HZ = 3
_BACKGROUND_CYCLES = 20  # over the trace's length
_REFINEMENTS = 2
_FINER_STEP = 4


def without_hum(record: Record, mains_hz: float) -> Record:
    """Subtracts a steady tone at the mains frequency and each harmonic, from the traces where one stands out."""
    t = np.arange(record.samples) * record.interval_s
    size = next_power_of_two(_PADDING * record.samples)
    hz = np.fft.rfftfreq(size, record.interval_s)

    def subtract_hum(block: Array, _: slice) -> Array:
        centred = finite(block)
        centred -= centred.mean(axis=1, keepdims=True)
        spectra = np.abs(np.fft.rfft(centred, size))
        step_hz = hz[1]
        last_below_nyquist = int(hz[-2] / (mains_hz + _DRIFT_HZ))
        for harmonic in range(1, min(_MAX_HARMONIC, last_below_nyquist) + 1):
            away_hz = np.abs(hz - harmonic * mains_hz)
            near = np.flatnonzero(away_hz <= harmonic * _DRIFT_HZ + step_hz)
            background = away_hz < max(_BACKGROUND_HZ, _BACKGROUND_CYCLES / t[-1])
            hums = spectra[:, near].max(axis=1) > _STANDS_OUT * np.median(spectra[:, background], axis=1)
            for row in np.flatnonzero(hums):
                peak = near[spectra[row, near].argmax()]
                block[row] -= _fitted_tone(centred[row], t, hz[peak], step_hz)
        return block

    return with_seismic_changed(record, subtract_hum)


def _fitted_tone(trace: Array, t: Array, hz: float, step_hz: float) -> Array:
    """The best-fitting sinusoid near `hz`, to a small fraction of a cycle over the trace.

    Its frequency is where a parabola peaks through the amplitudes at `hz` and a step to each side.
    """
    for _ in range(_REFINEMENTS):
        turned = trace * np.exp(-2j * np.pi * hz * t)
        one_step = np.exp(2j * np.pi * step_hz * t)
        below = abs(np.sum(turned * one_step))
        middle = abs(np.sum(turned))
        above = abs(np.sum(turned / one_step))
        hz += step_hz * float(parabolic_shift(below, middle, above))
        step_hz /= _FINER_STEP
    carrier = np.exp(2j * np.pi * hz * t)
    amplitude = 2 * np.mean(trace * carrier.conj())
    return (amplitude * carrier).real
