"""Whether the pilot in use is the one that was swept: by the recorded pilot if there is one, or else by the data."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.formats.headers import PILOT, REFERENCE
from daemon.formats.record import Record
from daemon.lazy import Array
from daemon.quality.channels import as_ranges
from daemon.quality.echoes import Echoes
from daemon.quality.reference import holds_a_sweep
from daemon.sweep import filter_responses
from daemon.sweep.describe import analytic_correlation, likeness, sweep_of
from daemon.sweep.law import Waveform
from daemon.sweep.pilots import Repeat
from daemon.sweep.samples import finite, moving_mean
from daemon.sweep.spec import as_spec

_SMOOTHING_S = 0.1
_SAME_LAW = 0.95  # the coherence of phase through the sweep
_SAME_TAPER = 0.99  # the likeness of the envelopes
_SAME_WITHOUT_TAPER = 0.97  # a sweep that is given with no taper only leaves it unsaid
_UNTAPERED = 0.7  # of the usual envelope, at the very start
_FILTER_DELAY_SAMPLES = 8  # that a recorder's own filters may explain
_FILTER_DELAY_S = 0.015
_SAME_PHASE_DEG = 45  # of all sweeps alike, which filters may explain too
_SAME_TURN_DEG = 20  # between sweeps, by their pilots
_SAME_TURN_IN_DATA_DEG = 35
_REVERSED_DEG = 135
_MOST_ANGLES = 8
_TINY = 1e-300

_REMEDY = "Correlate with the recorded pilot: give no --sweep, --pilot or --phases, or use `redo --pilot reference`"


@dataclass(frozen=True)
class _Match:
    """A recorded pilot against the one that is stated."""

    law: float  # 1 if the phase keeps step throughout
    outline: float  # 1 if the envelopes agree
    lead_deg: float
    late_s: float

    @classmethod
    def of(cls, recorded: Array, stated: Array, interval_s: float) -> Self:
        """Both start at the same time, and are equally long."""
        cross = analytic_correlation(recorded, stated)
        peak = int(np.abs(cross).argmax())
        lag = peak if peak < len(recorded) else peak - len(cross)
        theirs = Waveform.measured(recorded, interval_s)
        ours = Waveform.measured(np.roll(stated, lag), interval_s)
        width = max(1, round(_SMOOTHING_S / interval_s))

        beat = theirs.envelope * np.exp(1j * (theirs.phase_rad - ours.phase_rad))
        beat = ours.envelope * moving_mean(beat, width)
        power = moving_mean(theirs.envelope**2, width)
        noise = np.median(power[ours.envelope < 0.01 * ours.envelope.max()].tolist() or [0])
        if noise > 0.5 * power.max():  # that is no noise: the recorded sweep goes on where ours has ended
            noise = 0
        their_outline = np.sqrt(np.maximum(power - noise, 0))
        our_outline = np.sqrt(np.maximum(moving_mean(ours.envelope**2, width), 0))
        sizes = np.linalg.norm(their_outline) * np.linalg.norm(our_outline)

        # The envelope's peak lies between two samples, and the phase that counts is the one there.
        before, top, after = cross[[peak - 1, peak, (peak + 1) % len(cross)]]
        shift = 0.5 * (abs(before) - abs(after)) / (abs(before) - 2 * abs(top) + abs(after) - _TINY)
        lead_rad = np.angle(top * np.exp(0.5j * shift * np.angle(after * before.conjugate())))
        return cls(
            law=float(abs(beat.sum()) / (np.abs(beat).sum() + _TINY)),
            outline=float(their_outline @ our_outline / (sizes + _TINY)),
            lead_deg=float(np.degrees(lead_rad)),
            late_s=float((lag + shift) * interval_s),
        )


def doubts(sweeps: Mapping[int, Repeat], flagged: Collection[int], one_pilot: bool, by_force: bool) -> list[str]:
    """`flagged` sweeps have been named for a fault of their own. A record made `by_force` takes its phase from that."""
    if any(sweep.pilot is None for sweep in sweeps.values()):
        return _of_plain_stack(sweeps)
    matches = {}
    lines: dict[str, list[int]] = {}
    in_words: list[tuple[Array, str]] = []
    for number, sweep in sweeps.items():
        if not (compared := _against_recorded(sweep)):
            continue
        recorded, match = compared
        if match.law > _SAME_LAW and match.outline > _needed_outline(sweep):
            matches[number] = match
        elif holds_a_sweep(recorded, sweep.record.interval_s):
            words = next((words for other, words in in_words if likeness(recorded, other) > _SAME_TAPER), None)
            if words is None:
                words = _what_is_recorded(recorded, sweep.record.interval_s)
                in_words.append((recorded, words))
            lines.setdefault(words, []).append(number)
    if lines:
        return [f"{words}, not the one in use{_of(numbers, sweeps)}. {_REMEDY}" for words, numbers in lines.items()]
    if by_force:
        return []
    if found := [*_of_timing(matches, sweeps), *_of_phases(matches)]:
        return found
    if one_pilot and (matches or _has_own_pilots(sweeps)):
        return []
    return _of_data(sweeps, flagged)


def _against_recorded(sweep: Repeat) -> tuple[Array, _Match] | None:
    """The recorded pilot, and how it matches. None if there is none but the one in use."""
    record = sweep.record
    stated = _on_time_axis(sweep)
    for recorded in _recorded_pilots(record):
        if _is_in_use(recorded, sweep) or not np.ptp(recorded) or not stated.any():
            continue
        recorded = recorded - np.median(recorded)
        [header] = record.headers[:1]
        hz = np.fft.rfftfreq(2 * len(stated), record.interval_s)
        response = filter_responses.through_filters(np.ones_like(hz), hz, header)
        filtered = np.fft.irfft(np.fft.rfft(stated, 2 * len(stated)) * response)[: len(stated)]
        matches = [_Match.of(recorded, signal, record.interval_s) for signal in (stated, filtered)]
        return recorded, max(matches, key=lambda match: match.law * match.outline)
    return None


def _recorded_pilots(record: Record) -> list[Array]:
    """The first trace that is marked as the pilot, and the first that is marked as the reference."""
    trace_ids = record.column("trace_id")
    rows = [row for marked in (PILOT, REFERENCE) for row in np.flatnonzero(trace_ids == marked)[:1]]
    return [finite(record.channel(int(row) + 1)) for row in rows]


def _is_in_use(recorded: Array, sweep: Repeat) -> bool:
    assert sweep.pilot
    signal = finite(sweep.pilot.signal)
    return sweep.pilot.is_recorded and np.array_equal(recorded[: len(signal)], signal)


def _has_own_pilots(sweeps: Mapping[int, Repeat]) -> bool:
    return all(sweep.pilot and sweep.pilot.is_recorded for sweep in sweeps.values())


def _on_time_axis(sweep: Repeat) -> Array:
    """The pilot in use, as the record's own pilot trace would hold it."""
    assert sweep.pilot
    record = sweep.record
    first = round((sweep.pilot.delay_s - record.delay_s) / record.interval_s)
    signal = finite(sweep.pilot.signal)[max(0, -first) :]
    return np.pad(signal, (max(0, first), record.samples))[: record.samples]


