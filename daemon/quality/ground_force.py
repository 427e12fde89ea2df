"""Which of a point's ground force channels must be mended or dropped, so that their mean is the fleet's force."""

from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean, median_low

import numpy as np

from daemon.formats.headers import GROUND_FORCE
from daemon.formats.record import Record
from daemon.lazy import Array, picked
from daemon.quality.assessment import ForceFault
from daemon.quality.echoes import Echoes
from daemon.quality.force_channel import ForceChannel
from daemon.sweep.pilots import Pilot, Repeat
from daemon.sweep.samples import finite

_SAME_SIZE = 1.3  # the ratio that two sound vibrators stay within
_MIXED_FLEET = 4  # and that of a heavy vibrator at a high drive to a light one at a low drive
_NOISIER = 3  # times the noise of the sweep's quietest channel
_SOME_NOISE = 0.08
_NEAR_THE_PILOT_RAD = np.radians(60)

_Channels = dict[int, ForceChannel]  # one sweep's, by row


def during_sweep(record: Record, pilot: Pilot) -> dict[int, Array]:
    """Each ground force channel by its row, over the same stretch of time as the pilot."""
    rows = np.flatnonzero(record.column("trace_id") == GROUND_FORCE)
    if not len(rows):
        return {}
    first = round((pilot.delay_s - record.delay_s) / record.interval_s)
    forces = picked(record.traces, rows)[:].astype(float)[:, max(0, first) :][:, : len(pilot.signal)]
    forces = np.pad(forces, ((0, 0), (0, len(pilot.signal) - forces.shape[1])))
    return dict(zip(rows.tolist(), forces, strict=True))


def faults(sweeps: Mapping[int, Repeat]) -> list[ForceFault]:
    """Each channel is held against the pilot, against the others, and against the other sweeps."""
    measured = {number: _measured(sweep) for number, sweep in sweeps.items()}
    signed = {number: _signed_sizes(channels) for number, channels in measured.items()}
    shares = _shares_of_mixed_fleet(signed)
    signed = {number: {row: size / shares.get(row, 1) for row, size in signed[number].items()} for number in signed}
    shaken = _as_shaken(signed, sweeps)
    sizes = {number: {row: size / shaken[number] for row, size in signed[number].items()} for number in signed}
    usual = _usual([abs(size) for of_sweep in sizes.values() for size in of_sweep.values()])

    found = []
    for number, channels in measured.items():
        has_sound_one = any(usual and _are_alike(abs(size), usual) for size in sizes[number].values())
        mends = {row: _mend(size, usual, has_sound_one) for row, size in sizes[number].items()}
        kept = [row for row, (_, gain) in mends.items() if gain]
        for row, channel in channels.items():
            reasons, gain = ([channel.unfit], 0.0) if channel.unfit else mends[row]
            if gain and shares and len(kept) < len(shares):
                reasons.append("must stand for a whole fleet of unequal vibrators")
                gain *= fmean(shares.values()) / fmean(shares[other] for other in kept)
            has_offset = bool(gain) and channel.has_offset
            if has_offset:
                reasons.append("has a constant offset")
            if not reasons and shares.get(row) == 1:
                reasons.append(
                    f"is {1 / min(shares.values()):.1f} times the weakest, which is taken for a mixed fleet "
                    "(if the vibrators are alike, a sensor's gain is wrong, and so is the record's amplitude)"
                )
            if reasons:
                fault = ForceFault(
                    sweep=number,
                    row=row,
                    channel=int(sweeps[number].record.channel_numbers[row]),
                    reason=" and ".join(reasons),
                    gain=gain,
                    has_offset=has_offset,
                )
                found.append(fault)
    return found


def _measured(sweep: Repeat) -> _Channels:
    if sweep.pilot is None:
        return {}
    pilot = finite(sweep.pilot.signal)
    if not np.ptp(pilot):
        return {}
    forces = during_sweep(sweep.record, sweep.pilot)
    pilot = pilot - pilot.mean()
    channels = {row: ForceChannel.of(force, pilot, sweep.record.interval_s) for row, force in forces.items()}
    least_noise = min((channel.noise for channel in channels.values() if not channel.unfit), default=0)
    for row, channel in channels.items():
        if channel.noise > max(_SOME_NOISE, _NOISIER * least_noise):
            channels[row] = replace(channel, unfit=f"is noisy ({channel.noise:.0%} of its signal)")
    return channels


