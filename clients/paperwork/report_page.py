"""The daily report, as one page that needs no other file and prints on A4 or Letter. Users' text stays text."""

from collections.abc import Sequence
from html import escape

from clients.paperwork import plain_names, ranges, report_map, sheets, wording
from clients.paperwork.history import only
from clients.paperwork.work import Work
from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.errors import counted, plural

Rows = Sequence[Sequence[object]]

_STYLE = """
:root { color-scheme: only light; }
body { font: 9.5pt/1.35 system-ui, sans-serif; margin: 1.5em auto; max-width: 56em; padding: 0 1em; color: #000; }
h1 { font-size: 16pt; margin: 0 0 .3em; overflow-wrap: anywhere; }
h2 { font-size: 11pt; margin: 1.1em 0 .2em; border-bottom: 1.5px solid #000; break-after: avoid; }
p { margin: .3em 0; overflow-wrap: anywhere; }
table { border-collapse: collapse; width: 100%; }
tr, figure, .signatures { break-inside: avoid; }
thead { break-after: avoid; } .signatures { break-before: avoid; }
.none { margin-top: .8em; } .none h2 { display: inline; border: 0; margin-right: .6em; }
th, td { text-align: left; vertical-align: top; padding: .12em .9em .12em 0; border-bottom: 1px solid #ccc; }
th { font-size: 8.5pt; color: #444; } td { overflow-wrap: anywhere; } td.short { white-space: nowrap; width: 1%; }
td.long { min-width: 11em; }
.columns { display: grid; grid-template-columns: repeat(auto-fit, minmax(14em, 1fr)); gap: 0 2em; align-items: start; }
.columns .none { margin-top: 1.3em; }
.columns td:last-child { text-align: right; padding-right: 0; } .columns td.short { width: auto; }
.notice { border: 2px solid #000; padding: .4em .7em; margin: .6em 0; font-weight: bold; }
figure { margin: 0; } svg { width: 100%; display: block; } svg text { font: 11px system-ui, sans-serif; }
.signatures { display: grid; grid-template-columns: 1fr 1fr; gap: 3em; margin-top: 2em; }
.signatures .line { border-top: 1px solid #000; margin-top: 3.2em; font-size: 8.5pt; color: #444; }
@page { margin: 15mm; @bottom-right { content: "Page " counter(page) " of " counter(pages); font: 8pt sans-serif; } }
@media print { body { margin: 0; padding: 0; max-width: none; } }
"""
_SIMULATED_STYLE = '@page { @bottom-left { content: "Simulated crew"; font: bold 8pt sans-serif; } }'
_PRODUCTION = {
    "points": "points",
    "short": "short points",
    "skipped": "skipped points",
    "records": "records",
    "void_records": "void records",
    "test_records": "test records",
    "overrides": "overrides",
}
_SWEEPS = {
    "sweeps": "sweeps",
    "voided": "void sweeps",
    "rejected": "rejected sweeps",
    "alarms": "alarms",
    "notes": "notes",
    "production_hours": "production hours",
    "points_an_hour": "points an hour",
}
_MOST_ROWS = 60  # of one table
_MOST_ALARMS = 15
_MOST_CHARACTERS = 1000  # in one cell
_LONGEST_UNBROKEN = 20


def html(work: Work, figures: Message) -> bytes:
    title = escape(f"Daily report: {work.project.root.name}")
    style = _STYLE + (_SIMULATED_STYLE if figures["simulated"] else "")
    parts = [
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><style>{style}</style>',
        f"<h1>{title}</h1>",
        _heading(work, figures),
        *_notices(work),
        _production(figures),
        _lines(figures),
        f"<figure><h2>Map</h2>{report_map.html(work)}</figure>",
        _short_points(figures),
        _skipped_points(figures),
        _void_points(figures),
        _record_remarks(figures),
        _parameters(figures),
        _timed("Changes", figures["changes"], work),
        _timed("Tests", figures["tests"], work),
        _bad_stations(figures),
        _faults(work),
        _vibrators(figures),
        _timed("Notes", _in_words(work, ev.NoteAdded), work, "log.csv"),
        _alarms(work),
        _signatures(figures),
        "</html>\n",
    ]
    return "\n".join(parts).encode()


def _heading(work: Work, figures: Message) -> str:
    rows = [[name.capitalize(), figures[name]] for name in ("client", "crew", "observer")]
    return _table([*rows, ["Day", _days(work)]])


