"""Reads a hazards file of any format, which is told from its content."""

import io
import re
import zipfile
from pathlib import Path

from daemon.errors import BadInput
from daemon.formats import tables, workbook
from daemon.formats.text import decode
from daemon.survey.hazard_files import geojson, kml, table
from daemon.survey.hazard_files.drawing import Drawing

_UNREADABLE = {b"\0\0\x27\x0a": "a shapefile", b"SQLite format 3": "a GeoPackage"}


def read(path: Path, encoding: str = "") -> Drawing:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise BadInput(error.strerror) from None
    for mark, name in _UNREADABLE.items():
        if data.startswith(mark):
            raise BadInput(f"this is {name}: export it as GeoJSON")
    if workbook.is_workbook(data):
        if documents := _zipped_kml(data):
            return kml.read(documents, encoding)
        return table.read_sheets(workbook.sheets(data))
    text = decode(data, encoding)
    if text.lstrip().startswith("<"):
        return kml.read({path.name: data}, encoding)
    if text.lstrip().startswith(("{", "[")) or re.search(r'"coordinates"\s*:', text):
        return geojson.read(text)
    return table.read(tables.rows_of(text))


def _zipped_kml(data: bytes) -> dict[str, bytes]:
    """A KMZ's documents, by name. A workbook has none."""
    if not data.startswith(b"PK"):
        return {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
            documents = {name: archive.read(name) for name in names if name.lower().endswith(".kml")}
    except Exception as error:  # a damaged archive raises whatever its decompressor does
        raise BadInput(f"this KMZ or workbook cannot be read: {error}") from None
    if others := [name for name in names if name.lower().endswith((".kmz", ".shp"))]:
        raise BadInput(f"{others[0]} cannot be read inside an archive: export all the hazards as one KML or GeoJSON")
    return documents
