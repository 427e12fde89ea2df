"""Events and status, in words."""

from datetime import UTC, datetime
from typing import Any

Message = dict[str, Any]

_EVENTS = {
    "point.ordered": "point {point} of line {line}",
    "point.opened": "point {point} of line {line} is record {record}{where}",
    "point.held": "point {point} waits for `doghouse accept`",
    "point.closed": "point {point} {outcome} with {count}",
    "sweep.fired": "point {point} sweep {sweep}, vibrators {vibrators}",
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
    "note.added": "{text}",
    "instruments.tested": "{failures} of {channels} channels failed",
    "noise.measured": "median {median_uv:.1f} µV",
    "file.found": "{name}",
    "file.refused": "{reason}",
    "alarm.raised": "{message}",
    "alarm.cleared": "{alarm}",
    "service.health": "{service} is {health}",
}


def warnings(event: Message) -> list[str]:
    """Those that raise no alarm of their own."""
    if event["topic"] == "record.checked":
        return [
            f"point {event['point']}: {fault} channels {which}" for fault, which in event["found"]["channels"].items()
        ]
    return list(event["warnings"]) if event["topic"] == "design.warned" else []


def detail(event: Message) -> str:
    if found := warnings(event) or (event["topic"] == "settings.changed" and event["changes"]):
        return "; ".join(found)
    if event["topic"] in ("record.archived", "point.closed"):
        count = event["sweeps"] if event["topic"] == "point.closed" else len(event["sweeps"])
        event = event | {"count": f"{count} sweep{'s' * (count != 1)}"}
    if event["topic"] == "point.opened":
        event = event | {
            "where": ", at {easting_m:.1f} E, {northing_m:.1f} N".format(**vp) if (vp := event["vp"]) else ""
        }
    if event["topic"] in _EVENTS:
        return _EVENTS[event["topic"]].format(**event)
    return " ".join(f"{name} {event[name]}" for name in ("point", "sweep", "version") if name in event)


def event_line(event: Message) -> str:
    time = datetime.fromtimestamp(event["time"] / 1e9, UTC)
    return f"{event.get('seq', ''):>6}  {time:%Y-%m-%d %H:%M:%S}Z  {event['topic']:<17} {detail(event)}".rstrip()


def status_lines(status: Message) -> str:
    state = status["state"]
    if status["point"]:
        state += f", point {status['point']}"
    if status["sweep"]:
        state += f", sweep {status['sweep']} of {status['sweeps']}"
    if status["paused_because"]:
        state += f" ({status['paused_because']})"
    if status["waiting_for"]:
        state += f", waiting for {status['waiting_for']}"
    rows = [
        ("state", state),
        ("pending", f"{status['pending']} points, {status['backlog']} of them being processed"),
    ]
    if status.get("simulated"):
        rows.append(("crew", "simulated"))
    if status["disk_free_mb"] is not None:
        rows.append(("disk", f"{status['disk_free_mb']:,} MB free, room for {status['sweeps_that_fit']:,} sweeps"))
    rows.append(("services", ", ".join(f"{name} {each['health']}" for name, each in status["services"].items())))
    if status["console"]:
        rows.append(("console", status["console"]))
    if "console_to_watch" in status:
        rows.append(("to watch", status["console_to_watch"]))
    rows += [("ALARM", alarm["message"]) for alarm in status["alarms"]]
    return "\n".join(f"{name:<9} {text}" for name, text in rows)


def table(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def designs(facts: list[Message]) -> str:
    def ghost(each: Message, harmonic: str) -> str:
        return "{:+.2f} to {:+.2f} s".format(*each["ghosts_s"][harmonic]) if harmonic in each["ghosts_s"] else "none"

    columns = [
        [
            each["name"],
            each["sweep"],
            f"{each['octaves']:.2f}",
            f"{each['resolution_ms']:.2f} ms",
            f"{each['sharpness']:.2f}",
            f"{each['width_ms']:.1f} ms",
            "none" if each["side_lobe_db"] is None else f"{each['side_lobe_db']:.1f} dB",
            ghost(each, "2"),
            ghost(each, "3"),
        ]
        for each in facts
    ]
    names = ["", "sweep", "octaves", "resolution", "sharpness", "width", "side lobes", "ghost 2", "ghost 3"]
    return table([list(row) for row in zip(names, *columns, strict=True)])


def identified(found: Message) -> str:
    if not found["found"]:
        return "No linear sweep found. The record may be correlated, too noisy, or from another kind of source."
    return (
        "A linear sweep of {rate_hz_per_s:+.4f} Hz/s. It runs from about {start_hz:.1f} to {end_hz:.1f} Hz, "
        "for {length_s:.2f} s.\nTry --sweep {sweep}. An error in the start frequency shifts every arrival alike."
    ).format(**found)


def verdicts(each: list[Message]) -> str:
    rows = [
        [
            f"{v['vibrator']}",
            f"{v['channel']}",
            f"{v['start_error_ms']:+.2f} ms",
            f"{v['phase_avg_deg']:+.1f}° / {v['phase_peak_deg']:+.1f}°",
            f"{v['distortion_avg_pct']:.0f}% / {v['distortion_peak_pct']:.0f}%",
            f"{v['force_avg']:.3g}" if v["force_of_drive_pct"] is None else f"{v['force_of_drive_pct']:.0f}% of drive",
            "pass" if v["passed"] else f"FAIL: {', '.join(v['faults'])}",
        ]
        for v in each
    ]
    return table([["vibrator", "channel", "start", "phase avg / peak", "distortion", "force", ""], *rows])


def trends(each: list[Message], last: int) -> str:
    rows = [
        [f"{v['vibrator']}", f"{v['sweeps']}", f"{v['breaches']}"]
        + [f"{v['recent'][name]:.1f} ({v['drift'][name]:+.1f})" for name in v["recent"]]
        for v in each
    ]
    heading = ["vibrator", "sweeps", "breaches", "phase °", "distortion %", "force % of peak"]
    note = f"\nMeans of the last {last} sweeps, and in brackets their drift from the first {last}."
    return table([heading, *rows]) + note if rows else "No vibrator has reported yet."