def _days(work: Work) -> str:
    period = work.period
    if not work.span:
        return f"{period.day or 'none yet'} ({period.zone})"
    first, last = map(period.clock, work.span)
    if first.date() == last.date():
        return f"{first:%A %Y-%m-%d}, {first:%H:%M} to {last:%H:%M} ({period.zone})"
    return f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} ({period.zone})"


def _notices(work: Work) -> list[str]:
    notices = []
    if simulated := work.simulated_records:
        which = f"{plural(len(simulated), 'record')} {ranges.of_records(simulated)}"
        notices.append(f"The crew was simulated for {which}. This is not field data.")
    if work.waiting:
        points = ranges.of_points(logged.point for logged in work.waiting)
        notices.append(f"The data of {counted(len(work.waiting), 'logged sweep')} has not all come, at {points}.")
    elif not work.stories:
        when = f"on {work.period.day}" if work.period.day else "yet"
        notices.append(f"Nothing was shot {when}." if work.events else f"Nothing happened {when}.")
    return [f'<p class="notice">{escape(_shortened(notice))}</p>' for notice in notices]


def _production(figures: Message) -> str:
    shown = figures | {"production_hours": f"{figures['production_hours']:.2f}"}
    points = [[name, shown[key]] for key, name in _PRODUCTION.items()]
    sweeps = [[name, shown[key]] for key, name in _SWEEPS.items()]
    downtime = [[cause, _duration(seconds)] for cause, seconds in figures["downtime_s"].items()]
    if len(downtime) > 1:
        downtime.insert(0, ["in all", _duration(sum(figures["downtime_s"].values()))])
    columns = [_section("Production", points), _section("Shooting", sweeps), _section("Downtime", downtime)]
    return f'<div class="columns">{"".join(columns)}</div>'


def _duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.0f} s"
    if seconds < 3600:
        return f"{seconds / 60:.1f} min"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02d} min"


def _lines(figures: Message) -> str:
    rows = [[line["line"], line["count"], line["points"], line["records"]] for line in figures["lines"]]
    return _section("Points and records", rows, ("line", "points shot", "which", "records"))


def _short_points(figures: Message) -> str:
    rows = [
        [
            short["line"],
            short["point"],
            short["record"],
            f"{short['sweeps']} of {short['planned_sweeps']}",
            short["reason"],
        ]
        for short in figures["short_points"]
    ]
    return _section("Short points", rows, ("line", "point", "record", "sweeps", "why"))


def _skipped_points(figures: Message) -> str:
    points: dict[tuple[str, str], list[str]] = {}  # by line and reason
    for skipped in figures["skipped_points"]:
        points.setdefault((skipped["line"], skipped["reason"]), []).append(skipped["point"])
    rows = [[line, ranges.of_points(labels), reason] for (line, reason), labels in points.items()]
    return _section("Skipped points", rows, ("line", "points", "why"))


def _void_points(figures: Message) -> str:
    rows = [[void["line"], void["point"], void["record"], void["reason"]] for void in figures["void_points"]]
    return _section("Void points, still to be shot", rows, ("line", "point", "record", "why")) if rows else ""


def _record_remarks(figures: Message) -> str:
    """Records of which the same is said share a row, so that a vibrator that is out all day hides nothing else."""
    alike: dict[tuple[str, str], list[Message]] = {}  # by line and remarks
    for record in figures["record_remarks"]:
        alike.setdefault((record["line"], "; ".join(record["remarks"])), []).append(record)
    rows = []
    for (line, words), records in alike.items():
        points = ranges.of_points(record["point"] for record in records)
        rows.append([line, points, ranges.of_records(record["record"] for record in records), words])
    return _section("Remarks on records", rows, ("line", "points", "records", "remarks"))


def _parameters(figures: Message) -> str:
    used = figures["parameters"]
    names = [row["parameter"] for row in used]
    rows = [
        [row["parameter"], row["value"], row["records"] if names.count(row["parameter"]) > 1 else "all"] for row in used
    ]
    return _section("Parameters", rows, ("parameter", "value", "records"))


def _bad_stations(figures: Message) -> str:
    alike: dict[tuple[str | None, str], list[Message]] = {}  # by line and fault
    for bad in figures["bad_stations"]:
        alike.setdefault((bad["line"], bad["fault"]), []).append(bad)
    rows = []
    for (line, fault), group in alike.items():
        if line is None:
            which = f"{plural(len(group), 'channel')} {ranges.of_numbers(bad['channel'] for bad in group)}"
        else:
            which = ranges.of_numbers(bad["station"] for bad in group)
        records = ranges.of_records(record for bad in group for record in bad["records"])
        rows.append([line, which, plain_names.of_failure(fault), records])
    return _section("Bad stations", rows, ("line", "stations", "what", "records"))


