"""What a hazards file holds, before its kinds are looked up and its places are put on the survey's grid."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

_DISTANCE = re.compile("distance|^dist\\b|^dist_|buffer|radius|clearance|set.?back|stand.?off", re.IGNORECASE)


@dataclass(frozen=True)
class Feature:
    """One row, feature or placemark."""

    where: str  # in the file, such as "row 3"
    name: str = ""
    kind: str = ""  # where the file states it
    own_names: tuple[str, ...] = ()  # otherwise these may imply it,
    folders: tuple[str, ...] = ()  # or these, the outermost first
    shape: Any = None  # shapely's, in the file's own coordinates
    fault: str = ""  # why it has no shape
    crs: str = ""  # where the file states it
    unit_m: float | None = None  # where the file states it
    may_be_degrees: bool = False  # neither is stated, and a GIS would write degrees the same way

    @property
    def title(self) -> str:
        return f"{self.where} ({self.name:.40})" if self.name else self.where


@dataclass
class Drawing:
    """A file's features, in layers that each have one coordinate system, and what was doubtful in reading it."""

    layers: list[list[Feature]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    has_plain_feet: bool = False  # a heading says "ft", but not which foot


def unread_distances(names: Iterable[str]) -> list[str]:
    """A warning for a column or property that may give a hazard a distance of its own."""
    for name in names:
        if _DISTANCE.search(name):
            return [
                f"{name!r:.40} is not read: give that hazard a kind of its own, with its distance in survey.distances_m"
            ]
    return []
