"""A project whose journal is written by hand, at times that the test chooses, and its papers read back."""

import csv
import io
import itertools
from datetime import date, datetime
from html.parser import HTMLParser

import numpy as np

from clients.paperwork import handover
from clients.project import presets
from daemon import settings
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.settings.site import Site
from daemon.store.files import Stored, store

SWEEP_S = 20


class WrittenDays:
    """Each sweep moves the clock on by `SWEEP_S`."""

    def __init__(self, folder, *changes):
        self.project = presets.create(folder, changes=["spread.channels=6", *changes])
        self.opened = {}
        self._keys = itertools.count()
        self.at("2025-06-02T08:00Z")

    def at(self, time):
        self.now = round(datetime.fromisoformat(time).timestamp()) * 10**9
        return self

    def emit(self, *events):
        with Journal.writing(self.project.journal) as journal:
            journal.commit([(str(next(self._keys)), event) for event in events], "test", self.now)

    def shoot(self, point, line="1", sweeps=4, outcome="accepted", offset_m=None, changes=None, out=(), **facts):
        """Returns the record's number. `facts` are fields of its sweeps."""
        record = len(self.opened) + 1
        now = settings.load(self.project.settings).changed(changes or {}, self.project.root)
        site = Site(self.project.root, now)
        [vp] = site.survey.series(line, str(point), 1)
        content = io.BytesIO()
        np.save(content, site.receivers(vp))
        names = {"order": f"order-{record}", "position": 1, "line": line, "point": str(point)}
        self.opened[record] = ev.PointOpened(
            **names,
            record=record,
            index=1 + sum((other.line, other.point) == (line, str(point)) for other in self.opened.values()),
            recipe=now.recipe(channels=len(site.receivers(vp))),
            vp=vp.moved(*offset_m) if offset_m else vp,
            receivers=store(self.project, self.project.root / "geometry" / f"{record:06d}.npy", [content.getvalue()]),
        )
        self.emit(ev.PointOrdered(**names, sweeps=None, offset_m=offset_m), self.opened[record])
        self._sweep(record, range(1, sweeps + 1), list(out), facts)
        self._close(record, sweeps, outcome, version=1)
        return record

    def complete(self, record, sweeps):
        self.emit(ev.PointReopened(**self.names(record), order=f"complete-{record}", sweeps=sweeps))
        self._sweep(record, sweeps, [], {})
        self._close(record, max(sweeps), "accepted", version=2)

    def void(self, record, reason):
        voided = ev.RecordVoided(**self.names(record), line=self.opened[record].line, reason=reason)
        self.emit(voided, ev.RecordWithdrawn(**self.names(record), version=9))

    def skip(self, point, reason, line="1", unsafe=False):
        self.emit(ev.PointSkipped(order="skip", position=0, line=line, point=str(point), reason=reason, unsafe=unsafe))

    def names(self, record):
        return {"record": record, "point": self.opened[record].point}

    def _sweep(self, record, sweeps, out, facts):
        figures = {name: 5.0 for name, field in ev.VibratorReport.model_fields.items() if field.is_required()}
        report = ev.VibratorReport(**figures | {"vibrator": 1, "shook": True})
        shape = {"files": [], "channels": 6, "auxiliary": [], "samples": 1, "sample_index": 0, "anti_alias_hz": 125}
        for sweep in sweeps:
            take = self.names(record) | {"sweep": sweep, "take": 1}
            self.emit(
                ev.SweepRequested(**take, of=4, out=out),
                ev.FleetReported(**take, vibrators=[report], good=True),
                ev.SweepAcquired(**take, time_break=self.now, **shape, **{"recorder": "DFS"} | facts),
            )
            self.now += SWEEP_S * 10**9

    def _close(self, record, sweeps, outcome, version):
        names = self.names(record) | {"line": self.opened[record].line}
        self.emit(ev.PointClosed(**names, outcome=outcome, sweeps=sweeps))
        if sweeps:
            file = Stored(path=f"records/{record}.sgy", size=0, crc32=0)
            shape = {"traces": 6, "samples": 2001, "interval_s": 0.002, "sweeps": list(range(1, sweeps + 1))}
            self.emit(ev.RecordArchived(**names, version=version, file=file, snr_db=21.26, **shape))

    def papers(self, day=None):
        return Papers(*handover.papers(self.project, day and date.fromisoformat(day)))


class Papers:
    def __init__(self, files, figures):
        self.files = files
        self.figures = figures
        self.page = Page(files["report.html"].decode())

    def table(self, name):
        return list(csv.DictReader(io.StringIO(self.files[name].decode("utf-8-sig"), newline="")))

    def headers(self, name):
        return [line.rstrip() for line in self.files[name].decode("ascii").splitlines() if line[0] == "H"]

    def parsed(self, name, parse):
        return [parse(line) for line in self.files[name].decode("ascii").splitlines() if line[0] != "H"]


class Page(HTMLParser):
    """The report's texts, its tables' rows by the title above them, and the marks of its map by layer."""

    def __init__(self, text):
        super().__init__()
        self.tags = set()
        self.texts = []
        self.rows = {"": []}
        self.marks = {}
        self._title = ""
        self._tag = None
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self._tag = tag
        attrs = dict(attrs)
        if tag == "tr":
            self.rows[self._title].append([])
        elif tag == "td":
            self.rows[self._title][-1].append("")
        elif tag == "path" and "class" in attrs:
            self.marks[attrs["class"]] = attrs["d"].count("M")

    def handle_endtag(self, tag):
        self._tag = None
        if tag == "thead":
            self.rows[self._title].pop()

    def handle_data(self, data):
        self.texts.append(data)
        if self._tag == "h2":
            self._title = data
            self.rows[data] = []
        elif self._tag == "td":
            self.rows[self._title][-1][-1] += data
