"""Trace headers hold whole seconds, so a line of the text header carries a record's time to the nanosecond."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

_NOTE = re.compile(r"FIRST (?:TIME BREAK|SAMPLE) (?P<second>[-0-9]+T[:0-9]+)\.(?P<fraction>[0-9]{1,9})Z")


def second_of(time_ns: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=time_ns // 10**9)


def note(time_ns: int) -> str:
    return f"FIRST TIME BREAK {second_of(time_ns):%Y-%m-%dT%H:%M:%S}.{time_ns % 10**9:09d}Z"


def fractions_ns(notes: Iterable[str]) -> dict[str, int]:
    """The fraction that the notes give for each whole second, which is written as in ISO 8601."""
    fractions = {}
    for line in notes:
        for found in _NOTE.finditer(line):
            fractions[found["second"]] = int(found["fraction"].ljust(9, "0"))
    return fractions
