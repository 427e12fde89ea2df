"""The daily report and the log, as one printable page and as CSV. Users' text stays text in both."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import UTC, tzinfo
from html import escape

from clients.paperwork import log, wording
from daemon.bus import events as ev
from daemon.bus.wire import Message

Rows = Iterable[Sequence[object]]
_STYLE = """
body { font: 10pt/1.35 system-ui, sans-serif; margin: 1.5em auto; max-width: 52em; padding: 0 1em; color: #000; }
h1 { font-size: 15pt; margin: 0; } h2 { font-size: 11pt; margin: 1.1em 0 .2em; }
table { border-collapse: collapse; width: 100%; } tr { break-inside: avoid; }
th, td { text-align: left; padding: .12em .6em .12em 0; border-bottom: 1px solid #ccc; }
td { vertical-align: top; overflow-wrap: break-word; }
.pair { display: grid; grid-template-columns: 1fr 1fr; gap: 2.5em; align-items: start; } @page { margin: 15mm; }
"""
_REMARKS = (
    ev.PointSkipped.topic,
    ev.SafetyOverridden.topic,
    ev.NoteAdded.topic,
    ev.AlarmRaised.topic,
    ev.InstrumentsTested.topic,
    ev.SweepRejected.topic,
)
_MOST_REMARKS = 25
_VIBRATOR_COLUMNS = ("sweeps", "breaches", "mean phase, °", "mean distortion, %", "mean force, % of peak")
_FORMULA_STARTS = ("=", "+", "-", "@")


def as_csv(rows: Rows) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    for row in rows:
        writer.writerow([_never_a_formula(cell) for cell in row])
    return text.getvalue().encode("utf-8-sig")


def _never_a_formula(cell: object) -> object:
    """A spreadsheet would run a cell that starts like a formula, so that gets an apostrophe."""
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def _production_rows(figures: Message) -> list[list[object]]:
    """The figures that are single numbers, each with its name."""
    return [[name.replace("_", " "), value] for name, value in figures.items() if not isinstance(value, dict | list)]


def _vibrator_values(trend: Message) -> list[object]:
    """In the order of `_VIBRATOR_COLUMNS`."""
    means = [round(mean, 1) for mean in trend["mean"].values()]
    return [trend["sweeps"], trend["breaches"], *means]


def report_csv(figures: Message) -> bytes:
    rows: list[list[object]] = [["section", "figure", "value"]]
    for name, value in _production_rows(figures):
        rows.append(["production", name, value])
    for cause, seconds in figures["downtime_s"].items():
        rows.append(["downtime, s", cause, seconds])
    for trend in figures["vibrators"]:
        for name, value in zip(_VIBRATOR_COLUMNS, _vibrator_values(trend), strict=True):
            rows.append([f"vibrator {trend['vibrator']}", name, value])
    return as_csv(rows)


def report_html(title: str, messages: Sequence[Message], figures: Message, zone: tzinfo = UTC) -> bytes:
    downtime = [[cause, f"{seconds / 60:.1f} min"] for cause, seconds in figures["downtime_s"].items()]
    vibrators = [[trend["vibrator"], *_vibrator_values(trend)] for trend in figures["vibrators"]]
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>
<h1>{escape(title)}</h1><p>{_time_span(messages, zone)}</p>
<div class="pair"><div><h2>Production</h2>{_table(_production_rows(figures))}</div>
<div><h2>Downtime</h2>{_table(downtime or [["none"]])}</div></div>
<h2>Vibrators</h2>{_table(vibrators, heading=("vibrator", *_VIBRATOR_COLUMNS))}
<h2>Remarks</h2>{_remarks(messages, zone)}
</html>
""".encode()


def _time_span(messages: Sequence[Message], zone: tzinfo) -> str:
    if not messages:
        return "Nothing happened."
    first = log.clock(messages[0]["time"], zone)
    last = log.clock(messages[-1]["time"], zone)
    return f"{first} to {last}"


def _remarks(messages: Sequence[Message], zone: tzinfo) -> str:
    rows = []
    for message in messages:
        if message["topic"] in _REMARKS:
            time = log.clock(message["time"], zone)
            rows.append([f"{time:%H:%M}", message["topic"].replace(".", " "), wording.detail(message)])
    html = _table(rows[:_MOST_REMARKS] or [["none"]])
    if len(rows) > _MOST_REMARKS:
        html += f"<p>And {len(rows) - _MOST_REMARKS} more, in the log.</p>"
    return html


def _table(rows: Rows, heading: Sequence[str] = ()) -> str:
    html = "<table>"
    if heading:
        html += _table_row(heading, "th")
    for row in rows:
        html += _table_row(row, "td")
    return html + "</table>"


def _table_row(row: Sequence[object], tag: str) -> str:
    texts = ["" if cell is None else str(cell) for cell in row]
    cells = "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)
    return f"<tr>{cells}</tr>\n"
