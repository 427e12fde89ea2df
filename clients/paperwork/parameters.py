"""The parameters with which records were shot, in words."""

from collections.abc import Iterable

from clients.paperwork import ranges
from clients.paperwork.history import Story
from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.errors import counted, plural
from daemon.recipe.recipe import Recipe
from daemon.sweep import Sweep

_PILOTS = {
    "reference": "with the recorded reference",
    "computed": "with the computed pilot",
    "force": "with the ground force",
    "none": "none",
}


def of(opened: ev.PointOpened) -> dict[str, str]:
    """By name. Of a seismograph's files and of a contractor's sweeps, only those that Doghouse can vouch for."""
    recipe = opened.recipe
    is_from_files = opened.kind is not None
    found = {}
    if not is_from_files or recipe.sweeps_per_file or recipe.correlation.pilot == "computed":
        found["sweep"] = _sweeps(recipe)
    found["stack"] = f"{counted(recipe.stack.sweeps, 'sweep')}, {recipe.stack.method}"
    if recipe.sweeps_per_file > 1:
        found["stack"] += f", each a stack of {recipe.sweeps_per_file} in the seismograph"
    found["correlation"] = _PILOTS[recipe.correlation.pilot]
    found["cleaning"] = _cleaning(recipe)
    found["sample interval"] = f"{recipe.record.interval_ms:g} ms"
    if not is_from_files:
        found["channels"] = str(recipe.spread.channels)
        found["listen time"] = f"{recipe.record.listen_s:g} s"
    if not is_from_files and not opened.from_log:
        found["recorder"] = _amplifiers(recipe)
        found["source array"] = _source_array(recipe)
        found["drive"] = f"{recipe.fleet.drive_pct}%"
    return found


def changes(story: Story) -> list[str]:
    """Since the same fleet's last record."""
    if not story.before or not story.is_production or story.before.recipe == story.opened.recipe:
        return []
    before = of(story.before.opened)
    return [f"{name} now {value}" for name, value in of(story.opened).items() if before.get(name) != value]


def used(stories: Iterable[Story]) -> list[Message]:
    """Each value that each parameter has had, with its records. One that has changed is thus there twice or more."""
    records: dict[str, dict[str, list[int]]] = {}  # by parameter, and then by value
    for story in stories:
        for name, value in (of(story.opened) | _of_files(story) | _of_sound_card(story) | _of_fleet(story)).items():
            records.setdefault(name, {}).setdefault(value, []).append(story.opened.record)
    rows = []
    for name, by_value in records.items():
        for value, numbers in by_value.items():
            rows.append({"parameter": name, "value": value, "records": ranges.of_records(numbers)})
    return rows


def _of_files(story: Story) -> dict[str, str]:
    """What a seismograph's files have brought with them."""
    archived = story.archived
    if not (story.is_from_files and archived):
        return {}
    length_s = (archived.samples - 1) * archived.interval_s
    return {"channels": str(story.sweeps[0].channels), "record length": f"{length_s:g} s"}


def _of_sound_card(story: Story) -> dict[str, str]:
    if not any(sweep.in_full_scale for sweep in story.sweeps):
        return {}
    return {"recorder": "a sound card, whose gain is not known"}


def _of_fleet(story: Story) -> dict[str, str]:
    """The array is as it was planned, but for the vibrators that were out in any of its sweeps."""
    out = {vibrator for sweep in story.sweeps for vibrator in story.point.vibrators_out(sweep)}
    if not out:
        return {}
    without = f"without {plural(len(out), 'vibrator')} {ranges.of_numbers(out)}"
    return {"source array": f"{_source_array(story.opened.recipe)}, {without}"}


def _sweeps(recipe: Recipe) -> str:
    words = " then ".join(map(_sweep, recipe.cycle))
    if recipe.phases > 1:
        words += f", in {recipe.phases} phases"
    if recipe.slip_s:
        words += f", slip {recipe.slip_s:g} s"
    return words


def _sweep(sweep: Sweep) -> str:
    start_s, end_s = sweep.tapers_s
    words = f"{sweep}, linear" if sweep.law == "linear" else str(sweep)
    words += f", tapers {start_s:g} s" if start_s == end_s else f", tapers {start_s:g} and {end_s:g} s"
    if sweep.phase_deg:
        words += f", phase {sweep.phase_deg:g}°"
    return words


def _cleaning(recipe: Recipe) -> str:
    steps = []
    if recipe.cleaning.edit:
        steps.append("spikes edited")
    if recipe.cleaning.hum_hz:
        steps.append(f"{recipe.cleaning.hum_hz:g} Hz hum taken out")
    if recipe.cleaning.mix > 1:
        steps.append(f"{recipe.cleaning.mix} traces mixed")
    return ", ".join(steps) or "none"


def _amplifiers(recipe: Recipe) -> str:
    recorder = recipe.recorder
    low_cut = f"low cut {recorder.low_cut_hz:g} Hz" if recorder.low_cut_hz else "no low cut"
    notch = f"notch {recorder.notch_hz:g} Hz" if recorder.notch_hz else "no notch"
    return f"gain {recorder.gain_db} dB, {low_cut}, {notch}"


def _source_array(recipe: Recipe) -> str:
    fleet = recipe.fleet
    words = counted(fleet.vibrators, "vibrator")
    if fleet.vibrators > 1:
        words += f" {fleet.spacing_m:g} m apart"
    if fleet.positions > 1:
        words += f", {fleet.positions} positions {fleet.move_up_m:g} m apart"
    return words
