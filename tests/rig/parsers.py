"""Every parser, with sound inputs to mutate. A parser may refuse its input, and do nothing else."""

import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

import msgpack
import numpy as np

from clients import DoghouseError
from daemon import formats, settings
from daemon.acquire.sweep_buffer import SweepBuffer
from daemon.bus import commands, requests, wire
from daemon.drivers import dfs_protocol as dfs
from daemon.drivers import radio_protocol as radio
from daemon.drivers import sweep_encoding
from daemon.formats import pilot_text, tables, text, times, timing_log, timing_table
from daemon.formats.segy_writer import encode
from daemon.survey import sps, sps_headers
from daemon.survey.hazards import Hazards
from daemon.survey.placing import Ground
from daemon.sweep import Sweep
from tests.rig import drawings, files

_DATA = np.arange(24).reshape(2, 12)
_ANYWHERE = Ground()
_ZONE_34 = Ground((350_000 + 5_262_000j,), "EPSG:32634")


def _radio(data):
    radio.RadioDecoder().feed(data)
    sealed = data + zlib.crc32(data).to_bytes(4, "little")  # so that mutations get past the checksum
    for frame in radio.RadioDecoder().feed(
        sealed.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e") + b"\x7e"
    ):
        if isinstance(frame.body, radio.Load):
            sweep_encoding.decode(frame.body.data)


def _recorder(data):
    window = SweepBuffer(2, 5, 20, 1.0, 64)
    with suppress(DoghouseError):
        dfs.DfsDecoder().feed(data)
    for part in data.split(b"\xfe\xfe"):
        header = (
            b"DF\x01"
            + part[:1].ljust(1)
            + len(part[1:]).to_bytes(4, "little")
            + zlib.crc32(part[1:]).to_bytes(4, "little")
        )
        for message in dfs.DfsDecoder().feed(header + zlib.crc32(header).to_bytes(4, "little") + part[1:]):
            if isinstance(message, dfs.Samples) and not window.complete:
                window.add(message)


def _message(data):
    message = wire.unpack_request(data)
    for kind in requests.BY_OP.values():
        with suppress(DoghouseError):
            kind.parse(message)
    if isinstance(message.get("command"), dict):
        commands.parse(message["command"])


def _file(data):
    record = formats.decode(np.frombuffer(data, np.uint8))
    for _ in encode(record):
        pass


def _log(data):
    timing_table.decode(tables.rows_of(text.decode(data)), timing_log.Columns(), times.Clock())


def _hazards(data, ground=_ANYWHERE):
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(data)
        hazards = Hazards(Path(file.name), {}, ground)
    hazards.breaches(np.array([1 + 2j]))
    hazards.nearest_m(np.array([1 + 2j]))
    for hazard in hazards.each:
        hazard.rings()


def _sps(data):
    content = text.decode(data)
    grid = sps_headers.grid_of({Path("survey"): content}, "")
    sps_headers.in_brief(grid)
    for record in sps.decode(content, grid.unit_m):
        if isinstance(record, sps.Relation):
            record.receivers()


def _bare(message):
    frame = dfs.encode(message)
    return frame[3:4] + frame[16:]


