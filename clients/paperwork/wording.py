"""Events, status and results, in words.

Events come as plain messages here. Every command imports this module, and the typed events would make each of them,
`abort` too, wait for pydantic and NumPy. Nor do transient messages have a type.
"""

from datetime import UTC, datetime
from typing import Any

from daemon.errors import counted, plural

Message = dict[str, Any]

_MOST_FAILURES_NAMED = 10  # in one line of the log
_MOST_WAITING = 8  # logged sweeps that `status` lists

# By topic. They are filled from the event's own fields, and from `_derived_fields`.
TEMPLATES = {
    "point.ordered": "point {point} of line {line}",
    "point.opened": "point {point} of line {line} is record {record}{where}",
    "point.corrected": "record {record} was point {old_point} of line {old_line}, and is {point} of line {line}{where}",
    "point.held": "point {point} waits for `doghouse accept`",
    "point.closed": "point {point} {outcome} with {count}",
    "sweep.fired": "point {point} sweep {sweep}, vibrators {vibrators}",
    "sweep.played": "point {point} sweep {sweep}",
    "sweep.failed": "point {point} sweep {sweep} is void: {reason}",
    "record.archived": "point {point}: {file[path]}, {count}",
    "record.withdrawn": "point {point} has no sweep left, so it has no record",
    "record.failed": "point {point} is set aside: {reason}",
    "shooting.paused": "{reason}",
    "point.skipped": "point {point}: {reason}",
    "safety.overridden": "point {point}: {objection}. Reason: {reason}",
    "pegs.placed": "line {line}",
    "pegs.moved": "{reason}",
    "sweep.called_off": "point {point} sweep {sweep}: {reason}",
    "record.voided": "point {point}, record {record}: {reason}",
    "station.changed": "station {station:.10g} of line {line} is {state}",
    "fleet.changed": "fleet {fleet}: {members}{drive}",
    "note.added": "{text}",
    "instruments.tested": "{failures} of {channels} channels failed",
    "noise.measured": "median {median_uv:.1f} µV",
    "sweep.logged": "point {point} sweep {sweep} is in {where} of the log, with its time break at {clock}",
    "sweep.relogged": "point {point} sweep {sweep}: {news}",
    "sweep.accepted": "point {point} sweep {sweep} is accepted with the data that there is",
    "sweep.covered": "point {point} sweep {sweep} is covered by {streams} of the streams",
    "streams.found": "the data has {count} channels",
    "file.found": "{name}",
    "file.passed_over": "{name} is not taken: {reason}",
    "file.refused": "{reason}",
    "fault.found": "{message}",
    "fault.ended": "{reason}",
    "alarm.raised": "{message}",
    "alarm.cleared": "{alarm}",
    "service.health": "{service} is {health}",
}

# For the events that a contractor's log has caused, and not the observer.
_BY_LOG = {
    "point.corrected": "record {record} follows the log's sweeps and places",
    "point.reopened": "point {point} takes another sweep from the log",
    "sweep.rejected": "point {point} sweep {sweep}: {by_log}",
    "sweep.restored": "point {point} sweep {sweep} counts again in the log",
}


def warnings(event: Message) -> list[str]:
    """Those that raise no alarm of their own."""
    if event["topic"] == "record.checked":
        faults = event.get("bad_channels")
        if faults is None:
            faults = [f"{fault} channels {channels}" for fault, channels in event["found"]["channels"].items()]
        if too_few := event["found"].get("too_few"):
            faults = [*faults, too_few]
        return [f"point {event['point']}: {fault}" for fault in faults]
    if event["topic"] == "design.warned":
        return list(event["warnings"])
    return []


