"""What the records of SPS hold, in any revision."""

from dataclasses import dataclass
from typing import TypeAlias

Key: TypeAlias = tuple[str, float, int]  # line, point, index


@dataclass(frozen=True, slots=True)
class Station:
    """An R or S record, in metres."""

    kind: str  # R or S
    key: Key
    easting_m: float
    northing_m: float
    elevation_m: float | None
    static_ms: float | None
    depth_m: float = 0  # below its elevation

    @property
    def line(self) -> str:
        line, _, _ = self.key
        return line

    @property
    def point(self) -> float:
        _, point, _ = self.key
        return point

    @property
    def place(self) -> complex:
        return complex(self.easting_m, self.northing_m)


@dataclass(frozen=True, slots=True)
class Relation:
    """An X record: a run of channels, and the receivers on them."""

    record: int
    source: Key
    channels: range
    line: str  # this and the rest are the receivers'
    first: float
    last: float
    index: int

    def receivers(self) -> dict[int, Key]:
        """By channel. They run linearly over the channels, and may descend."""
        step = (self.last - self.first) / max(1, len(self.channels) - 1)
        receivers = {}
        for position, channel in enumerate(self.channels):
            point = round(self.first + step * position, 2)
            receivers[channel] = (self.line, point, self.index)
        return receivers


def label(number: float) -> str:
    """A line's or a point's number, with no more decimals than it needs."""
    return f"{number:.2f}".rstrip("0").rstrip(".")


def in_words(key: Key) -> str:
    line, point, index = key
    words = f"{label(point)} of line {line}"
    if index != 1:
        words += f" (index {index})"
    return words
