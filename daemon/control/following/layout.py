"""The recipe and the geometry of a point that comes from a contractor's log."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.continuous.places import Places
from daemon.control import wiring
from daemon.control.following.day import LoggedRecord
from daemon.errors import BadInput
from daemon.kernels.fft import choose_fft
from daemon.lazy import Array
from daemon.recipe.recipe import MAX_SWEEPS, Recipe
from daemon.records.geometry import stream_names, table_in
from daemon.settings import Settings
from daemon.settings.recorders import ContinuousSettings
from daemon.settings.site import Site
from daemon.store.project import Project
from daemon.survey.plan import RECEIVER, SourcePoint


@dataclass(frozen=True)
class LoggedLayout:
    """Where a logged point's source and receivers stand, and what is in doubt about that."""

    source: SourcePoint
    receivers: Array
    warnings: list[str]


class LogSurveyor:
    """Places points as `harvest` does. The receivers' files are read again only when they have changed."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self._places: Places | None = None
        self._made_for: object = None

    def lay_out(self, record: LoggedRecord, streams: ev.StreamsFound | None, settings: Settings) -> LoggedLayout:
        """Until there is data, the point has `spread.channels` receivers with no place."""
        names = stream_names(self._project, streams) if streams else []
        paths = self._receiver_files(settings)
        places = self._places_for(paths, settings, len(names))
        choices = settings.recorder.of(ContinuousSettings)
        first_channel = choices.channel_range.start if choices.channel_range else 1
        pilots = []
        if paths and streams and streams.pilot and choices.pilot_channel:  # the files count it among the channels
            pilots = [min(choices.pilot_channel, len(names) + 1)]
            names.insert(pilots[0] - 1, streams.pilot)
        placed = places.of(record.point, names, first_channel, pilots, self._unchosen(streams, choices))
        if not streams:
            receivers = np.zeros(settings.spread.channels, RECEIVER)
            receivers["unplaced"] = True
            return LoggedLayout(placed.source, receivers, [])
        receivers = np.delete(placed.receivers, [channel - 1 for channel in pilots])
        return LoggedLayout(placed.source, receivers, [*placed.warnings, *places.warnings])

    def planned_places(self, record: LoggedRecord, settings: Settings) -> list[complex]:
        """Where `[fleet]` would stand at the point's peg. Empty if the survey does not plan it."""
        if not (settings.survey.sps or settings.survey.last_point):
            return []
        point = record.point
        try:
            [planned] = Site(self._project.root, settings).survey.series(point.line or None, point.point, 1)
        except BadInput:
            return []
        fleet = settings.fleet
        return [place for position in range(fleet.positions) for place in fleet.places(planned, position).tolist()]

    def _unchosen(self, streams: ev.StreamsFound | None, choices: ContinuousSettings) -> dict[int, str]:
        """The streams that `recorder.channels` leaves out, by their numbers in the files."""
        if not (streams and streams.in_files and choices.channel_range):
            return {}
        names = table_in(self._project, streams.in_files).tolist()
        return {number: name for number, name in enumerate(names, 1) if number not in choices.channel_range}

    def _receiver_files(self, settings: Settings) -> list[Path]:
        names = [settings.survey.receivers] if settings.survey.receivers else settings.survey.sps
        return [self._project.root / name for name in names]

    def _places_for(self, paths: list[Path], settings: Settings, streams: int) -> Places:
        """A straight line's spread reaches as far as there are streams, and its pegs stay where they are."""
        spread = settings.spread.model_copy(update={"channels": max(streams, settings.spread.channels)})
        survey = settings.survey.model_copy(update={"point_interval_m": settings.point_interval_m})
        site = Site(self._project.root, settings.model_copy(update={"spread": spread, "survey": survey}))
        made_for = (site.survey, survey, [path.stat().st_mtime_ns for path in paths])
        if self._places is None or made_for != self._made_for:
            # A line that nobody planned has pegs that do not meet the files' receivers.
            has_plan = survey.sps or survey.last_point or not paths
            self._places = Places(paths, survey.crs, site.survey if has_plan else None)
            self._made_for = made_for
        return self._places


def first_recipe(settings: Settings, streams: ev.StreamsFound | None) -> Recipe:
    """With no pilot among the streams, the computed sweep stands in for the reference."""
    recipe = settings.recipe()
    changes: dict[str, object] = {"fleet": recipe.fleet.model_copy(update={"positions": 1})}
    if recipe.correlation.pilot == "reference" and not (streams and streams.pilot):
        changes["correlation"] = recipe.correlation.model_copy(update={"pilot": "computed"})
    return recipe.model_copy(update=changes)


def with_spread(recipe: Recipe, settings: Settings, receivers: Array, open_items: OpenItems) -> Recipe:
    """With these receivers as its channels, killed and reversed as they are now."""
    spread = settings.spread.on_traces(range(1, len(receivers) + 1)).model_copy(update={"channels": len(receivers)})
    correlation = recipe.correlation.model_copy(update={"fft": choose_fft(settings.correlation.fft, len(receivers))})
    return wiring.wired(recipe.model_copy(update={"spread": spread, "correlation": correlation}), receivers, open_items)


def with_sweeps(recipe: Recipe, record: LoggedRecord) -> Recipe:
    """The log decides how many a point has."""
    numbers = [sweep.number for sweep in record.counting]
    stack = recipe.stack.model_copy(update={"sweeps": min(max(1, len(numbers)), MAX_SWEEPS)})
    return recipe.model_copy(update={"stack": stack, "logged": numbers})
