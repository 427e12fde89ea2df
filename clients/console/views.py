"""What the console's pages ask for, read from the project. Each call runs in a thread."""

import threading
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from clients.console import reduce
from clients.paperwork import day, handover, vibrators
from clients.section import live
from daemon import formats
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.wire import Message, unpack
from daemon.errors import BadInput
from daemon.formats.record import Record
from daemon.quality.assessment import Assessment
from daemon.quality.channels import from_ranges
from daemon.records import versions
from daemon.records.geometry import receivers_of
from daemon.records.job import Job
from daemon.records.point import Point
from daemon.settings import Settings
from daemon.settings.site import Site
from daemon.store.project import Project

_TOPICS = ["point.opened", "point.closed", "point.skipped", "sweep.acquired"]
_TOPICS += ["record.archived", "record.withdrawn", "record.failed"]
_MOST_MARKS, _MOST_ROWS, _TREND = 4000, 300, 200
_MOST_BYTES_FOLLOWED = 1.5e9  # a larger stack is not made unasked after every sweep, at the recording's expense


class Views:
    def __init__(self, project: Project, settings: Callable[[], Settings]) -> None:
        self._project, self._settings, self._lock = project, settings, threading.Lock()
        self._records: dict[int, Message] = {}
        self._skipped: list[Message] = []
        self._after = 0
        self._stage = lru_cache(maxsize=2)(self._make_stage)

    def _journal(self) -> Journal:
        return Journal.reading(self._project.journal)

    def _catch_up(self) -> list[Message]:
        with self._lock, self._journal() as journal:
            for event in journal.messages(self._after, topics=_TOPICS):
                self._after, topic = event["seq"], event["topic"]
                if topic == "point.opened":
                    facts = {name: event[name] for name in ("record", "line", "point", "vp")}
                    self._records[event["record"]] = facts | {
                        "state": "open",
                        "followed": False,
                        "purpose": event["recipe"]["purpose"],
                    }
                elif topic == "sweep.acquired":
                    size = event["sweep"] * sum(file["size"] for file in event["files"])
                    self._records[event["record"]]["followed"] = size <= _MOST_BYTES_FOLLOWED
                elif topic == "point.skipped":
                    self._skipped.append(event)
                elif topic == "record.failed":
                    self._records[event["record"]]["state"] = "set aside"
                else:
                    empty = topic == "record.withdrawn" or not event["sweeps"]
                    self._records[event["record"]]["state"] = "empty" if empty else topic.partition(".")[2]
                    self._records[event["record"]]["followed"] |= topic == "record.archived"
            return list(self._records.values())

    def points(self) -> Message:
        now = self._settings()
        library = {name: str(sweep) for name, sweep in now.library.items()}
        records = [
            {name: each[name] for name in ("record", "line", "point", "state", "followed")} for each in self._catch_up()
        ]
        return {"records": records, "library": library, "planned": bool(now.survey.sps or now.survey.last_point)}

    def _point(self, record: int) -> Point:
        with self._journal() as journal:
            if not (messages := list(journal.messages(record=record))):
                raise BadInput(f"there is no record {record}")
        return Point.of(messages)

    def point(self, record: int) -> Message:
        point = self._point(record)
        checked = point.latest(ev.RecordChecked)
        flags = {flag.sweep: flag.fault for flag in checked.found.flags} if checked else {}
        states = {sweep.sweep: "rejected" for sweep in point.acquired.values()} | dict.fromkeys(point.stack, "stacked")
        return {
            "sweeps": [
                {"sweep": n, "state": states[n], "flag": flags.get(n) if n in point.stack else None}
                for n in sorted(states)
            ]
        }

    def _make_stage(self, record: int, stage: str, sweep: int, _: object) -> tuple[Record, Assessment | None, str]:
        point = self._point(record)
        job, archived = Job(self._project, point, point.request()), versions.current(point)
        request, checked = point.latest(ev.RecordRequested), point.latest(ev.RecordChecked)
        found = checked.found if checked and request and request.acquired == job.request.acquired else None
        if stage == "raw" and point.acquired:
            takes = [each for each in point.acquired.values() if each.sweep == sweep] or list(point.acquired.values())
            return job.raw(takes[-1]), found, f"sweep {takes[-1].sweep}, as recorded"
        if not point.stack:
            raise BadInput(f"{point} has no sweep in its stack")
        if stage == "record" and found and archived and request and archived.version == request.version:
            return (
                formats.read(versions.whereabouts(self._project.root, archived)),
                found,
                f"archived, stack of {len(archived.sweeps)}",
            )
        if stage == "stack" and not job.plan.assessment.one_pilot:
            raise BadInput("these sweeps have different pilots, so there is no uncorrelated stack")
        made = job.plan.stack() if stage == "stack" else job.plan.record()
        return (
            made,
            job.plan.assessment,
            f"{'uncorrelated ' * (stage == 'stack')}stack of {len(job.plan.assessment.kept)}",
        )

    def _shown(self, record: int, stage: str, sweep: int) -> tuple[Record, Assessment | None, str]:
        with self._journal() as journal:
            news = journal.page(
                record=record,
                topics=["sweep.acquired", "sweep.rejected", "record.archived"],
                newest_first=True,
                limit=1,
            )
        return self._stage(record, stage, sweep * (stage == "raw"), tuple(news))

    def traces(self, record: int, stage: str, sweep: int, window: reduce.Viewport) -> bytes:
        shown, found, caption = self._shown(record, stage, sweep)
        flagged = {fault: from_ranges(which)[:_MOST_MARKS] for fault, which in found.channels.items()} if found else {}
        facts = {
            "caption": caption,
            "delay_s": shown.delay_s,
            "flagged": flagged,
            "snr_db": found and found.snr_db,
            "label": "Channel",
            "origin": 1,
        }
        return reduce.picture(shown.traces, _seismic(shown), shown.interval_s, window, facts)

    def spectrum(self, record: int, stage: str, sweep: int, window: reduce.Viewport) -> Message:
        shown = self._shown(record, stage, sweep)[0]
        return reduce.spectrum(shown.traces, _seismic(shown), shown.interval_s, window)

    def section(self, one_channel: bool, window: reduce.Viewport) -> bytes:
        image = live.load(self._project.root / "section", one_channel)[0]
        caption = f"points {image.cdps[0]} to {image.cdps[-1]}" if one_channel else f"fold up to {image.counts.max()}"
        facts: Message = {"caption": caption, "delay_s": 0, "flagged": {}}
        facts |= {"label": "Record", "origin": 1} if one_channel else {"label": "CDP", "origin": int(image.cdps[0])}
        return reduce.picture(image.traces, len(image.traces), image.interval_s, window, facts)

    def _latest(self, topic: str, count: int) -> list[Message]:
        with self._journal() as journal:
            return [unpack(data) for data in journal.page(topics=[topic], newest_first=True, limit=count)][::-1]

    def vibrators(self) -> Message:
        now = self._settings()
        reports = vibrators.reports_of(self._latest("fleet.reported", _TREND))
        return {"vibrators": reports, "limits": now.limits.model_dump(), "drive_pct": now.fleet.drive_pct}

    def map(self) -> Message:
        now, records = self._settings(), [each for each in self._catch_up() if each["vp"]]
        site = Site(self._project.root, now)
        planned = site.survey.sources(None) if now.survey.sps or now.survey.last_point else []
        shot = {
            (r["line"], r["point"]): r["vp"]
            for r in records
            if r["state"] in ("closed", "archived", "set aside") and r["purpose"] == "production"
        }
        skipped = {(event["line"], event["point"]) for event in self._skipped}
        sources = {(each.line, each.point): each.model_dump() for each in planned} | shot
        unsafe = {(each.line, each.point) for each in site.too_close_of(planned, now.usual_recipe)}
        states = dict.fromkeys(unsafe, "unsafe") | dict.fromkeys(skipped, "skipped") | dict.fromkeys(shot, "shot")
        points = [
            {"point": key[1], "at": [at["easting_m"], at["northing_m"]], "state": states.get(key, "planned")}
            for key, at in sources.items()
        ]
        some = [*planned[:: max(1, len(planned) // 150)], *planned[-1:]]
        laid = np.unique(
            np.concatenate([_places(site.receivers(source)) for source in some] or [np.zeros((0, 2))]), axis=0
        )
        live = _places(receivers_of(self._project, self._point(records[-1]["record"]).opened)) if records else laid[:0]
        fleets = {event["fleet"]: event["vibrators"] for event in self._latest("fleet.reported", 16)}
        return {
            "points": points,
            "receivers": _thinned(laid),
            "live": _thinned(live),
            "fleets": [
                [report["easting_m"], report["northing_m"]] for reports in fleets.values() for report in reports
            ],
            "hazards": [
                {"kind": each.kind, "at": each.shape.representative_point().coords[0], "rings": each.rings()}
                for each in (site.hazards.each if site.hazards else ())
            ],
        }

    def paper(self, name: str) -> bytes:
        if name not in (made := handover.papers(self._project)[0]):
            raise BadInput(f"there is no paper {name!r:.40}")
        return made[name]

    def log(self, words: str) -> Message:
        """The newest rows that hold every word."""
        wanted, rows, until = words.lower().split(), list[list[object]](), None
        with self._journal() as journal:
            while len(rows) < _MOST_ROWS and (
                page := [unpack(data) for data in journal.page(until=until, newest_first=True)]
            ):
                rows += [
                    row for row in day.log_rows(page) if all(word in " ".join(map(str, row)).lower() for word in wanted)
                ]
                until = page[-1]["seq"] - 1
        return {"rows": rows[:_MOST_ROWS], "more": len(rows) >= _MOST_ROWS}


def _seismic(record: Record) -> int:
    return len(record.rows_to_show)


def _places(receivers: np.ndarray) -> np.ndarray:
    return np.column_stack([receivers["easting_m"], receivers["northing_m"]])[receivers["index"] > 0]


def _thinned(places: np.ndarray) -> list[list[float]]:
    return places[:: max(1, len(places) // _MOST_MARKS)].round(1).tolist()
