"""Puts a hazard on the survey's grid, in metres, or says why it cannot be there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daemon.errors import BadInput
from daemon.formats import units
from daemon.lazy import Array
from daemon.survey import projection
from daemon.survey.hazard_files.drawing import Feature

FARTHEST_M = 200_000
_LARGEST = 1e9
_TRUSTED_M = 5  # a datum shift that is worse could put a vibrator on a gas main
_SET_CRS = 'set survey.crs to the survey\'s grid, such as "EPSG:32634" (`survey` also takes --crs)'


@dataclass(frozen=True)
class Ground:
    """Where a survey lies, and in which grid."""

    places: tuple[complex, ...] = ()  # in metres: it lies between them. With none, it may be anywhere
    crs: str = ""
    unit_m: float = 1


class Placer:
    """Places the features of one file, and gathers what is doubtful about them."""

    def __init__(self, ground: Ground) -> None:
        import shapely

        self._ground = ground
        self._extent = shapely.MultiPoint([(place.real, place.imag) for place in ground.places]).convex_hull
        self._conversions: dict[str, projection.Conversion] = {}
        self.warnings: list[str] = []

    def settled(self, layer: Sequence[Feature]) -> list[Feature]:
        """A layer that states no coordinate system is in degrees if all of it can be, and there is a grid for it."""
        unstated = list(filter(_is_unstated, layer))
        coordinates = _coordinates([feature.shape for feature in unstated])
        if self._ground.crs:
            if _could_be_degrees(coordinates):
                return [replace(one, crs=projection.DEGREES) if one.may_be_degrees else one for one in layer]
        elif _look_like_degrees(coordinates):
            fault = f"these look like longitudes and latitudes: {self._remedy_for_degrees(unstated[0])}"
            return [replace(feature, fault=fault) if _is_unstated(feature) else feature for feature in layer]
        return list(layer)

    def place(self, feature: Feature) -> Any:
        """Its shape on the survey's grid."""
        import shapely

        if feature.fault:
            raise BadInput(feature.fault)
        coordinates = _coordinates(feature.shape)
        if not len(coordinates) or not (np.abs(coordinates) < _LARGEST).all():
            raise BadInput("it has no place")
        shape = shapely.transform(feature.shape, lambda own: self._in_metres(feature, own))
        if not self._is_near(shape):
            raise BadInput(f"it is over {FARTHEST_M // 1000} km from the survey: {self._likely_cause(feature, shape)}")
        self._note_doubts(feature, coordinates)
        return shape

    def _in_metres(self, feature: Feature, coordinates: Array) -> Array:
        if not feature.crs:
            return coordinates * (feature.unit_m or self._ground.unit_m)
        if self._ground.crs:
            if feature.crs not in self._conversions:
                self._conversions[feature.crs] = projection.Conversion(feature.crs, self._ground.crs)
            return self._conversions[feature.crs](coordinates)
        system = projection.system(feature.crs)
        if not system.is_projected:
            raise BadInput(f"it is in longitudes and latitudes: {_SET_CRS}")
        return coordinates * projection.unit_m(system)

    def _is_near(self, shape: Any) -> bool:
        if not (np.abs(_coordinates(shape)) < _LARGEST).all():
            return False
        return self._extent.is_empty or self._extent.distance(shape) <= FARTHEST_M

    def _likely_cause(self, feature: Feature, placed: Any) -> str:
        import shapely

        def fits_if(shape: Any, factor: float) -> bool:
            return self._is_near(shapely.transform(shape, lambda own: own * factor))

        coordinates = _coordinates(feature.shape)
        swapped = shapely.transform(feature.shape, lambda own: self._in_metres(feature, own[:, ::-1]))
        if not coordinates.any():
            return "it lies at 0, 0, so it was probably never given a place"
        if feature.crs and not self._ground.crs:
            return f"it is in {projection.system(feature.crs).name}, so {_SET_CRS}"
        if self._is_near(swapped):
            return "its coordinates seem to be swapped: the easting or longitude comes first"
        if feature.crs:
            if self._ground.unit_m != 1 and fits_if(placed, 1 / self._ground.unit_m):
                return "the survey's origin seems to be in feet, but survey.origin_easting_m and its like are metres"
            return "survey.crs may name another zone or grid than the survey's, or the survey's origin may be wrong"
        if _could_be_degrees(coordinates):
            return f"it seems to be in degrees, as longitude and latitude: {self._remedy_for_degrees(feature)}"
        if fits_if(feature.shape, units.FOOT_M):
            return "it seems to be in feet: say so in the headings, as in `easting (ft)` or `easting (US ft)`"
        if fits_if(feature.shape, 1):
            return "it seems to be in metres: say so in the headings, as in `easting (m)`"
        return "it may be in another zone or grid, or be mistyped, or the survey's origin may be wrong"

    def _remedy_for_degrees(self, feature: Feature) -> str:
        remedies = []
        if not self._ground.crs:
            remedies.append(_SET_CRS)
        if not feature.may_be_degrees:
            remedies.append("put degrees in columns headed longitude and latitude")
        return ", and ".join(remedies) or "give all the hazards in one coordinate system"

    def _note_doubts(self, feature: Feature, coordinates: Array) -> None:
        if not feature.crs:
            if _look_like_degrees(coordinates):
                self.warnings.append(f"{feature.title} looks like degrees, but is taken as an easting and a northing")
        elif not self._ground.crs:
            name = projection.system(feature.crs).name
            self.warnings.append(f"it is in {name}, which is taken to be the survey's grid: set survey.crs to be sure")
        elif (accuracy_m := self._conversions[feature.crs].accuracy_m()) > _TRUSTED_M:
            error = f"{accuracy_m:g} m" if np.isfinite(accuracy_m) else "hundreds of metres"
            self.warnings.append(
                f"the shift from its datum to that of survey.crs may be out by {error}: "
                "have the surveyor give the hazards in the survey's own grid"
            )


def _is_unstated(feature: Feature) -> bool:
    return feature.shape is not None and not feature.crs and not feature.unit_m


def _coordinates(shapes: Any) -> Array:
    import shapely

    return shapely.get_coordinates(shapes)


def _could_be_degrees(coordinates: Array) -> bool:
    """In either order, so that swapped ones are refused as such."""
    return bool((np.abs(coordinates) <= 180).all())


def _look_like_degrees(coordinates: Array) -> bool:
    """Near a survey's origin they could be metres too, but nobody gives metres more finely than to a millimetre."""
    if not len(coordinates) or not _could_be_degrees(coordinates):
        return False
    return bool(np.ptp(coordinates, axis=0).max() < 5) and not np.allclose(coordinates, coordinates.round(3), 0, 1e-7)
