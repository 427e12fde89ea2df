"""What each vibrator put into the ground in each sweep: as measured, or as the stated phases have it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import hilbert, savgol_filter

from daemon.errors import BadInput, first_few
from daemon.formats.headers import GROUND_FORCE, PILOT
from daemon.formats.record import Record
from daemon.lazy import Array, picked
from daemon.quality import ground_force
from daemon.quality.force_channel import ForceChannel
from daemon.sweep import pilots
from daemon.sweep.law import Sweep, Waveform
from daemon.sweep.pilots import Pilot
from daemon.sweep.samples import finite

_RINGING_S = 0.2  # for which a force may outlast the pilot
_SMOOTHING_S = 0.3  # over which the ripple that harmonics leave in a force's phase and envelope evens out
_SMOOTHING_SHARE = 0.08  # of a short sweep, whose tapers must outlast it
_SAME_SIZE = 1.5  # the ratio to its usual force that a sound vibrator stays within
_MIXED_FLEET = 4  # and that of a heavy vibrator to a light one
_MOST_NAMED = 4


@dataclass(frozen=True)
class Measured:
    """The sweeps in which every ground force is sound, and those forces."""

    sweeps: list[Record]
    forces: Array  # by sweep, vibrator and time
    warnings: list[str]


def rows_in(sweep: Record) -> Array:
    return np.flatnonzero(sweep.column("trace_id") == GROUND_FORCE)


def traces_in(sweep: Record) -> Array:
    return picked(sweep.traces, rows_in(sweep))[:].astype(float)


def measured(sweeps: Sequence[Record], pilot: Pilot) -> Measured:
    """A sweep with one bad force is of no use to any vibrator, since that one's waves are in every trace."""
    kept = []
    forces = []
    faults = []
    warnings = []
    for sweep in sweeps:
        traces = _until_silent(sweep, pilot)
        unfit = []
        for vibrator, (row, force) in enumerate(ground_force.during_sweep(sweep, pilot).items()):
            channel = ForceChannel.of(force, pilot.signal - pilot.signal.mean(), sweep.interval_s)
            name = f"{sweep.name}: the ground force of vibrator {vibrator + 1} (trace {row + 1})"
            if channel.unfit:
                unfit.append(f"{name} {channel.unfit}")
            elif channel.has_offset:
                traces[vibrator] -= force.mean()
                warnings.append(f"{name} has a constant offset, which was taken out")
        faults += unfit
        if not unfit:
            kept.append(sweep)
            forces.append(finite(traces))

    vibrators = len(rows_in(sweeps[0]))
    if len(kept) < vibrators:
        raise BadInput(
            f"{first_few(faults, _MOST_NAMED, '; ')}. That leaves {len(kept)} of the {vibrators} sweeps that "
            f"{vibrators} vibrators need. If the pilot is the right one, shoot those sweeps again with their own "
            "phases, or separate by the stated phases, with --no-forces"
        )
    warnings += [f"{fault}, so that sweep is left out" for fault in faults]
    return Measured(kept, np.array(forces), [*warnings, *_about_sizes(kept, np.array(forces))])


def _until_silent(sweep: Record, pilot: Pilot) -> Array:
    """The forces from the record's start. What follows their end is only the sensors' noise."""
    end = round((pilot.delay_s - sweep.delay_s + _RINGING_S) / sweep.interval_s) + len(pilot.signal)
    return traces_in(sweep)[:, :end]


def _about_sizes(sweeps: Sequence[Record], forces: Array) -> list[str]:
    sizes = forces.std(axis=2)
    usual = np.median(sizes, axis=0)
    ratios = sizes / usual
    warnings = [
        f"{sweeps[place].name}: the ground force of vibrator {vibrator + 1} is {ratios[place, vibrator]:.2g} times "
        "its usual size. If that is the sensor's doing, the records hold cross-talk: leave that sweep out"
        for place, vibrator in np.argwhere(np.abs(np.log(ratios)) > np.log(_SAME_SIZE))
    ]
    if usual.max() > _MIXED_FLEET * usual.min():
        warnings.append(
            f"the ground force of vibrator {usual.argmax() + 1} is {usual.max() / usual.min():.3g} times that of "
            f"vibrator {usual.argmin() + 1}. If a sensor's gain is wrong, so is the amplitude of that record"
        )
    return warnings


def stated(phases_deg: Array, pilot: Pilot, record: Record, sweep: Sweep | None) -> Array:
    """The pilot turned to each phase, by sweep, vibrator and time. `sweep` is what it was computed from, if it was."""
    signal = pilot.signal.astype(float)
    if sweep:
        quarter_turned = sweep.turned(90).pilot(record.interval_s)[-len(signal) :]
    else:
        wave = Waveform.measured(signal, record.interval_s)
        quarter_turned = wave.envelope * np.cos(wave.phase_rad)
    phases_rad = np.radians(phases_deg)[:, :, None]
    turned = np.cos(phases_rad) * signal + np.sin(phases_rad) * quarter_turned
    lead = round((pilot.delay_s - record.delay_s) / record.interval_s)
    return np.pad(turned, ((0, 0), (0, 0), (lead, 0)))


def pilot_from(sweeps: Sequence[Record], listen_s: float | None) -> Pilot:
    """For files that have no pilot: the sweep that their ground forces share, without its harmonics."""
    first = sweeps[0]
    forces = finite(np.concatenate([traces_in(sweep) for sweep in sweeps]))
    forces -= np.median(forces, axis=1, keepdims=True)
    forces = forces[forces.any(axis=1)]
    if not len(forces):
        raise BadInput("every ground force is dead: give the pilot, and use the stated phases with --no-forces")
    forces /= np.linalg.norm(forces, axis=1, keepdims=True)
    analytic = hilbert(forces, 2 * first.samples)[:, : first.samples]
    _, weights = np.linalg.eigh(analytic @ analytic.conj().T)
    shared = weights[:, -1].conj() @ analytic

    # The length is found before the smoothing, which blurs the end, and from all forces, whose noise then evens out.
    level = np.median(np.abs(forces), axis=0)
    as_channel = replace(first.reordered(rows_in(first)[:1]), traces=level[None]).with_headers(trace_id=PILOT)
    shared = shared[: len(pilots.recorded(as_channel, listen_s).signal)]
    window = min(round(_SMOOTHING_S / first.interval_s), round(_SMOOTHING_SHARE * len(shared)))
    window = max(3, window | 1)  # odd, so that it delays nothing
    carrier = np.exp(1j * savgol_filter(np.unwrap(np.angle(shared)), window, 2))
    slow = shared / carrier
    envelope = savgol_filter(slow.real, window, 2) + 1j * savgol_filter(slow.imag, window, 2)
    return Pilot((envelope * carrier).real, first.delay_s, "THE SWEEP THAT THE GROUND FORCES SHARE")
