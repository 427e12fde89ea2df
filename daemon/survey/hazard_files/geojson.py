"""GeoJSON: in degrees, in a `crs` of its own, or in the survey's coordinates."""

import json
from dataclasses import replace
from typing import Any

from daemon.errors import BadInput
from daemon.survey.hazard_files.drawing import Drawing, Feature, unread_distances


def read(text: str) -> Drawing:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"this is not GeoJSON: {error}") from None
    if not isinstance(document, dict):
        raise BadInput("this is not GeoJSON: its features must be inside a FeatureCollection")
    members = document.get("features", [document])
    if not isinstance(members, list):
        raise BadInput("this is not GeoJSON: its `features` must be a list")
    features = [_feature(f"feature {number}", member, document) for number, member in enumerate(members, 1)]
    properties = [name for member in members if isinstance(member, dict) for name in _properties(member)]
    return Drawing([features], warnings=unread_distances(properties))


def _feature(where: str, member: Any, document: dict[str, Any]) -> Feature:
    import shapely

    if not isinstance(member, dict):
        return Feature(where, fault="this is not a GeoJSON feature")
    facts = _properties(member)
    layer = document.get("name")
    feature = Feature(
        where,
        name=facts.get("name", ""),
        kind=facts.get("kind", ""),
        folders=(layer,) if isinstance(layer, str) else (),
    )
    geometry = member.get("geometry")
    if not geometry:
        return feature
    try:
        shape = shapely.geometry.shape(geometry)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, shapely.errors.ShapelyError):
        return replace(feature, fault="its geometry is not a whole point, line or polygon, so it has no place")
    crs = _crs_name(geometry.get("crs") or member.get("crs") or document.get("crs"))
    return replace(feature, shape=shape, crs=crs, may_be_degrees=not crs)


def _properties(member: dict[str, Any]) -> dict[str, str]:
    properties = member.get("properties")
    if not isinstance(properties, dict):
        return {}
    return {key.strip().lower(): str(value).strip() for key, value in properties.items() if value is not None}


def _crs_name(crs: Any) -> str:
    match crs:
        case None:
            return ""
        case str(name) | {"properties": {"name": str(name)}}:
            return name
        case {"properties": {"code": code}}:
            return f"EPSG:{code}"
    raise BadInput(f"its `crs` does not name a coordinate system: {crs!r:.80}")
