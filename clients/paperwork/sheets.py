"""The daily report and the log, as one printable page and as CSV. Users' text stays text in both."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import UTC, tzinfo
from html import escape

from clients.paperwork import day, wording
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
_REMARKS = ("point.skipped", "safety.overridden", "note.added", "alarm.raised", "instruments.tested", "sweep.rejected")
_MOST_REMARKS = 25


def as_csv(rows: Rows) -> bytes:
    """A spreadsheet would run a cell that starts like a formula, so that gets an apostrophe."""
    text = io.StringIO()
    safe = ([f"'{c}" if isinstance(c, str) and c.lstrip()[:1] in tuple("=+-@") else c for c in row] for row in rows)
    csv.writer(text).writerows(safe)
    return text.getvalue().encode("utf-8-sig")


def _counts(figures: Message) -> list[list[object]]:
    return [[name.replace("_", " "), value] for name, value in figures.items() if not isinstance(value, dict | list)]


def _vibrators(figures: Message) -> list[list[object]]:
    heading: list[object] = [
        "vibrator",
        "sweeps",
        "breaches",
        "mean phase, °",
        "mean distortion, %",
        "mean force, % of peak",
    ]
    rows = [
        [v["vibrator"], v["sweeps"], v["breaches"], *(round(mean, 1) for mean in v["mean"].values())]
        for v in figures["vibrators"]
    ]
    return [heading, *rows]


def report_csv(figures: Message) -> bytes:
    heading, *rows = _vibrators(figures)
    return as_csv(
        [
            ["section", "figure", "value"],
            *(["production", *row] for row in _counts(figures)),
            *(["downtime, s", *each] for each in figures["downtime_s"].items()),
            *([f"vibrator {row[0]}", *each] for row in rows for each in zip(heading[1:], row[1:], strict=True)),
        ]
    )


def _table(rows: Rows, headed: bool = False) -> str:
    def line(row: Sequence[object], tag: str) -> str:
        return (
            "<tr>" + "".join(f"<{tag}>{escape('' if cell is None else str(cell))}</{tag}>" for cell in row) + "</tr>\n"
        )

    return "<table>" + "".join(line(row, "th" if headed and not i else "td") for i, row in enumerate(rows)) + "</table>"


def report_html(title: str, events: Sequence[Message], figures: Message, zone: tzinfo = UTC) -> bytes:
    remarks = [
        [day.clock(e["time"], zone)[11:16], e["topic"].replace(".", " "), wording.detail(e)]
        for e in events
        if e["topic"] in _REMARKS
    ]
    more = f"<p>And {len(remarks) - _MOST_REMARKS} more, in the log.</p>" * (len(remarks) > _MOST_REMARKS)
    downtime = [[cause, f"{seconds / 60:.1f} min"] for cause, seconds in figures["downtime_s"].items()]
    span = (
        f"{day.clock(events[0]['time'], zone)} to {day.clock(events[-1]['time'], zone)}"
        if events
        else "Nothing happened."
    )
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>
<h1>{escape(title)}</h1><p>{span}</p>
<div class="pair"><div><h2>Production</h2>{_table(_counts(figures))}</div>
<div><h2>Downtime</h2>{_table(downtime or [["none"]])}</div></div>
<h2>Vibrators</h2>{_table(_vibrators(figures), headed=True)}
<h2>Remarks</h2>{_table(remarks[:_MOST_REMARKS] or [["none"]])}{more}
</html>
""".encode()
