"""Coordinate systems, through pyproj. It is slow to import, so only a survey that names one loads it."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from daemon.errors import BadInput
from daemon.lazy import Array

if TYPE_CHECKING:
    from pyproj import CRS

DEGREES = "OGC:CRS84"
_EXAMPLE = 'such as "EPSG:32634"'


@lru_cache(maxsize=8)
def system(name: str) -> "CRS":
    import pyproj

    try:
        return pyproj.CRS(name.strip()).to_2d()
    except (pyproj.exceptions.CRSError, ValueError):
        raise BadInput(f"{name!r:.60} is not a known coordinate system") from None


def survey_system(name: str, setting: str = "survey.crs") -> "CRS":
    """The one that `survey.crs` names."""
    try:
        found = system(name)
    except BadInput as error:
        raise BadInput(f"{setting}: {error}: give the code of the survey's grid, {_EXAMPLE}") from None
    if not found.is_projected:
        raise BadInput(
            f"{setting}: {name:.60} ({found.name}) is not a map grid in metres or feet: "
            f"give the grid of the survey's eastings and northings, {_EXAMPLE}"
        )
    return found


def unit_m(crs: "CRS") -> float:
    return crs.axis_info[0].unit_conversion_factor


class Conversion:
    """From a file's coordinate system to the survey's grid, in metres. East comes first in both, as in any GIS."""

    def __init__(self, source: str, survey_crs: str) -> None:
        import pyproj

        origin = system(source)
        grid = survey_system(survey_crs)
        try:
            self._transformer = pyproj.Transformer.from_crs(origin, grid, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise BadInput(f"{source:.60} cannot be converted to survey.crs") from None
        self._unit_m = unit_m(grid)

    def __call__(self, coordinates: Array) -> Array:
        """A place that cannot be converted becomes infinite."""
        east, north = self._transformer.transform(*coordinates.T.tolist())
        return np.column_stack([east, north]) * self._unit_m

    def accuracy_m(self) -> float:
        """Of the datum shift that served last. It is infinite if none is known, so that none was made."""
        import pyproj

        try:
            accuracy = self._transformer.get_last_used_operation().accuracy
        except pyproj.exceptions.ProjError:  # there was nothing to convert
            return 0
        return accuracy if accuracy >= 0 else np.inf


def from_degrees(fixes: Array, survey_crs: str) -> Array:
    """Longitude + i·latitude as east + i·north, in metres. A place that cannot be converted is not finite."""
    metres = _from_degrees(survey_crs)(np.column_stack([fixes.real, fixes.imag]))
    return metres.view(complex).ravel()


@lru_cache(maxsize=8)
def _from_degrees(survey_crs: str) -> Conversion:
    return Conversion(DEGREES, survey_crs)
