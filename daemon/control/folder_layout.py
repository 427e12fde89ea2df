"""Where a watched folder's point and its receivers stood: by the file's headers and, where they end, by the survey."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from daemon.errors import BadInput
from daemon.formats.headers import INT32_MAX
from daemon.lazy import Array
from daemon.settings import Settings
from daemon.settings.recorders import FolderSettings
from daemon.settings.site import Site
from daemon.survey.from_headers import STATED, HeaderPlaces, Shot
from daemon.survey.plan import RECEIVER, SourcePoint, places
from daemon.survey.points import line_key, peg

_FARTHEST_M = 1e6  # from a source to a receiver. Beyond it, the two are not on one grid
_EDGE_OF_GRID_M = 1e9
_HIGHEST_M = 1e5
_SAME_PLACE_BINS = 0.5  # a receiver this near its planned place is that station


@dataclass(frozen=True)
class LineSoFar:
    """The shots from which a line's stations and bins are counted on."""

    first: Shot | None = None
    last: Shot | None = None


@dataclass(frozen=True)
class FileLayout:
    """A shot's geometry, and what is to be said of it."""

    shot: Shot
    keeps_coordinates: bool  # the file's headers have them already
    doubt: str | None = None


class FileSite:
    """The survey, and the headers of one field record. Whatever reads the survey may raise `BadInput`."""

    def __init__(self, root: Path, settings: Settings, stated: Array) -> None:
        if not len(stated):
            raise BadInput("it has no seismic trace")
        if settings.recorder.of(FolderSettings).geometry == "survey":
            stated = np.zeros(len(stated), STATED)
        self._plan = settings.survey
        self._channels = len(stated)
        # The file says how many channels there are. Hazards cannot stop what has been shot already.
        survey = settings.survey.model_copy(update={"hazards": "", "point_interval_m": settings.point_interval_m})
        spread = settings.spread.model_copy(update={"channels": len(stated)})
        self._site = Site(root, settings.model_copy(update={"survey": survey, "spread": spread}))
        self._headers = HeaderPlaces.of(stated, self._site.grid, survey.crs)

    @cached_property
    def _planned(self) -> Sequence[SourcePoint]:
        return self._site.survey.sources(None) if self._plan.sps or self._plan.last_point else []

    def line_of(self, point: str) -> str:
        """For a file that names no line: `survey.line`, unless SPS has this point only on another."""
        if not self._plan.sps:
            return self._plan.line
        lines = {source.line for source in self._planned if peg(source.point) == peg(point)}
        return lines.pop() if len(lines) == 1 else self._plan.line

    @property
    def states_source(self) -> bool:
        return self._headers.source is not None

    @property
    def is_placed_by_plan_alone(self) -> bool:
        return bool(self._planned) and self._headers.source is None

    def planned_point(
        self, line: str, last: tuple[str, str] | None, is_skipped: Callable[[str, str], bool] = lambda *_: False
    ) -> SourcePoint | None:
        """For a file that names no point: the peg at its place or, if it has none, the one after the `last` shot."""
        planned = list(self._planned)
        if line and self._plan.sps:
            planned = [source for source in planned if line_key(source.line) == line_key(line)]
        if not planned:
            return None
        place = self._headers.source
        if place is not None:
            pegs = np.array([source.place for source in planned])
            reach_m = np.median(np.abs(np.diff(pegs))) / 2 if len(pegs) > 1 else 1
            nearest = planned[np.abs(pegs - place).argmin()]
            return nearest if abs(nearest.place - place) < reach_m else None
        ahead = _after(last, planned, line)
        return next((source for source in ahead if not is_skipped(source.line, source.point)), None)

    def lay_out(self, line: str, point: str, so_far: LineSoFar, moved_to: complex | None = None) -> FileLayout:
        """`moved_to` is the observer's word on where the source stood."""
        headers = self._headers
        if headers.has_receivers or headers.has_offsets:
            layout = self._by_headers(line, point, so_far, moved_to)
        else:
            layout = self._by_survey(line, point, so_far, moved_to)
        shot = layout.shot
        highest_m = max(abs(shot.source.elevation_m), np.abs(shot.receivers["elevation_m"]).max())
        if abs(shot.source.place) > _EDGE_OF_GRID_M or highest_m > _HIGHEST_M:
            raise BadInput("its coordinates or its elevations are beyond belief")
        if np.abs(places(shot.receivers) - shot.source.place).max() > _FARTHEST_M:
            raise BadInput("its source and its receivers are too far apart to be on one grid")
        return layout

    def _by_survey(self, line: str, point: str, so_far: LineSoFar, moved_to: complex | None) -> FileLayout:
        planned, doubt = self._planned_shot(line, point)
        shot = planned
        stated = self._headers.source
        if stated is not None and not self._plan.sps and stated != planned.source.place:
            shot = self._named(_shifted(planned, stated), so_far)  # the spread rolls with the source
        if moved_to is not None:
            shot = _moved(shot, moved_to)
        return FileLayout(shot, keeps_coordinates=False, doubt=doubt)

    def _by_headers(self, line: str, point: str, so_far: LineSoFar, moved_to: complex | None) -> FileLayout:
        headers = self._headers
        place = headers.source
        if place is None and headers.has_receivers:
            place = moved_to
        if place is None:
            source = self._peg(line, point).model_copy(update={"grid": headers.grid})
        else:
            source = SourcePoint(
                line=line,
                point=point,
                easting_m=place.real,
                northing_m=place.imag,
                elevation_m=float(headers.rows["source_elevation"][0]),
                azimuth_deg=self._plan.azimuth_deg,
                grid=headers.grid,
            )
        shot = Shot(source, headers.receivers(source))
        if headers.has_receivers:
            azimuth_deg = float(90 - np.degrees(np.angle(shot.bin_step))) % 360
            shot = replace(shot, source=source.model_copy(update={"azimuth_deg": azimuth_deg}))
        shot = self._named(shot, so_far)
        if moved_to is not None:
            return FileLayout(_moved(shot, moved_to), keeps_coordinates=False)
        is_complete = headers.has_receivers and headers.source is not None
        return FileLayout(shot, keeps_coordinates=is_complete and not headers.is_projected)

    def _named(self, shot: Shot, so_far: LineSoFar) -> Shot:
        """With stations and bins: the headers' own, or the survey's, or else those that the line has begun with."""
        headers = self._headers
        table = shot.receivers.copy()
        planned = self._plan_of(shot) if self._plan.sps or so_far.first is None else None
        if planned:
            for name in ("line", "station", "index", "cdp", "inline"):
                table[name] = planned.receivers[name]
        else:
            table["line"] = shot.source.line.encode("ascii", "replace")
            table["station"] = shot.stations_after(so_far.last)
            table["cdp"] = shot.cdps_like(so_far.first)
            table["inline"] = 0
        if headers.has_stations:
            table["line"] = np.where(headers.rows["line"] != b"", headers.rows["line"], table["line"])
            table["station"] = headers.rows["station"].round(2)
        if headers.has_cdps:
            table["cdp"] = headers.rows["cdp"]
            table["inline"] = headers.rows["inline"]
        return Shot(shot.source, table)

    def _plan_of(self, shot: Shot) -> Shot | None:
        """The survey's shot at this point, if its receivers stand where these do."""
        try:
            planned, _ = self._planned_shot(shot.source.line, shot.source.point)
        except BadInput:
            return None
        astray_m = np.abs(places(planned.receivers) - places(shot.receivers))
        if np.median(astray_m) > _SAME_PLACE_BINS * abs(shot.bin_step):
            return None
        return _moved(planned, shot.source.place)

    def _peg(self, line: str, point: str) -> SourcePoint:
        if self._plan.sps:  # which may spell the line otherwise
            line = next((source.line for source in self._planned if line_key(source.line) == line_key(line)), line)
        [source] = self._site.survey.series(line, point, 1)
        return source

    def _planned_shot(self, line: str, point: str) -> tuple[Shot, str | None]:
        """With a row for each of the file's channels, and a doubt if SPS gives the point another number of them."""
        source = self._peg(line, point)
        planned = Shot(source, self._site.receivers(source))
        if len(planned.laid_out) == self._channels:  # SPS may count the file's auxiliary channels too
            return Shot(source, planned.laid_out), None
        table = np.zeros(self._channels, RECEIVER)
        table["easting_m"] = source.easting_m
        table["northing_m"] = source.northing_m
        shared = min(self._channels, len(planned.receivers))
        table[:shared] = planned.receivers[:shared]
        if not table["index"].any():
            raise BadInput(f"the survey gives point {point} none of its {self._channels} channels")
        doubt = f"it has {self._channels} seismic traces, but the survey gives it {len(planned.laid_out)} receivers"
        return Shot(source, table), doubt


