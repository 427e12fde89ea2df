"""What the vibrators must keep away from."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from daemon import tables
from daemon.errors import BadInput
from daemon.rows import Array
from daemon.survey.objections import Objection

# The rules used in Hungarian towns in 1977. Local regulation overrides them.
_PIPES = {"water": 3.0, "sewer": 3.0, "gas": 5.0}
DISTANCES_M = {
    "house": 5.0,
    "panel": 10.0,
    **_PIPES,
    **{f"{kind}-trunk": 3 * metres for kind, metres in _PIPES.items()},
    **dict.fromkeys(("rail", "bridge", "manhole", "crossing", "propped", "slope"), 10.0),
}
_FARTHEST_M = 1e9


@dataclass(frozen=True)
class Hazard:
    kind: str
    name: str
    shape: Any  # shapely's
    keep_m: float
    label: str = ""  # the name that the file gives it, if any

    @property
    def rule(self) -> str:
        """The same wherever it stands in the file. Another kind, name, place or limit makes another hazard."""
        import shapely

        outline = shapely.get_coordinates(self.shape).round(2).tolist()
        facts = (self.kind, self.label, outline, float(self.keep_m))
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]

    def rings(self) -> list[list[list[float]]]:
        """The outlines of the ground that it forbids."""
        import shapely

        return [
            shapely.get_coordinates(zone.exterior).round(1).tolist()
            for zone in shapely.get_parts(self.shape.buffer(self.keep_m, 4))
        ]


class Hazards:
    def __init__(self, path: Path, distances_m: Mapping[str, float]) -> None:
        import shapely

        known = DISTANCES_M | {kind.lower(): metres for kind, metres in distances_m.items()}
        self.each: list[Hazard] = []
        self.warnings: list[str] = []  # about the file. While it is in use, each is a standing alarm
        try:
            rows, lines = tables.read(path)
            text = "\n".join(lines).strip()
            for where, kind, name, shape in _features(text) if text.startswith(("{", "[")) else _rows(rows):
                if (kind := "-".join(kind.lower().replace("_", " ").split())) not in known:
                    like = "".join(f" (did you mean {each}?)" for each in get_close_matches(kind, known, 1))
                    raise BadInput(f"{where}: the kind {kind!r:.40} is unknown{like}: see survey.distances_m")
                self.each.append(Hazard(kind, name or where, shape, known[kind], name))
            _refuse_degrees(shapely.get_coordinates([hazard.shape for hazard in self.each]))
        except BadInput as error:
            raise BadInput(f"{path}: {error}") from None
        self._tree = shapely.STRtree([hazard.shape for hazard in self.each])

    def nearest_m(self, places: Array) -> float | None:
        metres = self._tree.query_nearest(_points(places), return_distance=True)[1]
        return round(float(metres.min()), 1) if len(metres) else None

    def near(self, places: Array, margin_m: float = 0) -> Array:
        """Two rows: the indexes of places, and of the hazards that they may be too close to."""
        reach_m = max((hazard.keep_m for hazard in self.each), default=0) + margin_m + 1
        return self._tree.query(_points(places), "dwithin", reach_m)

    def breaches(self, vibrators: Array) -> list[Objection]:
        """Every hazard that any of these places is too close to, the worst first."""
        import shapely

        points = _points(vibrators)
        within = (self.each[index] for index in np.unique(self.near(vibrators)[1]))
        near = [(shapely.distance(points, hazard.shape).min(), hazard) for hazard in within]
        found = []
        for metres, hazard in sorted(near, key=lambda each: each[0] - each[1].keep_m):
            if metres < hazard.keep_m:
                words = f"{metres:.1f} m from {hazard.kind} ({hazard.name:.80}), where the limit is {hazard.keep_m:g} m"
                found.append(Objection(hazard.rule, words))
        return found


def _points(places: Array) -> Any:
    import shapely

    return shapely.points(places.real.ravel(), places.imag.ravel())


def _refuse_degrees(places: Array) -> None:
    """Taken as metres, they would be far from every point, and so would stop none."""
    in_range = len(places) and (np.abs(places) <= (180, 90)).all() and np.ptp(places, axis=0).max() < 5
    if in_range and not np.allclose(places, places.round(3), 0, 1e-7):
        raise BadInput(
            "these look like longitudes and latitudes: give the survey's own coordinates, to a millimetre at most"
        )


def _rows(rows: list[tuple[int, list[str]]]) -> list[tuple[str, str, str, Any]]:
    import shapely

    table, found = tables.Table.headed_by(rows, ["kind"]), []
    kind, east, north = (table.column(name) for name in ("kind", "easting", "northing"))
    name = table.first_of(["name", "label", "description"])
    table.refuse_doubtful_numbers([east, north])
    for number, row in table.rows:
        x, y = tables.number(row[east]), tables.number(row[north])
        if x is None or y is None or not abs(x) + abs(y) < _FARTHEST_M:
            raise BadInput(f"row {number}: {row[east]!r:.30}, {row[north]!r:.30} is not an easting and a northing")
        found.append((f"row {number}", row[kind], "" if name is None else row[name], shapely.Point(x, y)))
    return found


def _features(text: str) -> list[tuple[str, str, str, Any]]:
    import shapely

    found, where = [], "it"
    try:
        document = json.loads(text)
        for number, feature in enumerate(
            document["features"] if document["type"] == "FeatureCollection" else [document], 1
        ):
            where, facts = (
                f"feature {number}",
                {key.lower(): value for key, value in (feature["properties"] or {}).items()},
            )
            shape = shapely.geometry.shape(feature["geometry"])
            if shape.is_empty or not (np.abs(shapely.get_coordinates(shape)) < _FARTHEST_M).all():
                raise ValueError("it has no place")
            found.append((where, str(facts["kind"]), str(facts.get("name") or ""), shape))
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        IndexError,
        RecursionError,
        shapely.errors.ShapelyError,
    ) as error:
        raise BadInput(f"{where} is not GeoJSON with a geometry and a `kind`: {error!r:.100}") from None
    return found
