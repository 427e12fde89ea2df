"""Every parser, with sound inputs to mutate. A parser may refuse its input, and do nothing else."""

import subprocess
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
from daemon.continuous import logged_points
from daemon.continuous.places import Places
from daemon.drivers import dfs_protocol as dfs
from daemon.drivers import radio_protocol as radio
from daemon.drivers import sweep_encoding
from daemon.formats import delays, mseed, pilot_text, text, times, timing_log, vaps
from daemon.formats.field_files import Origin
from daemon.formats.options import ReadOptions
from daemon.formats.segy_writer import encode
from daemon.survey import sps, sps_headers, to_headers
from daemon.survey.hazards import Hazards
from daemon.survey.placing import Ground
from daemon.sweep import Sweep
from tests.rig import drawings, files
from tests.rig.crew import DOGHOUSE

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
    """As `convert` reads it, and then as processing does, which may salvage what `convert` refuses."""
    content = np.frombuffer(data, np.uint8)
    with suppress(DoghouseError):
        _write(formats.decode(content))
    for record in formats.decode_records(content, "the file", ReadOptions(salvage=True)):
        Origin.of(record)
        _write(delays.on_one_time_axis(record))


def _write(record):
    for _ in encode(record):
        pass


def _mseed(data):
    list(mseed.segments(data))  # as a SeedLink packet
    _file(data)


def _segy_with_extra_headers():
    content = files.segy(_DATA, binary={3501: ("B", 2), 3502: ("B", 1), 3507: ("h", 1)})
    traces = np.frombuffer(content[3600:], np.uint8).reshape(len(_DATA), -1)
    return content[:3600] + np.insert(traces, [240] * 240, 0, axis=1).tobytes()


def _log(data):
    logged_points.on_grid(timing_log.decode(data, timing_log.Columns(), times.Clock()), "EPSG:32634")


