"""Which field files belong to one point."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

from daemon.formats.headers import scaled
from daemon.formats.record import Record


@dataclass(frozen=True)
class Origin:
    """Where a file's headers say that its source stood. None is unknown."""

    point: int | None
    place: tuple[float, float] | None

    @classmethod
    def of(cls, record: Record) -> Self:
        first = record.headers[:1][0]
        east, north = (float(scaled(first[name], first["coordinate_scalar"])) for name in ("source_x", "source_y"))
        # A source at 0 is a place only if the receivers have places too.
        located = east or north or record.column("receiver_x").any() or record.column("receiver_y").any()
        return cls(int(first["source_point"]) or None, (east, north) if located else None)

    @property
    def key(self) -> Hashable:
        """Equal for the files of one point. A source array's positions share their point's number."""
        return self.point or self.place


def natural(name: object) -> str:
    """A key that sorts 9.dat before 10.dat."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(24), str(name).lower())
