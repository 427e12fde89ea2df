"""Where a logged point's source stood, and the receiver of each stream: from SPS, from a table, or from the plan."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from daemon.continuous.logged_points import LoggedPoint
from daemon.continuous.receiver_files import ReceiverFiles
from daemon.errors import BadInput, counted, first_few
from daemon.lazy import Array
from daemon.survey import plan
from daemon.survey.plan import RECEIVER, SourcePoint, Survey

_MOST_NAMED = 8  # streams, in one message
_OFF_ITS_PEG_KM = 1  # a source that is farther from its planned place is not of that plan
_LEVEL_M = 10  # a source this near to 0 may well be level with receivers at 0
_OUT_OF_HEARING_M = 50_000


@dataclass(frozen=True)
class PlacedPoint:
    """A source, and a `RECEIVER` for each stream."""

    source: SourcePoint
    receivers: Array
    rule: str = ""  # by which the streams were matched to their receivers, for the user
    warnings: list[str] = field(default_factory=list)


class Places:
    """Places the points of a log. Its `remarks` and `warnings` are about the files."""

    def __init__(self, paths: Sequence[Path], crs: str = "", survey: Survey | None = None) -> None:
        """`paths` are SPS files, a table, or a table and an S file. The project's `survey` gives what they do not."""
        self._files = ReceiverFiles(paths, crs)
        self._survey = survey
        self.remarks = self._files.remarks
        self.warnings = self._files.warnings
        if not (self._files.has_receivers or survey):
            raise BadInput(f"there is no R record or table of receivers in {', '.join(map(str, paths))}")

    def of(
        self,
        point: LoggedPoint,
        streams: Sequence[str],
        first_channel: int = 1,
        auxiliary: Collection[int] = (),
        unchosen: Mapping[int, str] | None = None,
    ) -> PlacedPoint:
        """The point must come from a log that has been through `on_grid`. What cannot be placed is a warning.

        `first_channel` is the number that the first stream has in the files. `auxiliary` counts among `streams`,
        from 1, those that need no place, such as a pilot. `unchosen` are the files' other streams, by number.
        """
        planned = self._files.source(point) or self._planned(point)
        source = self._source(point, planned)
        if not self._files.has_receivers:
            return self._as_planned(source, planned, len(streams))

        channels = range(first_channel, first_channel + len(streams))
        seismic = {channels[row]: stream for row, stream in enumerate(streams) if row + 1 not in auxiliary}
        receivers, rule = self._files.receivers(point, seismic, channels, unchosen or {})
        unplaced = [stream for channel, stream in seismic.items() if receivers["unplaced"][channel - first_channel]]
        warnings = _about_unplaced(unplaced)
        placed = receivers[~receivers["unplaced"]]
        if not source.is_placed:
            warnings.append("the source has no place, and so no offsets: give one in the log, or add an S file")
        elif len(placed):
            apart_m = np.abs(plan.places(placed) - source.place)
            warnings += _about_distance(apart_m.min())
            if abs(source.elevation_m) > _LEVEL_M and not placed["elevation_m"].any():
                warnings.append("the source has an elevation, but the receivers have none: statics will be wrong")
            if point.elevation_m is None and not source.elevation_m:
                # At 0, beside receivers on a hill, it would get a static of the hill's height.
                source = source.model_copy(update={"elevation_m": float(placed["elevation_m"][apart_m.argmin()])})
            self._files.put_in_bins(receivers, source.place)
        return PlacedPoint(source, receivers, rule, warnings)

    def _planned(self, point: LoggedPoint) -> SourcePoint | None:
        if self._survey:
            with suppress(BadInput):
                return self._survey.series(point.line or None, point.point, 1)[0]
        return None

    def _source(self, point: LoggedPoint, planned: SourcePoint | None) -> SourcePoint:
        """The log knows best where the vibrators stood."""
        source = planned or SourcePoint(line=point.line or "1", point=point.point, easting_m=0, northing_m=0)
        changes: dict[str, object] = {"is_placed": point.source is not None or planned is not None}
        if self._files.has_receivers:
            changes |= {"grid": self._files.grid, "azimuth_deg": self._files.azimuth_deg}
        if point.source is not None:
            changes |= {"easting_m": point.source.real, "northing_m": point.source.imag}
        if point.elevation_m is not None:
            changes["elevation_m"] = point.elevation_m
        return source.model_copy(update=changes)

    def _as_planned(self, source: SourcePoint, planned: SourcePoint | None, count: int) -> PlacedPoint:
        """The plan's channels are the streams, in order. A plan that lies elsewhere than the log places none."""
        assert self._survey
        receivers = _unplaced(count)
        if planned is None:
            return PlacedPoint(source, receivers, warnings=["the plan lacks it, so no receiver has a place"])
        apart_km = abs(planned.place - source.place) / 1000
        if apart_km > _OFF_ITS_PEG_KM:
            warning = (
                f"the log has it {apart_km:.0f} km from the plan, so no receiver has a place: set survey.receivers"
            )
            return PlacedPoint(source, receivers, warnings=[warning])
        try:
            spread = self._survey.receivers(planned)[:count]
        except BadInput as error:
            return PlacedPoint(source, receivers, warnings=[f"no receiver has a place: {error}"])
        receivers[: len(spread)] = spread
        if not (planned.elevation_m or spread["elevation_m"].any()):
            receivers["elevation_m"] = source.elevation_m  # a plan with no elevations is of level ground
        return PlacedPoint(source, receivers, "in the order of the plan's channels")


def _unplaced(count: int) -> Array:
    receivers = np.zeros(count, RECEIVER)
    receivers["unplaced"] = True
    return receivers


def _about_unplaced(streams: Sequence[str]) -> list[str]:
    if not streams:
        return []
    count = counted(len(streams), "channel")
    return [f"no place, and so not in the section, for {count}: {first_few(streams, _MOST_NAMED)}"]


def _about_distance(nearest_m: float) -> list[str]:
    if nearest_m <= _OUT_OF_HEARING_M:
        return []
    return [f"the source is {nearest_m / 1000:.0f} km from the nearest receiver: check their grids and units"]
