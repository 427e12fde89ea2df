"""`doghouse survey` and `doghouse array`: checks and figures before a line is shot."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from daemon import settings
from daemon.bus.wire import Message
from daemon.errors import BadInput
from daemon.formats import units
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.settings.site import Site
from daemon.settings.tables import SurveySettings
from daemon.store.project import Project
from daemon.survey import arrays
from daemon.survey.from_sps import SpsSurvey
from daemon.survey.grid import Grid
from daemon.survey.hazards import Hazards
from daemon.survey.plan import SourcePoint, places


@dataclass(frozen=True)
class Overview:
    """What `survey` prints and draws. Places are in metres."""

    sources: Sequence[SourcePoint]
    receivers: Array  # places
    bins: Array  # the mean midpoint of each that has any
    fold: Array
    hazards: Hazards | None
    blocked: dict[int, str]  # the reasons, by index in `sources`
    facts: Message
    grid: Grid

    @classmethod
    def of(
        cls, files: Sequence[Path], hazards: Path | None, project: Path | None, crs: str = "", encoding: str = ""
    ) -> Self:
        """A project adds its fleet's array and its distances. Without one, only the source points are judged."""
        if project or not files:
            opened = Project.open(project)
            root = opened.root
            present = settings.load(opened.settings)
        else:
            root = Path()
            present = settings.Settings.parse({"fleet": {"vibrators": 1}})
        survey_settings = _with_options(present.survey, files, hazards, crs, encoding)
        site = Site(root, present.model_copy(update={"survey": survey_settings}))
        sources = site.survey.sources(None)
        recipe = present.recipe()
        coverage = _Coverage(site, sources)
        if isinstance(site.survey, SpsSurvey):
            receivers = {complex(station.easting_m, station.northing_m) for station in site.survey.stations["R"]}
            facts = _sps_facts(site.survey)
        else:
            receivers = coverage.receivers
            facts = {"sources": len(sources), "receivers": len(receivers), "relations": len(sources), "problems": []}

        too_close = site.too_close_of(sources, recipe)
        blocked = {index: too_close[source] for index, source in enumerate(sources) if source in too_close}
        facts |= _safety_facts(site, sources, blocked, recipe)
        facts["max_fold"] = int(coverage.fold.max(initial=0))
        facts["unit"] = units.name_of(site.grid.unit_m)
        facts["warnings"] = _warnings(site, survey_settings)
        return cls(
            sources=sources,
            receivers=np.array(list(receivers)),
            bins=coverage.bins,
            fold=coverage.fold,
            hazards=site.hazards,
            blocked=blocked,
            facts=facts,
            grid=site.grid,
        )


def _with_options(
    survey: SurveySettings, files: Sequence[Path], hazards: Path | None, crs: str, encoding: str
) -> SurveySettings:
    """What the command line gives takes the place of the settings."""
    options = {
        "sps": [str(path.resolve()) for path in files],
        "hazards": str(hazards.resolve()) if hazards else None,
        "crs": crs,
        "encoding": encoding,
    }
    return survey.model_copy(update={name: value for name, value in options.items() if value})


class _Coverage:
    """The receivers that would be live, and the midpoints in each bin, if all these source points were shot."""

    def __init__(self, site: Site, sources: Sequence[SourcePoint]) -> None:
        self.receivers = set[complex]()
        self._midpoint_sums: dict[int, complex] = {}  # by CDP
        self._counts: dict[int, int] = {}
        for source in sources:
            try:
                spread = site.receivers(source)
            except BadInput:
                continue  # which the survey's `problems` says
            self._add(source, spread[spread["index"] > 0])

    def _add(self, source: SourcePoint, live: Array) -> None:
        for cdp, receiver in zip(live["cdp"].tolist(), places(live).tolist(), strict=True):
            self.receivers.add(receiver)
            self._midpoint_sums[cdp] = self._midpoint_sums.get(cdp, 0) + (receiver + source.place) / 2
            self._counts[cdp] = self._counts.get(cdp, 0) + 1

    @property
    def fold(self) -> Array:
        return np.array(list(self._counts.values()))

    @property
    def bins(self) -> Array:
        """The mean midpoint of each."""
        return np.array(list(self._midpoint_sums.values())) / self.fold


def _sps_facts(survey: SpsSurvey) -> Message:
    return {
        "sources": len(survey.stations["S"]),
        "receivers": len(survey.stations["R"]),
        "relations": len(survey.relations),
        "problems": survey.problems(),
        "not_sps": [str(path) for path in survey.not_sps],
    }


def _safety_facts(site: Site, sources: Sequence[SourcePoint], blocked: dict[int, str], recipe: Recipe) -> Message:
    facts: Message = {"hazards": 0, "nearest_hazard_m": None, "blocked": [], "reasons": []}
    if site.hazards:
        facts["hazards"] = len(site.hazards.each)
        facts["nearest_hazard_m"] = site.hazards.nearest_m(np.array([source.place for source in sources]))
    for index, reason in blocked.items():
        source = sources[index]
        number = float(source.point)
        facts["blocked"].append(int(number) if number.is_integer() else number)
        facts["reasons"].append(f"point {source.point} of line {source.line}: {reason}")
    for objection in site.too_low(recipe):
        facts["reasons"].append(f"every point: {objection.words}")
    return facts


def _warnings(site: Site, survey: SurveySettings) -> list[str]:
    if site.hazards:
        return site.hazards.warnings
    if survey.distances_m:
        return ["survey.distances_m protects nothing, since there is no hazards file: set survey.hazards"]
    return []


@dataclass(frozen=True)
class Arrays:
    """The source and receiver arrays, with the noise that they should stop and the reflections that they should not."""

    source: tuple[arrays.Line, arrays.Line]  # the vibrators, and their positions
    receiver: arrays.Line
    wave: Sequence[float]  # the noise: its velocity and its band
    band_hz: Sequence[float]  # the sweep's
    velocities: Sequence[Sequence[float]]  # times, each with its stacking velocity
    first_break: float  # its velocity
    stretch: float  # the most that moveout may cause, as a fraction

    def by_name(self) -> dict[str, tuple[arrays.Line, ...]]:
        return {"source": self.source, "receiver": (self.receiver,), "combined": (*self.source, self.receiver)}

    def attenuation_db(self) -> dict[str, float]:
        """Of the noise, by each array."""
        speed, low_hz, high_hz = self.wave
        return {
            name: round(arrays.attenuation_db(speed, low_hz, high_hz, *lines), 1)
            for name, lines in self.by_name().items()
        }

    def offsets_m(self, t0: Array) -> tuple[Array, Array]:
        """The longest usable offsets for reflections at these times: by the band, and by the stretch."""
        times, speeds = np.array(self.velocities).T
        band_ratio = max(self.band_hz) / min(self.band_hz)
        return arrays.usable_offsets_m(t0, np.interp(t0, times, speeds), self.first_break, band_ratio, self.stretch)

    def facts(self) -> Message:
        t0 = np.arange(0.5, 3.1, 0.5)
        usable = []
        for t0_s, by_band_m, by_stretch_m in zip(t0.tolist(), *self.offsets_m(t0), strict=True):
            usable.append(
                {
                    "t0_s": t0_s,
                    "by_band_m": None if np.isinf(by_band_m) else round(by_band_m),
                    "by_stretch_m": round(by_stretch_m),
                }
            )
        return {"attenuation_db": self.attenuation_db(), "usable_offsets": usable}
