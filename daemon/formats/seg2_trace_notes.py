"""Carries into the text header those strings of SEG-2's traces that no field of SEG-Y takes."""

from collections.abc import Sequence

from daemon.formats import seg2_keywords
from daemon.formats.seg2_keywords import Keywords

# Those that the reader applies, or puts into a field.
_READ = {
    "ALIAS_FILTER",
    "CHANNEL_NUMBER",
    "DELAY",
    "DESCALING_FACTOR",
    "FIXED_GAIN",
    "LINE_ID",
    "LOW_CUT_FILTER",
    "NOTCH_FREQUENCY",
    "POLARITY",
    "RECEIVER_LOCATION",
    "SAMPLE_INTERVAL",
    "SHOT_SEQUENCE_NUMBER",
    "SOURCE_LINE_NUMBER",
    "SOURCE_LOCATION",
    "SOURCE_STATION_NUMBER",
    "STACK",
}
_SCREEN_GAIN = "DISPLAY_SCALE"  # which Geometrics puts into every trace's NOTE
# A value for each of many channels would fill the text header, and some readers refuse an extended one.
_MOST_CHARACTERS = 150
_MOST_CHARACTERS_OF_CREWS = 900
_CREWS_OWN = ("NOTE", "STATIC_CORRECTIONS", "DATUM")  # whose loss is worth a warning
_NOT_APPLIED = ("STATIC_CORRECTIONS", "DATUM", "SKEW")


def notes_and_warnings(traces: list[Keywords]) -> tuple[list[str], list[str]]:
    """A keyword whose values are too long to carry is named."""
    notes = []
    warnings = []
    too_long = []
    for keyword, channels_by_value in _unread(traces).items():
        note = _note(keyword, channels_by_value, len(traces))
        is_crews = keyword in _CREWS_OWN
        if len(note) <= (_MOST_CHARACTERS_OF_CREWS if is_crews else _MOST_CHARACTERS):
            notes.append(note)
            continue
        too_long.append(keyword)
        if is_crews:
            warnings.append(f"not read: its traces' {keyword} strings, which are too long for the text header")
    if too_long:
        notes.append(f"NOT READ FROM THE TRACES: {', '.join(too_long)}")
    return notes, warnings


def _unread(traces: list[Keywords]) -> dict[str, dict[str, list[int]]]:
    """By keyword, the channels that have each value."""
    unread: dict[str, dict[str, list[int]]] = {}
    for channel, trace in zip(seg2_keywords.channels(traces), traces, strict=True):
        for keyword, value in _on_one_line(trace).items():
            if value and keyword not in _READ:
                unread.setdefault(keyword, {}).setdefault(value, []).append(round(channel))
    return unread


def _on_one_line(trace: Keywords) -> dict[str, str]:
    """Its values, with the screen's gain parted from what the crew wrote."""
    values = dict(trace.values)
    written = []
    for line in values.get("NOTE", "").splitlines():
        words = line.split()
        if len(words) == 2 and words[0] == _SCREEN_GAIN:
            values[_SCREEN_GAIN] = words[1]
        else:
            written.append(line)
    values["NOTE"] = " ".join(written)
    return {keyword: " ".join(value.split()) for keyword, value in values.items()}


def _note(keyword: str, channels_by_value: dict[str, list[int]], count: int) -> str:
    label = f"{keyword} (NOT APPLIED)" if keyword in _NOT_APPLIED else keyword
    [(value, channels), *_] = channels_by_value.items()
    if len(channels) == count:
        return f"EVERY TRACE'S {label}: {value}"
    parts = [f"({_in_runs(channels)}) {value}" for value, channels in channels_by_value.items()]
    return f"{label} BY CHANNEL: {' '.join(parts)}"


def _in_runs(channels: Sequence[int]) -> str:
    """As in `3,7-9`."""
    runs: list[list[int]] = []
    for channel in channels:
        if runs and channel == runs[-1][-1] + 1:
            runs[-1].append(channel)
        else:
            runs.append([channel])
    return ",".join(f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