def _receivers(data):
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(data)
        places = Places([Path(file.name)], "EPSG:32634")
    point = logged_points.LoggedPoint([timing_log.LoggedTimeBreak(1, "2", 0, places=(1 + 2j,))])
    placed = places.of(point, ["XX.N1..GPZ", "XX.N2..GPZ"])
    to_headers.geometry_fields(placed.source, placed.source.place, placed.receivers, 3)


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
_SERCEL = {
    "maker": 0x13,
    "extensions": 2,
    "extended": {141: ("i", 3), 573: ("d", 5e5), 581: ("d", 4e6), 589: ("f", 123.5), 877: ("q", 1160299817000000)},
    "trace": {53: ("d", [0, 500_010.5]), 61: ("d", [0, 4e6]), 69: ("f", [0, 130])},
}
_START = "2020-01-01T00:00:00"
_WAVEFORM = files.mseed(np.random.default_rng(1).integers(-9999, 9999, (2, 500)), _START, 0.002)
_LOG = files.mseed_log(b"GPS locked", _START)
_MSEED_SEEDS = [
    files.mseed(_DATA, _START, 0.002),
    files.mseed(_DATA / 2, _START, 0.002, byteorder="<"),
    files.mseed3(np.arange(400) ** 2, _START, 0.002),
    files.with_fraction_10000(_WAVEFORM),
    _LOG + _WAVEFORM + files.mseed(_DATA, _START, 1, channel="VEI"),
    _WAVEFORM[:512] + b"000002".ljust(512) + _WAVEFORM[512:] + bytes(512),
]
# These are refused as they stand. It is after a refusal that the process is most likely to crash.
_VAPS_TIMES = b"294035708        1287187046624000"
REFUSED_MSEED = [_LOG, _WAVEFORM[:300]]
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
    "segd": (
        _file,
        [
            files.segd(_DATA),
            files.segd(_DATA, extensions=0),
            files.segd(_DATA, code="8036", trailers=1) + files.segd(_DATA, code="8036", number=8, start_ms=4),
            files.segd(_DATA, auxiliary=1, point=101.5, line=12, **_SERCEL),
        ],
    ),
    "passcal": (_file, [files.passcal(_DATA[0], order=order, code=code) for order in "<>" for code in (2, 3)]),
    "su": (_file, [files.segy(_DATA, order=order)[3600:] for order in "<>"]),
    "mseed": (_mseed, _MSEED_SEEDS),
    "log": (
        _log,
        [
            b"Title\nVP;Date;Time\nT1;13/01/2020;01:02:03,5\n",
            b"point,tb\n1,1287187046624000\n2,2020-01-01T00:00:00+02:00\n",
            b"SL,SP,UTC,GPS Time,X,Y,Z (ft)\n1,2,2020-01-01 00:00:00,2020-01-01 00:00:18.5,19.04267,47.49472,310\n",
            b"Void,File Num,Station,TB UTC Time,Unit ID,Phase Max,Lat,Lon\n,1,5,2024/03/14 15:15:20.4,1,3,47.5,19.1\n"
            b",1,5,1980/01/06 00:00:00,2,0,0,0\nVoid,2,6,2024/03/14 15:16:20.4,1,3,47.5,19.1\n",
        ],
    ),
    "receivers": (
        _receivers,
        [
            b"Channel,X,Y,Z\nnumber,UTM [m],UTM [m],UTM [m]\n0,0,0,0\n1,327809.7,4407420,1225.9\n2,327809,4407421,1\n",
            b"stream;line;station;easting (ft);northing (ft);depth\nN1;1;101;0,5;2;10\nXX.N2;2;102;30;4;20\n",
            b"node,lat,lon\nN1,47.5,19.04\nN2,47.501,19.04\n",
            "\n".join(
                [
                    sps.encode_station(sps.Station("R", ("1", 2, 1), 3, 4, 5, 6)),
                    sps.encode_station(sps.Station("S", ("1", 2, 1), 9, 4, 5, 6)),
                    *sps.encode_relations(1, ("1", 2, 1), [("1", 2, 1)]),
                ]
            ).encode(),
        ],
    ),
    "vaps": (
        lambda data: vaps.decode(text.decode(data).split("\n")),
        [b"A          1001.0  2001.01".ljust(55) + b" 500000.0 4000000.0 124.4".ljust(62) + _VAPS_TIMES],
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
        [
            *(
                files.segy(_DATA, order=order, code=code, binary={3501: ("B", 2)})
                for order in "<>"
                for code in (1, 3, 6)
            ),
            b"   1SY2.0".ljust(128) + files.segy(_DATA, trace={109: ("h", [40, 0]), 215: ("h", -10)}),
            _segy_with_extra_headers(),
            files.segy(np.vstack([_DATA, _DATA]), trace={9: ("i", [7, 7, 8, 8]), 81: ("i", [10, 20, 10, 20])}),
        ],
    ),
    "seg2": (
        _file,
        [
            *(
                files.seg2(_DATA, code=code, file=_WHEN, DELAY=-0.5, DESCALING_FACTOR=2e-3, RECEIVER_LOCATION=4)
                for code in (1, 5)
            ),
            files.seg2(
                _DATA,
                file={"UNITS": "INCHES", "INSTRUMENT": "SUMMIT X One"},
                DELAY=[0.002, 0.005],
                STACK=3,
                DESCALING_FACTOR=0.25,
                TRACE_TYPE=["UPHOLE", "SEISMIC_DATA"],
                SOURCE_STATION_NUMBER=101.5,
                SOURCE_LOCATION="1 2 3.5e0",
                RECEIVER_LOCATION=["10 0 3", "20 0 4"],
            ),
            2 * files.seg2(_DATA, TRACE_TYPE=["PILOT", "MIC"], NOTE=["DISPLAY_SCALE 3\nwet", ""], SKEW=1e-4, DATUM=9),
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


def exercise_commands(chance):
    """Give one mutated miniSEED file to one of the commands. True if it was accepted."""
    data = mutated(chance, chance.choice(_MSEED_SEEDS + REFUSED_MSEED))
    return run_command(chance.choice(["info", "convert", "harvest"]), data)


def run_command(command, data):
    """In a process of its own. A library in C may crash only as Python exits, which no call from within can see."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_bytes(data)
        Path(folder, "log").write_text(f"point,time\n1,{_START}\n")
        options = {
            "info": [],
            "convert": ["--salvage", "-o", "out.sgy"],
            "harvest": ["--log", "log", "--no-correlate", "--length", "0.02", "-o", "out"],
        }
        words = [DOGHOUSE, command, "in", *options[command]]
        done = subprocess.run(words, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120)
    has_crashed = done.returncode not in (0, 1) or "Traceback" in done.stderr or "Exception ignored" in done.stderr
    assert not has_crashed, f"{command} ended with {done.returncode}: {done.stderr}\n{data!r}"
    return done.returncode == 0