def _signed_sizes(channels: _Channels) -> dict[int, float]:
    """Negative for one that is upside down: against the pilot or, if all are a quarter turn from it, against most."""
    fit = {row: channel for row, channel in channels.items() if not channel.unfit}
    leads_rad = np.array([channel.lead_rad for channel in fit.values()])
    axis_rad = np.angle(np.exp(2j * leads_rad).sum()) / 2
    signs = np.where(np.cos(leads_rad - axis_rad) < 0, -1, 1)
    if abs(axis_rad) > _NEAR_THE_PILOT_RAD and signs.sum() < 0:
        signs = -signs
    return {row: float(sign * channel.size) for sign, (row, channel) in zip(signs, fit.items(), strict=True)}


def _shares_of_mixed_fleet(signed: Mapping[int, Mapping[int, float]]) -> dict[int, float]:
    """Each channel's size against the largest's, if in no sweep most are of one size. Otherwise there are none.

    Unequal vibrators or drives do that, and the mean of their channels is still the fleet's force.
    """
    rows = {row for sizes in signed.values() for row in sizes}
    whole = [sizes for sizes in signed.values() if len(sizes) == len(rows)]
    if not rows or not whole or any(_usual([abs(size) for size in sizes.values()]) for sizes in whole):
        return {}
    typical = {row: median_low(abs(sizes[row]) for sizes in whole) for row in rows}
    shares = {row: size / max(typical.values()) for row, size in typical.items()}
    return shares if 1 / _MIXED_FLEET < min(shares.values()) <= 1 / _SAME_SIZE else {}


def _as_shaken(signed: Mapping[int, Mapping[int, float]], sweeps: Mapping[int, Repeat]) -> dict[int, float]:
    """For each sweep, how hard and which way up it truly shook, against the usual one.

    Where all its force channels differ from the other sweeps', the geophones tell whether the ground felt that.
    """
    shaken = dict.fromkeys(signed, 1.0)
    upright = sorted((size, number) for number, sizes in signed.items() for size in sizes.values() if size > 0)
    if not upright:
        return shaken
    typical_size, typical = median_low(upright)
    for number, sizes in signed.items():
        if not sizes or any(_are_alike(size, typical_size) for size in sizes.values()):
            continue
        claimed = median_low(sizes.values()) / typical_size
        own = Echoes.of(sweeps[number])
        theirs = Echoes.of(sweeps[typical])
        felt = own.size_against(theirs) or abs(claimed)
        if abs(np.log(felt / abs(claimed))) < abs(np.log(felt)):
            shaken[number] = abs(claimed)
        if claimed < 0 and abs(own.lead_deg(theirs) or 0) > 90:
            shaken[number] *= -1
    return shaken


def _usual(sizes: list[float]) -> float | None:
    """The size that most have. None if there is no such majority."""
    if not sizes:
        return None
    middle = median_low(sizes)
    alike = [size for size in sizes if _are_alike(size, middle)]
    return middle if 2 * len(alike) > len(sizes) else None


def _mend(size: float, usual: float | None, has_sound_one: bool) -> tuple[list[str], float]:
    """What is wrong with a channel of this signed size, and the gain that mends it, which is 0 to drop it."""
    if usual is None:
        return ["disagrees in scale with the other force channels or sweeps, and nothing tells which is right"], 0
    reasons = []
    gain = 1.0
    if size < 0:
        reasons.append("is reversed")
        gain = -1
    if not _are_alike(abs(size), usual):
        reasons.append(f"has {abs(size) / usual:.2g} times the usual scale")
        gain = 0 if has_sound_one else usual / size
    return reasons, gain


def _are_alike(one: float, other: float) -> bool:
    return 1 / _SAME_SIZE < one / other < _SAME_SIZE
