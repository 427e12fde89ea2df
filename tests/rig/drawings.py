"""Hazards files and SPS surveys, written as other programs write them."""

import io
import json
import zipfile

import openpyxl


def geojson(*features, **members):
    """Each feature is its properties and its geometry."""
    listed = [{"type": "Feature", "properties": facts, "geometry": geometry} for facts, geometry in features]
    return json.dumps({"type": "FeatureCollection", **members, "features": listed})


def point(east, north):
    return {"type": "Point", "coordinates": [east, north]}


def kml(content):
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">{content}</kml>'


def folder(name, *content):
    return f"<Folder><name>{name}</name>{''.join(content)}</Folder>"


def placemark(name, content):
    return f"<Placemark><name>{name}</name>{content}</Placemark>"


def kmz(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in members.items():
            archive.writestr(zipfile.ZipInfo(name), text)
    return content.getvalue()


def workbook(sheets, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def header(description, value):
    return f"{description:32}{value};"


def station(kind, line, number, east, north, elevation=100, static=0):
    return f"{kind}{line:10}{number:10}  1G1{static:4}{'':16}{east:9.1f}{north:10.1f}{elevation:6.1f}"


def relation(line, number, receiver_line, first, last, channel=1):
    last_channel = channel + last - first
    return f"X{1:14}11{line:10}{number:10}1{channel:5}{last_channel:5}1{receiver_line:10}{first:10}{last:10}1"