def detail(event: Message) -> str:
    """What the event says, beyond its topic."""
    topic = event["topic"]
    if found := warnings(event):
        return "; ".join(found)
    if topic == "point.corrected" and event.get("first_file"):
        return f"record {event['record']} takes its shape from {event['first_file']['name']}"
    if topic == "sweep.fired" and not event["vibrators"]:
        return f"point {event['point']} sweep {event['sweep']}"
    if topic == "settings.changed":
        return "; ".join(event["changes"])
    if topic == "instruments.tested" and event.get("stations"):
        return f"{TEMPLATES[topic].format_map(event)}: {_failed_stations(event)}"
    if event.get("by_log"):
        return _BY_LOG[topic].format_map(event)
    if topic in TEMPLATES:
        return TEMPLATES[topic].format_map(event | _derived_fields(event))
    return " ".join(f"{name} {event[name]}" for name in ("point", "sweep", "version") if name in event)


def _failed_channel(tested: Message, channel: str) -> str:
    """As in "channel 7 (line 3 station 1041)", from an `instruments.tested`."""
    station = tested.get("stations", {}).get(channel)
    return f"channel {channel} ({station})" if station else f"channel {channel}"


def _failed_stations(tested: Message) -> str:
    named = [_failed_channel(tested, channel) for channel in list(tested["failed"])[:_MOST_FAILURES_NAMED]]
    if unnamed := tested["failures"] - len(named):
        named.append(f"and {unnamed} more")
    return ", ".join(named)


def _derived_fields(event: Message) -> dict[str, str]:
    match event["topic"]:
        case "point.opened" | "point.corrected" if event["vp"] and event["vp"].get("is_placed", True):
            return {"where": ", at {easting_m:.1f} E, {northing_m:.1f} N".format(**event["vp"])}
        case "point.opened" | "point.corrected":
            return {"where": ""}
        case "fleet.changed":
            drive = f", drive {event['drive_pct']}%" if event["drive_pct"] else ""
            return {"members": _members(event["out"]), "drive": drive}
        case "sweep.logged":
            return {"clock": f"{datetime.fromtimestamp(event['time_break'] / 1e9, UTC):%Y-%m-%d %H:%M:%S.%f}Z"}
        case "sweep.relogged":
            return {"news": event["struck"] or "the log has changed its row"}
        case "point.closed":
            return {"count": counted(event["sweeps"], "sweep")}
        case "record.archived":
            return {"count": counted(len(event["sweeps"]), "sweep")}
    return {}


def _members(out: list[int]) -> str:
    if not out:
        return "all vibrators in"
    return f"{plural(len(out), 'vibrator')} {', '.join(map(str, out))} out"


def fleet_line(fleet: Message) -> str:
    state = fleet["state"]
    if fleet["point"]:
        state += f" at point {fleet['point']} of line {fleet['line']}"
    members = f"{_members(fleet['out'])} (of {fleet['vibrators']})"
    return f"fleet {fleet['fleet']}: {state}, {members}, drive {fleet['drive_pct']}%"


def event_line(event: Message) -> str:
    time = datetime.fromtimestamp(event["time"] / 1e9, UTC)
    return f"{event.get('seq', ''):>6}  {time:%Y-%m-%d %H:%M:%S}Z  {event['topic']:<17} {detail(event)}".rstrip()


def status_lines(status: Message) -> str:
    rows = [
        ("state", _state(status)),
        ("pending", f"{status['pending']} points, {status['backlog']} of them being processed"),
    ]
    if status.get("simulated"):
        rows.append(("crew", "simulated"))
    if status["disk_free_mb"] is not None:
        rows.append(("disk", f"{status['disk_free_mb']:,} MB free, room for {status['sweeps_that_fit']:,} sweeps"))
    for fleet in status.get("fleets", []):
        if fleet["out"] or len(status["fleets"]) > 1:
            rows.append(("fleet", fleet_line(fleet).removeprefix("fleet ")))
    waiting = status.get("waiting", [])
    rows += [("waiting", _waiting_sweep(sweep)) for sweep in waiting[:_MOST_WAITING]]
    if len(waiting) > _MOST_WAITING:
        rows.append(("waiting", f"and {status['sweeps_waiting'] - _MOST_WAITING} more"))
    services = [f"{name} {service['health']}" for name, service in status["services"].items()]
    rows.append(("services", ", ".join(services)))
    if status["console"]:
        rows.append(("console", status["console"]))
    if "console_to_watch" in status:
        rows.append(("to watch", status["console_to_watch"]))
    for alarm in status["alarms"]:
        rows.append(("ALARM", _alarm(alarm)))
    return "\n".join(f"{name:<9} {text}" for name, text in rows)


