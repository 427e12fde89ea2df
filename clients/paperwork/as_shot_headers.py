"""The header records of the as-shot files. One is written only where Doghouse knows what belongs in it."""

from collections.abc import Mapping
from datetime import datetime

from clients.paperwork import ranges, remarks
from clients.paperwork.history import Story
from clients.paperwork.work import Work
from daemon.survey import sps, sps_headers
from daemon.survey.grid import Grid
from daemon.survey.sps_headers import comment, record
from daemon.sweep import Sweep

_UNKNOWN = "N/A"


def general(work: Work, grid: Grid | None) -> list[str]:
    """H00 to H25, and what a reader must know first."""
    names = work.names
    days = [work.period.clock(sweep.time) for story in work.production for sweep in story.sweeps]
    headers = [
        sps.HEADER,
        record("H01 Description of survey area", work.project.root.name),
        record("H02 Date of survey", f"{_date(min(days))},{_date(max(days))}" if days else _UNKNOWN),
        record("H03 Client", names.client or _UNKNOWN),
        record("H04 Geophysical contractor", names.crew or _UNKNOWN),
        record("H05 Positioning contractor", _UNKNOWN),
        record("H06 Pos. proc. contractor", _UNKNOWN),
        record("H07 Field computer system(s)", "Doghouse"),
        record("H08 Coordinate location", "Centre of source and receiver patterns"),
        record("H09 Offset from coord. location", "0"),
        record("H10 Clock time w.r.t. GMT", "0"),
        *(sps_headers.with_unit(grid) if grid else []),
    ]
    if names.observer:
        headers += comment(f"Observer: {names.observer}")
    if work.simulated_records:
        headers += comment(f"The crew was simulated for records {ranges.of_records(work.simulated_records)}")
    return headers


def _date(time: datetime) -> str:
    return f"{time:%d.%m.%Y}"


def equipment(work: Work) -> list[str]:
    """The recorder, the geophones and the source, as they were for the first record."""
    if not work.production:
        return []
    first = work.production[0]
    recipe = first.opened.recipe
    assert first.archived
    length_s = (first.archived.samples - 1) * first.archived.interval_s
    recorder = _UNKNOWN if first.is_from_files or first.opened.from_log else first.sweeps[0].recorder
    headers = [
        *comment(f"The headers from H400 on are those of record {first.opened.record}"),
        record("H400Type,Model,Polarity", f"1,{recorder}"),
        record("H401Crew name,Comment", f"1,{work.names.crew or _UNKNOWN}"),
        record("H402Sample int.,Record Len.", f"1,{first.archived.interval_s * 1e3:g}MSEC,{length_s:g}SEC"),
        record("H403Number of channels", f"1,{first.sweeps[0].channels}"),
        record("H404Tape type,format,density", "1,Disk,SEG-Y"),
    ]
    if first.is_from_files:
        return headers
    if first.opened.from_log:  # the contractor's filters, geophones and array are not known
        return [*headers, record("H700Type,model,polarity", "V1,Vibrator"), *_sweep(recipe.cycle[0])]
    return [
        *headers,
        record("H406Filter_notch Hz,-3dB points", _filter(recipe.recorder.notch_hz)),
        record("H407Filter_low Hz,dB pnt,slope", _filter(recipe.recorder.low_cut_hz)),
        record("H600Type,model,polarity", "G1,Geophone"),
        record("H602Nunits,len(X),width(Y)", f"G1,{recipe.spread.geophones},{recipe.spread.array_m:g}M,0M"),
        *_source(first),
    ]


def _filter(hz: float) -> str:
    return f"1,{hz:g}HZ" if hz else "1,None"


def _source(story: Story) -> list[str]:
    recipe = story.opened.recipe
    fleet = recipe.fleet
    length_m = fleet.spacing_m * (fleet.vibrators - 1) + fleet.move_up_m * (fleet.positions - 1)
    return [
        record("H700Type,model,polarity", "V1,Vibrator"),
        record("H701Size,vert. stk fold", f"V1,{fleet.drive_pct}% drive,{recipe.stack.sweeps}"),
        record("H702Nunits,len(X),width(Y)", f"V1,{fleet.vibrators},{length_m:g}M,0M"),
        record("H703Unit spacing X,Y", f"V1,{fleet.spacing_m:g}M,0M"),
        *_sweep(recipe.cycle[0]),
    ]


def _sweep(sweep: Sweep) -> list[str]:
    start_s, end_s = sweep.tapers_s
    return [
        record("H706Sweep type,length", f"V1,{sweep.law},{sweep.length_s:g}SEC"),
        record("H707Sweep freq start,end", f"V1,{sweep.start_hz:g}HZ,{sweep.end_hz:g}HZ"),
        record("H708Taper,length start,end", f"V1,{sweep.taper_shape},{start_s * 1e3:g}MSEC,{end_s * 1e3:g}MSEC"),
    ]


def line_names(kind: str, numbers: Mapping[str, str]) -> list[str]:
    """Which line each number stands for, where it is not the line's own name."""
    headers = []
    for name, number in numbers.items():
        if name != number:
            headers += comment(f"{kind} line {number} is {name}")
    return headers


def on_records(work: Work) -> list[str]:
    """SPS has no column that could say that a record is short or void."""
    headers = []
    for story in work.stories:
        words = remarks.for_client(story)
        if story.is_delivered and not story.opened.placed_vp:
            words.append("not listed, since its place is not known")
        if words and story.is_production:
            opened = story.opened
            headers += comment(f"Record {opened.record}, line {opened.line} point {opened.point}: {'; '.join(words)}")
    return headers
