"""The grid in which a survey was given. Doghouse works in metres, and writes its files in this grid again."""

from pydantic import Field

from daemon.formats import units
from daemon.models import Value


class Grid(Value):
    """It is frozen with each point, so that records and paperwork need neither the SPS files nor the settings."""

    unit_m: float = Field(default=1, gt=0)
    headers: str = ""  # SPS's records of the datum, the projection and the unit, one a line

    @property
    def in_feet(self) -> bool:
        return units.is_foot(self.unit_m)

    @property
    def feet_or_metres_m(self) -> float:
        """The unit for a format that knows no others, such as SEG-Y."""
        return self.unit_m if self.in_feet else 1
