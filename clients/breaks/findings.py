"""What the check of the geometry can find."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal[
    "misplaced_source",
    "mistrigger",
    "misplaced_or_mistriggered",
    "reversed_geophone",
    "reversed_channel",
    "swapped_stations",
]


@dataclass(frozen=True)
class Finding:
    """One fault, of a record or of stations."""

    kind: Kind
    key: str  # the same for the same fault from call to call, even when its size or its kind becomes better known
    message: str  # what is wrong, by how much, and what to do
    record: int | None = None
    stations: tuple[float, ...] = ()  # the receivers at fault; for a misplaced source, the one nearest its true place
    channels: tuple[int, ...] = ()  # of the receivers at fault, in the latest record that has them
    distance: float | None = None  # in the records' unit of length
    late_ms: float | None = None  # how much later the first breaks are than they should be; negative if earlier
    likely_x: float | None = None  # where a misplaced source more likely was
    likely_y: float | None = None
    is_mended: bool = False  # it was reversed, and the latest records have it right