def _vibrators(figures: Message) -> str:
    rows = [[trend["vibrator"], *sheets.vibrator_values(trend)] for trend in figures["vibrators"]]
    return _section("Vibrators", rows, ("vibrator", *sheets.VIBRATOR_COLUMNS)) if rows else ""


def _faults(work: Work) -> str:
    """What the first breaks showed, each with what has become of it since. A day with none has no such table."""
    rows = []
    events = [event for story in work.stories for event in only(ev.OfFault, story.events)]
    for found in only(ev.FaultFound, events):
        ends = [ended for ended in only(ev.FaultEnded, events) if ended.alarm == found.alarm]
        outcome = next((ended.reason for ended in ends if ended.seq > found.seq), "it stands")
        rows.append([found.for_record, found.summary, outcome])
    return _section("Faults in the first breaks", rows, ("record", "fault", "since then"), "log.csv") if rows else ""


def _alarms(work: Work) -> str:
    """Each once, with its last words."""
    faults = {found.alarm for found in only(ev.FaultFound, work.all_events)}  # which have a table of their own
    raised: dict[str, list[ev.AlarmRaised]] = {}
    for event in work.events:
        if isinstance(event, ev.AlarmRaised) and event.alarm not in faults:
            raised.setdefault(event.alarm, []).append(event)
    rows = []
    for times in raised.values():
        first = _time(str(work.period.clock(times[0].time)), work)
        words = times[-1].message.replace(f"{work.project.root}/", "")  # the truck's folders are no client's concern
        rows.append([first, len(times), words])
    return _section("Alarms", rows, ("first", "times", "last message"), "log.csv", _MOST_ALARMS)


def _in_words(work: Work, kind: type[ev.Event]) -> list[Message]:
    messages = [message for message in work.messages if message["topic"] == kind.topic]
    return [{"time": str(work.period.clock(each["time"])), "what": wording.detail(each)} for each in messages]


def _timed(title: str, events: Sequence[Message], work: Work, rest_in: str = "report.csv") -> str:
    return _section(title, [[_time(event["time"], work), event["what"]] for event in events], rest_in=rest_in)


def _time(clock: str, work: Work) -> str:
    """To the minute, and with its date only in a report of several days."""
    day, time = clock.split()
    return time[:5] if work.is_one_day else f"{day} {time[:5]}"


def _signatures(figures: Message) -> str:
    signers = [("Observer", figures["observer"]), ("For the client", figures["client"])]
    blocks = [
        f'<div><p><b>{role}</b> {escape(name)}</p><p class="line">Signature and date</p></div>'
        for role, name in signers
    ]
    return f'<div class="signatures">{"".join(blocks)}</div>'


def _section(
    title: str, rows: Rows, heading: Sequence[str] = (), rest_in: str = "report.csv", most: int = _MOST_ROWS
) -> str:
    if not rows:
        return f'<section class="none"><h2>{title}</h2> none</section>'
    content = _table(rows[:most], heading)
    if len(rows) > most:
        content += f"<p>And {len(rows) - most} more, in {rest_in}.</p>"
    return f"<section><h2>{title}</h2>{content}</section>"


def _table(rows: Rows, heading: Sequence[str] = ()) -> str:
    """A column of short texts is kept narrow and unbroken, which leaves the room to the long ones."""
    texts = [["" if cell is None else _shortened(str(cell)) for cell in row] for row in rows]
    kinds = ["short" if max(map(len, column)) <= _LONGEST_UNBROKEN else "long" for column in zip(*texts, strict=True)]
    if "long" not in kinds:
        kinds = ["short", *["even"] * (len(kinds) - 1)]
    lines = ["<table>"]
    if heading:
        lines.append(f"<thead><tr>{''.join(f'<th>{escape(name)}</th>' for name in heading)}</tr></thead>")
    for row in texts:
        cells = [f'<td class="{kind}">{escape(text)}</td>' for kind, text in zip(kinds, row, strict=True)]
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return "\n".join([*lines, "</table>"])


def _shortened(text: str) -> str:
    if len(text) <= _MOST_CHARACTERS:
        return text
    return f"{text[:_MOST_CHARACTERS]}… (the CSV files have the rest)"