def _waiting_sweep(sweep: Message) -> str:
    line = f"line {sweep['line']}, " if sweep["line"] else ""
    covered = f"{sweep['streams']} of {sweep['needed'] or '?'} streams"
    return f"{line}point {sweep['point']}, sweep {sweep['sweep']}: {covered}"


def _alarm(alarm: Message) -> str:
    count = alarm.get("count", 1)  # a daemon of an earlier release gives none
    return f"{alarm['message']} ({count} times)" if count > 1 else str(alarm["message"])


def _state(status: Message) -> str:
    state = status["state"]
    if status["point"]:
        state += f", point {status['point']}"
    if status["sweep"]:
        state += f", sweep {status['sweep']} of {status['sweeps']}"
    elif status.get("sweeps_in") is not None:
        state += f", {status['sweeps_in']} of {status['sweeps']} sweeps in"
    if status["paused_because"]:
        state += f" ({status['paused_because']})"
    if status["waiting_for"]:
        state += f", waiting for {status['waiting_for']}"
    return state


def table(rows: list[list[str]]) -> str:
    """With the columns lined up."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def designs(facts: list[Message]) -> str:
    """A table with a column for each sweep."""
    names = ["", "sweep", "octaves", "resolution", "sharpness", "width", "side lobes", "ghost 2", "ghost 3"]
    columns = [_design_column(design) for design in facts]
    return table([list(row) for row in zip(names, *columns, strict=True)])


def _design_column(design: Message) -> list[str]:
    return [
        design["name"],
        design["sweep"],
        f"{design['octaves']:.2f}",
        f"{design['resolution_ms']:.2f} ms",
        f"{design['sharpness']:.2f}",
        f"{design['width_ms']:.1f} ms",
        "none" if design["side_lobe_db"] is None else f"{design['side_lobe_db']:.1f} dB",
        _ghost(design, harmonic="2"),
        _ghost(design, harmonic="3"),
    ]


def _ghost(design: Message, harmonic: str) -> str:
    if harmonic not in design["ghosts_s"]:
        return "none"
    start_s, end_s = design["ghosts_s"][harmonic]
    return f"{start_s:+.2f} to {end_s:+.2f} s"


def identified(found: Message) -> str:
    if "band_hz" in found:
        return (
            "The sweep is not linear, and follows no other law that can be named: it may be segmented or random. "
            "It is heard between about {:.0f} and {:.0f} Hz.\nAsk the crew for the pilot, and give it with --pilot."
        ).format(*found["band_hz"])
    if not found["found"]:
        return "No linear sweep found, nor any other. The record may be correlated, noisy, or from another source."
    if found["linear"]:
        law = f"A linear sweep of {found['rate_hz_per_s']:+.4f} Hz/s."
    else:
        law = f"The sweep is not linear: it is {_law_in_words(found)}."
    if found.get("from_pilot"):
        return (
            "{} The pilot trace runs from {start_hz:g} to {end_hz:g} Hz, for {length_s:g} s.\n"
            "That is --sweep {sweep} --taper {taper_s:g}."
        ).format(law, **found)
    lines = ["{} It runs from about {start_hz:.1f} to {end_hz:.1f} Hz, for {length_s:.2f} s.".format(law, **found)]
    if found.get("rivals"):
        lines.append(f"The law {' or '.join(found['rivals'])} fits nearly as well.")
    if found["linear"]:
        lines.append(f"Try --sweep {found['sweep']}. An error in the start frequency shifts every arrival alike.")
        lines.append("A part of the sweep that is lost in the noise may follow another law.")
    else:
        lines.append(f"Try --sweep {found['sweep']}. These figures are rough, and a curved sweep needs exact ones.")
    return "\n".join(lines)


def _law_in_words(found: Message) -> str:
    match found["law"]:
        case "t-power":
            return f"a T-power of {found['power']:g}"
        case "db-octave":
            return f"a boost of {found['boost_db']:+g} dB/octave"
        case "db-hz":
            return f"a boost of {found['boost_db']:+g} dB/Hz"
        case _:
            [[corner_hz, _]] = found["force_curve"]
            return f"a low-dwell sweep, slower below {corner_hz:g} Hz"


def verdicts_of(similarities: list[Message]) -> list[Message]:
    """Those of several fleets' tests in one list, each with its `fleet`."""
    return [verdict | {"fleet": tested["fleet"]} for tested in similarities for verdict in tested["vibrators"]]


