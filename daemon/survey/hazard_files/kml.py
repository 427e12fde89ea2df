"""KML, as Google Earth and QGIS write it. It is always in degrees."""

import posixpath
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from daemon.errors import BadInput
from daemon.formats.text import decode
from daemon.survey.hazard_files.drawing import Drawing, Feature
from daemon.survey.projection import DEGREES

_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")


def read(documents: Mapping[str, bytes], encoding: str) -> Drawing:
    """One KML file, or all those of a KMZ, by name."""
    reader = _Reader(documents, encoding)
    try:
        for name in sorted(documents, key=lambda name: name != "doc.kml"):
            if name in reader.unread:
                reader.read(name, ())
    except RecursionError:
        raise BadInput("its folders are nested too deeply") from None
    return Drawing([reader.features], reader.warnings)


class _Reader:
    """Gathers the placemarks, through folders and through links between a KMZ's own documents."""

    def __init__(self, documents: Mapping[str, bytes], encoding: str) -> None:
        self.unread = dict(documents)
        self.features: list[Feature] = []
        self.warnings: list[str] = []
        self._encoding = encoding

    def read(self, document: str, folders: tuple[str, ...]) -> None:
        self._walk(_parsed(self.unread.pop(document), self._encoding), document, folders)

    def _walk(self, element: Element, document: str, folders: tuple[str, ...]) -> None:
        name = _text(element, "name")
        if element.tag == "Placemark":
            self.features.append(_placemark(f"placemark {len(self.features) + 1}", element, folders))
            return
        if name:
            folders = (*folders, re.sub(r"\.km[lz]$", "", name, flags=re.IGNORECASE))
        if element.tag == "NetworkLink":
            self.read(self._linked(element, document), folders)
        elif element.tag in ("GroundOverlay", "PhotoOverlay"):
            self.warnings.append(f"the overlay {name!r:.40} is a picture, and protects nothing: trace its hazards")
        else:
            for child in element:
                self._walk(child, document, folders)

    def _linked(self, link: Element, document: str) -> str:
        address = _text(link, ".//href")
        target = posixpath.normpath(posixpath.join(posixpath.dirname(document), unquote(address)))
        if target not in self.unread:
            raise BadInput(
                f"the network link {_text(link, 'name')!r:.40} to {address!r:.80} cannot be followed: "
                "copy its placemarks into this file"
            )
        return target


def _parsed(data: bytes, encoding: str) -> Element:
    """Tags lose their namespace, of which KML has had several."""
    declared = _DECLARED.match(data)
    if declared and not encoding and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    try:
        root = ElementTree.fromstring(decode(data, encoding).lstrip())
    except ElementTree.ParseError as error:
        raise BadInput(f"this is not KML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag not in ("kml", "Document", "Folder", "Placemark"):
        raise BadInput(f"this is XML of the type {root.tag!r:.40}, not KML: export it as KML or GeoJSON")
    return root


def _text(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def _placemark(where: str, placemark: Element, folders: tuple[str, ...]) -> Feature:
    import shapely

    facts = {data.get("name", "").lower(): _text(data, "value") for data in placemark.iter("Data")}
    facts |= {data.get("name", "").lower(): _text(data, ".") for data in placemark.iter("SimpleData")}
    name = _text(placemark, "name") or facts.get("name", "")
    own_names = (name, _text(placemark, "description"))
    feature = Feature(where, name, facts.get("kind", ""), own_names, folders, crs=DEGREES)
    try:
        parts = list(_shapes(placemark))
    except (ValueError, shapely.errors.ShapelyError):
        return replace(feature, fault="its coordinates do not make a point, line or polygon, so it has no place")
    return replace(feature, shape=parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts))


def _shapes(parent: Element) -> Iterator[Any]:
    import shapely

    for element in parent:
        match element.tag:
            case "MultiGeometry" | "MultiTrack":
                yield from _shapes(element)
            case "Point":
                yield from map(shapely.Point, _places(element))
            case "LineString":
                yield _line(_places(element))
            case "LinearRing":
                yield shapely.Polygon(_places(element))
            case "Polygon":
                [outline] = element.findall("outerBoundaryIs/LinearRing")
                holes = element.findall("innerBoundaryIs/LinearRing")
                yield shapely.Polygon(_places(outline), [_places(hole) for hole in holes])
            case "Track":
                yield _line([_place(_text(step, ".").split()) for step in element.iter("coord")])
            case "Model":
                yield shapely.Point(_place([_text(element, f"Location/{axis}") for axis in ("longitude", "latitude")]))


def _line(places: list[tuple[float, float]]) -> Any:
    import shapely

    return shapely.Point(places[0]) if len(places) == 1 else shapely.LineString(places)


def _places(element: Element) -> list[tuple[float, float]]:
    text = re.sub(r"\s*,\s*", ",", _text(element, "coordinates"))
    return [_place(triple.split(",")) for triple in re.split(r"\s+", text)]


def _place(numbers: list[str]) -> tuple[float, float]:
    if len(numbers) not in (2, 3):
        raise ValueError("a place is a longitude, a latitude and perhaps a height")
    return float(numbers[0]), float(numbers[1])
