"""A seismograph's file sets the shape of its point's record, and may leave it without a pilot."""

from dataclasses import dataclass

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.errors import BadInput
from daemon.kernels.fft import choose_fft
from daemon.recipe.recipe import Recipe
from daemon.settings import Settings


@dataclass(frozen=True)
class NoPilot:
    """Why a file is only stacked."""

    cause: str
    reason: str


def fitted(recipe: Recipe, file: ev.FileFound, settings: Settings) -> tuple[Recipe, NoPilot | None]:
    """The recipe with the file's shape. Also why its own pilot cannot serve, if it cannot."""
    parts = recipe.model_dump()
    pilot = recipe.correlation.pilot
    if pilot == "reference" and not file.has_pilot:
        pilot = "computed"
    no_pilot = _why_no_pilot(pilot, file, recipe)
    if no_pilot:
        pilot = "none"
    parts["correlation"]["pilot"] = pilot
    parts["correlation"]["deconvolve"] = recipe.correlation.deconvolve and pilot == "force"
    parts["record"]["interval_ms"] = file.interval_s * 1e3
    channels = file.channels or file.traces
    parts["spread"] = settings.spread.on_traces(file.channel_numbers or range(1, channels + 1)).model_dump()
    parts["spread"]["channels"] = channels
    has_own_fft = recipe.correlation.fft != choose_fft(settings.correlation.fft, recipe.spread.channels)
    if not has_own_fft:  # an order may have chosen one
        parts["correlation"]["fft"] = choose_fft(settings.correlation.fft, channels)
    return Recipe.parse(parts), no_pilot


def _why_no_pilot(pilot: str, file: ev.FileFound, recipe: Recipe) -> NoPilot | None:
    """None if the file can be correlated with this kind of pilot."""
    if pilot != "none" and file.correlated:
        return NoPilot("correlated", "it is correlated already")
    if pilot != "computed":
        return None
    samples_before_time_break = max(0, round(-file.delay_s / file.interval_s))
    for sweep in recipe.cycle:
        try:
            samples = len(sweep.pilot(file.interval_s))
        except BadInput as error:
            return NoPilot("sweep", str(error))
        if samples > file.samples - samples_before_time_break:
            return NoPilot("short", f"it has no pilot channel, and is shorter than the sweep {sweep}")
    return None


def pilot_news(file: ev.FileFound, no_pilot: NoPilot | None, open_items: OpenItems) -> list[ev.Event]:
    """Each cause has an alarm of its own. They end with the first point that needs none."""
    if no_pilot is None:
        return pilot_alarms_cleared(open_items)
    names = {alarm.cause: alarm.alarm for alarm in _pilot_alarms(open_items)}
    free_name = alarm_names.of_pilot(no_pilot.cause) if alarm_names.PILOT in names.values() else alarm_names.PILOT
    name = names.get(no_pilot.cause, free_name)
    message = f'{file.name} is only stacked: {no_pilot.reason}. Set correlation.pilot = "none" if that is what you want'
    return [ev.AlarmRaised(alarm=name, message=message, cause=no_pilot.cause)]


def pilot_alarms_cleared(open_items: OpenItems) -> list[ev.Event]:
    return [ev.AlarmCleared(alarm=alarm.alarm) for alarm in _pilot_alarms(open_items)]


def _pilot_alarms(open_items: OpenItems) -> list[ev.AlarmRaised]:
    alarms = open_items.each(ev.AlarmRaised)
    return [alarm for alarm in alarms if alarm.alarm in (alarm_names.PILOT, alarm_names.of_pilot(alarm.cause))]