def _needed_outline(sweep: Repeat) -> float:
    assert sweep.pilot
    size = np.abs(finite(sweep.pilot.signal))
    closing = max(1, round(_SMOOTHING_S / sweep.record.interval_s))
    is_untapered = size[-closing:].max() > _UNTAPERED * size.max()
    return _SAME_WITHOUT_TAPER if is_untapered else _SAME_TAPER


def _what_is_recorded(recorded: Array, interval_s: float) -> str:
    sweep = sweep_of(recorded, interval_s)
    if sweep is None:
        return "the recorded pilot is another sweep"
    tapers = f"tapers of {sweep.taper_s:g} s" if sweep.taper_s else "no taper"
    return f"the recorded pilot is {as_spec(sweep)} with {tapers}"


def _of(numbers: Collection[int], sweeps: Collection[int]) -> str:
    if len(numbers) == len(sweeps):
        return ""
    return f", in {'sweep' if len(numbers) == 1 else 'sweeps'} {as_ranges(np.array(sorted(numbers)))}"


def _of_timing(matches: Mapping[int, _Match], sweeps: Mapping[int, Repeat]) -> list[str]:
    interval_s = next(iter(sweeps.values())).record.interval_s
    allowed_s = max(_FILTER_DELAY_S, _FILTER_DELAY_SAMPLES * interval_s)
    off = {number: match.late_s for number, match in matches.items() if abs(match.late_s) > allowed_s}
    if not off:
        return []
    late_s = max(off.values(), key=abs)
    when = "later" if late_s > 0 else "earlier"
    return [
        f"the recorded pilot runs {abs(late_s) * 1e3:.0f} ms {when} than the one in use{_of(off, sweeps)}, "
        f"and so do the arrivals. {_REMEDY}"
    ]