_COMMAND = {"name": "redo", "id": "abcdefgh", "expires": 5, "point": "T1", "changes": {"method": "mean"}}
_WHEN = {"ACQUISITION_DATE": "09/Jun/2017", "ACQUISITION_TIME": "16:55:09", "UNITS": "METERS"}
_KML = (
    '<?xml version="1.0" encoding="windows-1250"?><kml><Folder><name>gas</name><Placemark><MultiGeometry>'
    "<Point><coordinates>19.04,47.49,0</coordinates></Point><Polygon><outerBoundaryIs><LinearRing><coordinates>"
    "19.0400000,47.4900000 19.0500000,47.4900000 19.0500000,47.5000000 19.0400000,47.4900000"
    "</coordinates></LinearRing></outerBoundaryIs></Polygon></MultiGeometry></Placemark></Folder></kml>"
)
PARSERS = {
    "radio": (
        _radio,
        [
            radio.Frame(1, 1, 1, body).encode()[1:-5]
            for body in (
                radio.Load(1, 84, 0, sweep_encoding.encode(Sweep(law="segmented", segments=[[30, 4], [60, 4]]), 70)),
                radio.Start(1, 1, 2, 3, 4, 0),
            )
        ],
    ),
    "recorder": (
        _recorder,
        [
            b"\xfe\xfe".join(_bare(dfs.Samples(at, 0, _DATA)) for at in (5, 17)),
            _bare(dfs.Configured(1, 125, b"A", b"\x15")),
        ],
    ),
    "message": (
        _message,
        [msgpack.packb({"v": 1, "op": "command", "epoch": "e", "topics": ["a"], "command": _COMMAND})],
    ),
    "settings": (
        lambda data: settings.parse(text.decode(data), "").recipe(),
        [
            b"[sweep]\nend_hz = 60.0\nlength_s = 1e1\n[record]\ninterval_ms = 2.0\nlisten_s = 4e0\n",
            b"[stack]\nwindow_s = 0.5e0\n[recorder]\nnotch_hz = 50.0\n[simulator.faults]\nno_shake = [1, 2]\n",
        ],
    ),
    "pilot": (
        lambda data: pilot_text.decode(text.decode(data)).interval_s(0.002),
        [b"Title\ntime (ms);pilot\n" + b"".join(b"%d;%d,5\n" % (2 * i, i % 3 - 1) for i in range(20))],
    ),
    "segd": (_file, [files.segd(_DATA), files.segd(_DATA, extensions=0)]),
    "su": (_file, [files.segy(_DATA, order=order)[3600:] for order in "<>"]),
    "mseed": (_file, [files.mseed(_DATA, "2020-01-01T00:00:00", 0.002)]),
    "log": (
        _log,
        [
            b"Title\nVP;Date;Time\nT1;13/01/2020;01:02:03,5\n",
            b"point,tb\n1,1287187046624000\n2,2020-01-01T00:00:00+02:00\n",
        ],
    ),
    "hazards": (
        _hazards,
        [
            b'Title\nkind,easting,northing,name\n,m,m,\ngas,10.5,3e1,"a, b"\n# c\nhouse,"1,5",2,d\n',
            b'{"type":"Feature","properties":{"kind":"rail"},'
            b'"geometry":{"type":"Polygon","coordinates":[[[0,0],[90,0],[90,50],[0,0]]]}}',
        ],
    ),
    "hazards in another grid": (
        lambda data: _hazards(data, _ZONE_34),
        [
            b'WKT,kind\n"MULTILINESTRING Z ((352575 5261900 1,352575 5262100 2))",gas\n"SRID=4326;POINT(19 47)",rail',
            b"kind;X (US ft);Y (US ft);lon;lat\ngas;1156742,1;17263782,8;;\nhouse;;;19,04;47,49",
            b'{"crs":{"properties":{"name":"EPSG:3857"}},"features":[{"properties":{"kind":"gas"},"geometry":'
            b'{"type":"GeometryCollection","geometries":[{"type":"LineString","coordinates":[[2119824,6023054],'
            b"[2119817,6023350]]}]}}]}",
        ],
    ),
    "kml": (lambda data: _hazards(data, _ZONE_34), [_KML.encode()]),
    "kmz and workbook": (
        lambda data: _hazards(data, _ZONE_34),
        [drawings.kmz({"doc.kml": _KML}), drawings.workbook({"Gas": [["X", "Y"], [352575, 5262001]]})],
    ),
    "sps": (
        _sps,
        [
            b"H12 Geodetic datum,-spheroid    NAD27;\nH20 Description of grid units   FEET;\nH201Factor  0.3048006;",
            b"S            50012001  1G1                     500055.0 4000000.0 100.0\n"
            b"X             1              500120011    1   241            10012001      20241",
            "\n".join(
                [
                    sps.encode_station(sps.Station("R", ("1", 2, 1), 3, 4, 5, 6)),
                    *sps.encode_relations(1, ("1", 2, 1), [("1", 2, 1)]),
                ]
            ).encode(),
        ],
    ),
    "segy": (
        _file,
        [files.segy(_DATA, order=order, code=code, binary={3501: ("B", 2)}) for order in "<>" for code in (1, 3, 6)],
    ),
    "seg2": (
        _file,
        [
            files.seg2(_DATA, code=code, file=_WHEN, DELAY=-0.5, DESCALING_FACTOR=2e-3, RECEIVER_LOCATION=4)
            for code in (1, 5)
        ],
    ),
}
_NASTY = [
    b"\0",
    b"\xff",
    b"\x7f",
    b"\x80",
    b"\xff" * 4,
    b"\x7f\xff\xff\xff",
    b"\0" * 4,
    b"e308",
    b"nan",
    b"-",
    b"9" * 25,
    b"\x03",
]


def mutated(chance, data):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 4, 12])):
        at = chance.randint(3200 if len(data) > 3600 and chance.random() < 0.95 else 0, len(data))
        patch = chance.choice(
            [chance.choice(_NASTY), chance.randbytes(chance.randint(1, 4)), b"%d" % chance.randrange(99)]
        )
        data[at : at + chance.choice([len(patch)] * 8 + [0, 9, 10**6])] = patch
    return bytes(data)


def exercise(name, chance):
    """Feed one mutated input. True if it was accepted."""
    parse, seeds = PARSERS[name]
    data = mutated(chance, chance.choice(seeds))
    try:
        parse(data)
    except DoghouseError:
        return False
    except Exception as error:
        error.add_note(f"{name}: {data[-900:]!r}")
        raise
    return True
