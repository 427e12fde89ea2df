"""Settings and test figures by the names that a client knows. Any that is not here keeps its key."""

import re

_SETTINGS = {
    "sweep.law": "sweep law",
    "sweep.start_hz": "start frequency in Hz",
    "sweep.end_hz": "end frequency in Hz",
    "sweep.length_s": "sweep length in s",
    "sweep.taper_s": "taper in s",
    "sequence.sweeps": "sweeps in turn",
    "stack.sweeps": "sweeps a point",
    "stack.method": "stack",
    "record.listen_s": "listen time in s",
    "record.interval_ms": "sample interval in ms",
    "spread.channels": "channels",
    "spread.killed": "killed channels",
    "spread.reversed": "reversed channels",
    "fleet.drive_pct": "drive in %",
    "fleet.vibrators": "vibrators in a fleet",
    "survey.line": "line",
    "report.observer": "observer",
}
# Each with its unit.
_FIGURES = {
    "noise_uv": ("noise", " µV"),
    "offset_uv": ("offset", " µV"),
    "gain_pct": ("gain error", "%"),
    "phase_deg": ("phase error", "°"),
    "distortion_pct": ("distortion", "%"),
    "crosstalk_db": ("crosstalk", " dB"),
    "geophone_hz_pct": ("geophone frequency error", "%"),
    "geophone_damping_pct": ("damping error", "%"),
    "geophone_gain_pct": ("sensitivity error", "%"),
}
_CHANGE = re.compile(r"(\S+): (.*) -> (.*)")
_FIGURE = re.compile(r"(\w+) (\S+) \(limit (\S+)\)")


def of_change(change: str) -> str:
    """`stack.sweeps: 16 -> 4` as "sweeps a point from 16 to 4"."""
    match = _CHANGE.fullmatch(change)
    if not match or match[1] not in _SETTINGS:
        return change
    key, before, after = match.groups()
    if before in ("''", "unset"):
        return f"{_SETTINGS[key]} set to {after}"
    return f"{_SETTINGS[key]} from {before} to {after}"


def of_failure(failure: str) -> str:
    """`noise_uv 883 (limit 2)` as "noise 883 µV (limit 2 µV)"."""
    return _FIGURE.sub(_figure_in_words, failure)


def _figure_in_words(match: re.Match[str]) -> str:
    key, value, limit = match.groups()
    name, unit = _FIGURES.get(key, (key, ""))
    return f"{name} {value}{unit} (limit {limit}{unit})"