def verdicts(vibrators: list[Message]) -> str:
    """A similarity test's, as a table."""
    heading = ["vibrator", "channel", "start", "phase avg / peak", "distortion", "force", ""]
    rows = [_verdict_row(verdict) for verdict in vibrators]
    if any(verdict.get("fleet", 1) > 1 for verdict in vibrators):
        heading = ["fleet", *heading]
        rows = [[str(verdict["fleet"]), *row] for verdict, row in zip(vibrators, rows, strict=True)]
    return "\n".join([table([heading, *rows]), *_not_judged(vibrators)])


def _not_judged(vibrators: list[Message]) -> list[str]:
    parts = dict.fromkeys(part for verdict in vibrators for part in verdict.get("not_judged", ()))
    lines = []
    if parts:
        lines.append(f"Not judged, where the pilot is faint or filtered: {', '.join(parts)}.")
    if any(verdict["force_of_drive_pct"] is None for verdict in vibrators):
        lines.append("The force's size is not judged: --force says what was commanded.")
    return lines


def _verdict_row(verdict: Message) -> list[str]:
    if verdict["force_of_drive_pct"] is None:
        force = f"{verdict['force_avg']:.3g}"
    else:
        force = f"{verdict['force_of_drive_pct']:.0f}% of drive"
    return [
        str(verdict["vibrator"]),
        str(verdict["channel"]),
        f"{verdict['start_error_ms']:+.2f} ms",
        f"{verdict['phase_avg_deg']:+.1f}° / {verdict['phase_peak_deg']:+.1f}°",
        f"{verdict['distortion_avg_pct']:.0f}% / {verdict['distortion_peak_pct']:.0f}%",
        force,
        "pass" if verdict["passed"] else f"FAIL: {', '.join(verdict['faults'])}",
    ]


def trends(vibrators: list[Message], last: int, states: dict[str, str]) -> str:
    """`states` may also have vibrators that have never shaken."""
    if not states:
        return "No vibrator has reported yet."
    heading = ["vibrator", "sweeps", "breaches", "phase °", "distortion %", "force % of peak", "state"]
    figures = {trend["vibrator"]: _trend_row(trend) for trend in vibrators}
    rows = [[*figures.get(name, [name, "0", "0", "", "", ""]), state] for name, state in states.items()]
    note = f"Means of the last {last} sweeps, and in brackets their drift from the first {last}."
    return f"{table([heading, *rows])}\n{note}"


def _trend_row(trend: Message) -> list[str]:
    row = [str(trend["vibrator"]), str(trend["sweeps"]), str(trend["breaches"])]
    for field, mean in trend["recent"].items():
        drift = trend["drift"][field]
        if mean is None:
            row.append("not logged")
        elif drift is None:
            row.append(f"{mean:.1f}")
        else:
            row.append(f"{mean:.1f} ({drift:+.1f})")
    return row
