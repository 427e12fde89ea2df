"""Which field files belong to one point."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

from daemon.formats.headers import scaled
from daemon.formats.record import Record

_MOST_DIGITS = 24  # of a number in a name


@dataclass(frozen=True)
class Origin:
    """Where a file's headers say that its source stood. None is unknown."""

    point: int | None
    place: tuple[float, float] | None

    @classmethod
    def of(cls, record: Record) -> Self:
        first = record.headers[:1][0]
        east = float(scaled(first["source_x"], first["coordinate_scalar"]))
        north = float(scaled(first["source_y"], first["coordinate_scalar"]))
        # A source at 0 is a place only if the receivers have places too.
        is_located = east or north or record.column("receiver_x").any() or record.column("receiver_y").any()
        return cls(point=int(first["source_point"]) or None, place=(east, north) if is_located else None)

    @property
    def key(self) -> Hashable:
        """Equal for the files of one point. A source array's positions share their point's number."""
        return self.point or self.place


def natural(name: object) -> str:
    """A key that sorts 9.dat before 10.dat."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(_MOST_DIGITS), str(name).lower())
