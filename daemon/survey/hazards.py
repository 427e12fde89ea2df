"""What the vibrators must keep away from."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from daemon.errors import BadInput, first_few
from daemon.formats import text, units
from daemon.lazy import Array
from daemon.survey import hazard_files
from daemon.survey.hazard_files.drawing import Drawing, Feature
from daemon.survey.kinds import Kinds
from daemon.survey.objections import Objection
from daemon.survey.placing import Ground, Placer

_ANYWHERE = Ground()
_MOST_NAMED = 100  # in one message, which has to fit on the bus and on a screen
_SET_ENCODING = 'set survey.encoding, such as "cp1251" (`survey` also takes --encoding), or save the file as UTF-8'


@dataclass(frozen=True)
class Hazard:
    """One thing to keep away from, on the survey's grid in metres."""

    kind: str
    name: str
    shape: Any  # shapely's
    keep_m: float
    label: str = ""  # the name that the file gives it, if any

    @cached_property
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
    """All that a hazards file names. If any one of them cannot be put in force, the file is refused."""

    def __init__(
        self, path: Path, distances_m: Mapping[str, float], ground: Ground = _ANYWHERE, encoding: str = ""
    ) -> None:
        import shapely

        kinds = Kinds(distances_m)
        placer = Placer(ground)
        try:
            drawing = hazard_files.read(path, encoding)
            features = [feature for layer in drawing.layers for feature in placer.settled(layer)]
            self.each = _hazards(features, kinds, placer)
        except BadInput as error:
            raise BadInput(f"{path}: {error}") from None
        self._tree = shapely.STRtree([hazard.shape for hazard in self.each])
        self._longest_keep_m = max((hazard.keep_m for hazard in self.each), default=0)

        doubts = dict.fromkeys([*drawing.warnings, *placer.warnings, *_doubts(drawing, self.each, ground)])
        # While the file is in use, each of these is a standing alarm.
        self.warnings: list[str] = [f"{path.name}: {doubt}" for doubt in doubts]
        self.warnings += kinds.doubts({hazard.kind for hazard in self.each})

    def nearest_m(self, places: Array) -> float | None:
        metres = self._tree.query_nearest(_points(places), return_distance=True)[1]
        return round(float(metres.min()), 1) if len(metres) else None

    def near(self, places: Array, margin_m: float = 0) -> Array:
        """Two rows: the indexes of places, and of the hazards that they may be too close to."""
        reach_m = self._longest_keep_m + margin_m + 1
        return self._tree.query(_points(places), "dwithin", reach_m)

    def breaches(self, vibrators: Array) -> list[Objection]:
        """Every hazard that any of these places is too close to, the worst first."""
        import shapely

        points = _points(vibrators)
        within = (self.each[index] for index in np.unique(self.near(vibrators)[1]))
        near = [(shapely.distance(points, hazard.shape).min(), hazard) for hazard in within]
        found = []
        for metres, hazard in sorted(near, key=lambda pair: pair[0] - pair[1].keep_m):
            if metres < hazard.keep_m:
                words = f"{metres:.1f} m from {hazard.kind} ({hazard.name:.80}), where the limit is {hazard.keep_m:g} m"
                found.append(Objection(hazard.rule, words))
        return found


def _points(places: Array) -> Any:
    import shapely

    return shapely.points(places.real.ravel(), places.imag.ravel())


def _hazards(features: list[Feature], kinds: Kinds, placer: Placer) -> list[Hazard]:
    hazards = []
    refused: dict[str, list[str]] = {}  # by the reason
    for feature in features:
        try:
            shape = placer.place(feature)
            kind = _kind(feature, kinds)
        except BadInput as error:
            refused.setdefault(str(error), []).append(feature.title)
        else:
            hazards.append(Hazard(kind, feature.name or feature.where, shape, kinds.keep_m[kind], feature.name))
    if refused:
        reasons = [f"{first_few(titles, _MOST_NAMED, ', ')}: {reason}" for reason, titles in refused.items()]
        raise BadInput(first_few(reasons, _MOST_NAMED, "; "))
    return hazards


def _kind(feature: Feature, kinds: Kinds) -> str:
    if not feature.kind:
        return kinds.implied(feature.own_names, feature.folders)
    try:
        return kinds.stated(feature.kind)
    except BadInput as error:
        if text.looks_garbled(feature.kind):
            raise BadInput(f"{error}. It looks garbled: {_SET_ENCODING}") from None
        raise


def _doubts(drawing: Drawing, hazards: list[Hazard], ground: Ground) -> list[str]:
    doubts = []
    if not hazards:
        doubts.append("the file names no hazard, so nothing is protected")
    if garbled := [hazard.name for hazard in hazards if text.looks_garbled(hazard.name)]:
        doubts.append(f"the name {garbled[0]!r:.40} looks garbled: {_SET_ENCODING}")
    if drawing.has_plain_feet and units.is_foot(ground.unit_m) and ground.unit_m != units.FOOT_M:
        doubts.append(
            f"a plain `ft` is taken as 0.3048 m, but the survey is in {units.name_of(ground.unit_m)}, which can differ "
            "by metres: head the columns `US ft` or `international ft`, or give no unit for the survey's own"
        )
    return doubts