def _after(last: tuple[str, str] | None, planned: list[SourcePoint], line: str) -> list[SourcePoint]:
    """All of a line that is not begun, and nothing of one whose last shot was off the plan."""
    if last is None:
        return planned
    last_line, last_point = last
    is_begun = False
    for position, source in enumerate(planned):
        if line_key(last_line) == line_key(line or source.line):
            is_begun = True
            if peg(source.point) == peg(last_point):
                return planned[position + 1 :]
    return [] if is_begun else planned


def _at(source: SourcePoint, place: complex) -> SourcePoint:
    return source.model_copy(update={"easting_m": place.real, "northing_m": place.imag})


def _shifted(shot: Shot, place: complex) -> Shot:
    """The source and its whole spread."""
    shift = place - shot.source.place
    table = shot.receivers.copy()
    table["easting_m"] += shift.real
    table["northing_m"] += shift.imag
    return Shot(_at(shot.source, place), table)


def _moved(shot: Shot, place: complex) -> Shot:
    """The source alone. In 3-D its traces stay in their bins, as those of any point that is offset do."""
    moved = Shot(_at(shot.source, place), shot.receivers.copy())
    if not shot.receivers["inline"].any():
        cdps = shot.receivers["cdp"].astype(float)
        direction = np.sign(cdps[-1] - cdps[0]) or 1
        bins = ((place - shot.source.place) / 2 / shot.bin_step).real
        moved.receivers["cdp"] = (cdps + direction * np.rint(bins)).clip(-INT32_MAX, INT32_MAX)
    return moved