def _of_phases(matches: Mapping[int, _Match]) -> list[str]:
    leads_deg = {number: match.lead_deg for number, match in matches.items()}
    if not leads_deg:
        return []
    if _spread_deg(leads_deg.values()) > _SAME_TURN_DEG:
        return [
            f"{_cancelling(leads_deg)}: the recorded pilots differ in phase from those in use, {_by(leads_deg)}. "
            f"Check --phases, the files' order, and that none is missing. {_REMEDY}"
        ]
    lead_deg = next(iter(leads_deg.values()))
    if abs(lead_deg) > _REVERSED_DEG:
        return [
            f"the recorded pilot has the opposite polarity (180°) to the one in use, and so has the record. {_REMEDY}"
        ]
    if abs(lead_deg) > _SAME_PHASE_DEG:
        return [
            f"the recorded pilot's phase is {lead_deg:+.0f}° from the one in use, and so is the wavelet's. {_REMEDY}"
        ]
    return []


def _of_data(sweeps: Mapping[int, Repeat], flagged: Collection[int]) -> list[str]:
    """Once correlated, the sweeps of one place must be in phase, whatever their pilots."""
    if len(sweeps) < 2:
        return []
    firsts: list[tuple[Repeat, Echoes]] = []
    leads_deg = {}
    for number, sweep in sweeps.items():
        echoes = Echoes.of(sweep)
        first = next((theirs for other, theirs in firsts if _are_alike(sweep, other)), None)
        if first is None:
            firsts.append((sweep, echoes))
            leads_deg[number] = 0.0
        elif (lead_deg := echoes.lead_deg(first)) is not None:
            leads_deg[number] = lead_deg
    unexplained = [lead for number, lead in leads_deg.items() if number not in flagged]
    is_turned = any(_SAME_TURN_IN_DATA_DEG < abs(lead) < _REVERSED_DEG for lead in leads_deg.values())
    if not is_turned and _spread_deg(unexplained) < _SAME_TURN_IN_DATA_DEG:
        return []
    return [
        f"{_cancelling(leads_deg)}: once correlated, the sweeps differ in phase, {_by(leads_deg)}. "
        "Check the number of phases (--phases), the files' order, and that none is missing"
    ]


def _are_alike(one: Repeat, other: Repeat) -> bool:
    """Whether they are one sweep in one place, but for its phase."""
    assert one.pilot and other.pilot
    places = [sweep.record.headers[:1][["source_x", "source_y"]].tolist() for sweep in (one, other)]
    return places[0] == places[1] and likeness(finite(one.pilot.signal), finite(other.pilot.signal)) > _SAME_LAW


def _of_plain_stack(sweeps: Mapping[int, Repeat]) -> list[str]:
    """Raw sweeps that are only stacked must have one pilot."""
    raw = {number: sweep.record for number, sweep in sweeps.items() if not sweep.record.correlated}
    pilots = {number: found[0] for number, record in raw.items() if (found := _recorded_pilots(record))}
    if len(pilots) < 2:
        return []
    first = next(iter(pilots.values()))
    interval_s = next(iter(raw.values())).interval_s
    if not holds_a_sweep(first, interval_s):
        return []
    leads_deg = {}
    for number, pilot in pilots.items():
        if len(pilot) == len(first) and np.ptp(pilot):
            match = _Match.of(pilot - np.median(pilot), first - np.median(first), interval_s)
            if match.law > _SAME_LAW:
                leads_deg[number] = match.lead_deg
    if _spread_deg(leads_deg.values()) < _SAME_TURN_DEG:
        return []
    return [
        f"{_cancelling(leads_deg)}: the recorded pilots differ in phase, {_by(leads_deg)}. "
        "Such sweeps must be correlated before they are stacked"
    ]


def _spread_deg(leads_deg: Iterable[float]) -> float:
    """The widest angle between any two."""
    turns = np.exp(1j * np.radians(list(leads_deg)))
    return float(np.abs(np.angle(np.outer(turns, turns.conj()), deg=True)).max(initial=0))


def _cancelling(leads_deg: Mapping[int, float]) -> str:
    kept = abs(np.exp(1j * np.radians(list(leads_deg.values()))).mean())
    return f"the signal cancels in the stack, and about {kept:.0%} is left"


def _by(leads_deg: Mapping[int, float]) -> str:
    shown = list(leads_deg.items())[:_MOST_ANGLES]
    angles = ", ".join(f"{round(lead_deg / 5) * 5 % 360}°" for _, lead_deg in shown)
    return f"by {angles} in sweeps {', '.join(str(number) for number, _ in shown)}"
