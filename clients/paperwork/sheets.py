"""The papers that open in a spreadsheet. Users' text stays text in them."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from clients.paperwork import ranges
from daemon.bus.wire import Message

Rows = Iterable[Sequence[object]]
VIBRATOR_COLUMNS = ("sweeps", "breaches", "mean phase, °", "mean distortion, %", "mean force, % of peak")
_HEADING_KEYS = ("client", "crew", "observer", "day", "timezone", "first_event", "last_event", "simulated")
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


def vibrator_values(trend: Message) -> list[object]:
    """In the order of `VIBRATOR_COLUMNS`."""
    means = ["" if mean is None else round(mean, 1) for mean in trend["mean"].values()]
    return [trend["sweeps"], trend["breaches"], *means]


def report_csv(figures: Message) -> bytes:
    return as_csv([["section", "figure", "value"], *_number_rows(figures), *_word_rows(figures)])


def _number_rows(figures: Message) -> Iterator[list[object]]:
    for name, value in figures.items():
        if name not in _HEADING_KEYS and not isinstance(value, dict | list):
            yield ["production", name.replace("_", " "), value]
    for cause, seconds in figures["downtime_s"].items():
        yield ["downtime, s", cause, seconds]
    for trend in figures["vibrators"]:
        for name, value in zip(VIBRATOR_COLUMNS, vibrator_values(trend), strict=True):
            yield [f"vibrator {trend['vibrator']}", name, value]


def _word_rows(figures: Message) -> Iterator[list[object]]:
    for name in _HEADING_KEYS:
        yield ["heading", name.replace("_", " "), figures[name]]
    for line in figures["lines"]:
        yield ["points shot", f"line {line['line']}", line["points"]]
        yield ["records", f"line {line['line']}", line["records"]]
    for point in figures["short_points"]:
        got = f"{point['sweeps']} of {point['planned_sweeps']} sweeps"
        yield ["short points", _point(point), f"{got}: {point['reason']}"]
    for point in figures["skipped_points"]:
        yield ["skipped points", _point(point), point["reason"]]
    for record in figures["record_remarks"]:
        yield ["remarks", f"record {record['record']}, {_point(record)}", "; ".join(record["remarks"])]
    for used in figures["parameters"]:
        yield ["parameters", f"{used['parameter']}, records {used['records']}", used["value"]]
    for section in ("changes", "tests"):
        for event in figures[section]:
            yield [section, event["time"], event["what"]]
    for bad in figures["bad_stations"]:
        name = f"channel {bad['channel']}" if bad["channel"] else f"line {bad['line']} station {bad['station']}"
        where = f", records {ranges.of_records(bad['records'])}" if bad["records"] else ""
        yield ["bad stations", name, bad["fault"] + where]


def _point(facts: Message) -> str:
    return f"line {facts['line']} point {facts['point']}"
