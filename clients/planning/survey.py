"""`doghouse survey` and `doghouse array`: checks and figures before a line is shot."""

import math
from collections.abc import Callable, Iterator, Sequence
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
from daemon.survey.fold import FoldCount
from daemon.survey.from_sps import SpsSurvey
from daemon.survey.grid import Grid
from daemon.survey.hazards import Hazards
from daemon.survey.plan import SourcePoint, places

_LARGE_BYTES = 1_000_000  # of SPS. A smaller survey is done before its progress could be read
_PROGRESS_STEPS = 10


def _say_nothing(words: str) -> None:
    """Stands in where no progress is shown."""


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
    is_large: bool = False

    @classmethod
    def of(
        cls,
        files: Sequence[Path],
        hazards: Path | None,
        project: Path | None,
        crs: str = "",
        encoding: str = "",
        on_progress: Callable[[str], None] = _say_nothing,
    ) -> Self:
        """A project adds its fleet's array and its distances. Without one, only the source points are judged.

        `on_progress` is told of each step, if the survey is large.
        """
        if project or not files:
            opened = Project.open(project)
            root = opened.root
            present = settings.load(opened.settings)
        else:
            root = Path()
            present = settings.Settings.parse({"fleet": {"vibrators": 1}})
        survey_settings = _with_options(present.survey, files, hazards, crs, encoding)
        is_large = _sps_bytes(root, survey_settings) >= _LARGE_BYTES
        tell = on_progress if is_large else _say_nothing
        tell("Reading the survey")
        site = Site(root, present.model_copy(update={"survey": survey_settings}))
        sources = site.survey.sources(None)
        recipe = present.recipe()
        coverage = FoldCount()
        if isinstance(site.survey, SpsSurvey):
            for source in _with_progress(sources, tell):
                coverage.add(*site.survey.midpoints(source))
            tell("Checking the R, S and X records against each other")
            receivers = {station.place for station in site.survey.stations["R"]}
            facts = _sps_facts(site.survey)
        else:
            receivers = _roll_along(site, sources, coverage)
            facts = {"sources": len(sources), "receivers": len(receivers), "relations": len(sources), "problems": []}

        if site.hazards:
            tell("Checking the distances to the hazards")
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
            is_large=is_large,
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


def _sps_bytes(root: Path, survey: SurveySettings) -> int:
    try:
        return sum((root / name).stat().st_size for name in survey.sps)
    except OSError:
        return 0  # reading the file will say what is wrong


def _with_progress(sources: Sequence[SourcePoint], tell: Callable[[str], None]) -> Iterator[SourcePoint]:
    points_a_step = math.ceil(len(sources) / _PROGRESS_STEPS)
    for done, source in enumerate(sources):
        if done % points_a_step == 0:
            tell(f"Counting the fold: {done:,} of {len(sources):,} points ({done / len(sources):.0%})")
        yield source


def _roll_along(site: Site, sources: Sequence[SourcePoint], coverage: FoldCount) -> set[complex]:
    """Adds a straight line's midpoints to `coverage`, and returns the places of the receivers that would be live."""
    receivers = set[complex]()
    for source in sources:
        try:
            spread = site.receivers(source)
        except BadInput:
            continue
        live = spread[spread["index"] > 0]
        receivers.update(places(live).tolist())
        coverage.add(live["cdp"], (places(live) + source.place) / 2)
    return receivers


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
