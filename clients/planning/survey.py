"""`survey` and `array`: checks and figures before a line is shot."""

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
    blocked: dict[int, str]  # by place in `sources`
    facts: Message
    grid: Grid

    @classmethod
    def of(
        cls, files: Sequence[Path], hazards: Path | None, project: Path | None, crs: str = "", encoding: str = ""
    ) -> Self:
        """A project adds its fleet's array and its distances. Without one, only the source points are judged."""
        opened = Project.open(project) if project or not files else None
        now = settings.load(opened.settings) if opened else settings.Settings.parse({"fleet": {"vibrators": 1}})
        options = {
            "sps": [str(path.resolve()) for path in files],
            "hazards": hazards and str(hazards.resolve()),
            "crs": crs,
            "encoding": encoding,
        }
        plan = now.survey.model_copy(update={name: value for name, value in options.items() if value})
        site = Site(opened.root if opened else Path(), now.model_copy(update={"survey": plan}))
        sources, recipe = site.survey.sources(None), now.recipe()
        receivers, sums, counts = set[complex](), dict[int, complex](), dict[int, int]()
        for source in sources:
            try:
                table = site.receivers(source)
            except BadInput:
                continue  # which `problems` says
            receivers.update((live := places(table[table["index"] > 0])).tolist())
            for cdp, place in zip(table["cdp"][table["index"] > 0].tolist(), live.tolist(), strict=True):
                sums[cdp], counts[cdp] = sums.get(cdp, 0) + (place + source.place) / 2, counts.get(cdp, 0) + 1
        facts: Message = {
            "sources": len(sources),
            "receivers": len(receivers),
            "relations": len(sources),
            "problems": [],
        }
        if isinstance(survey := site.survey, SpsSurvey):
            receivers = {complex(each.easting_m, each.northing_m) for each in survey.stations["R"]}
            facts = {"sources": len(survey.stations["S"]), "receivers": len(survey.stations["R"])}
            facts |= {
                "relations": len(survey.relations),
                "problems": survey.problems(),
                "not_sps": list(map(str, survey.not_sps)),
            }
        close = site.too_close_of(sources, recipe)
        blocked = {place: close[source] for place, source in enumerate(sources) if source in close}
        numbers = [float(sources[place].point) for place in blocked]
        facts["hazards"] = len(site.hazards.each) if site.hazards else 0
        at = np.array([source.place for source in sources])
        facts["nearest_hazard_m"] = site.hazards and site.hazards.nearest_m(at)
        facts["blocked"] = [int(number) if number.is_integer() else number for number in numbers]
        facts["reasons"] = [f"point {sources[i].point} of line {sources[i].line}: {why}" for i, why in blocked.items()]
        facts["reasons"] += [f"every point: {objection.words}" for objection in site.too_low(recipe)]
        facts["max_fold"] = max(counts.values(), default=0)
        facts["unit"] = units.name_of(site.grid.unit_m)
        facts["warnings"] = _warnings(site, plan)
        fold = np.array(list(counts.values()))
        bins = np.array(list(sums.values())) / fold
        return cls(sources, np.array(list(receivers)), bins, fold, site.hazards, blocked, facts, site.grid)


def _warnings(site: Site, plan: SurveySettings) -> list[str]:
    if site.hazards:
        return site.hazards.warnings
    if plan.distances_m:
        return ["survey.distances_m protects nothing, since there is no hazards file: set survey.hazards"]
    return []


@dataclass(frozen=True)
class Arrays:
    source: tuple[arrays.Line, arrays.Line]  # the vibrators, and their positions
    receiver: arrays.Line
    wave: Sequence[float]  # the noise: its velocity and its band
    band_hz: Sequence[float]
    velocities: Sequence[Sequence[float]]
    first_break: float
    stretch: float

    def offsets_m(self, t0: Array) -> tuple[Array, Array]:
        speed = np.interp(t0, *np.array(self.velocities).T)
        return arrays.usable_offsets_m(t0, speed, self.first_break, max(self.band_hz) / min(self.band_hz), self.stretch)

    def facts(self) -> Message:
        parts = {"source": self.source, "receiver": (self.receiver,), "combined": (*self.source, self.receiver)}
        speed, low_hz, high_hz = self.wave
        t0 = np.arange(0.5, 3.1, 0.5)
        return {
            "attenuation_db": {
                name: round(arrays.attenuation_db(speed, low_hz, high_hz, *own), 1) for name, own in parts.items()
            },
            "usable_offsets": [
                {"t0_s": t, "by_band_m": None if np.isinf(band) else round(band), "by_stretch_m": round(stretch)}
                for t, band, stretch in zip(t0.tolist(), *self.offsets_m(t0), strict=True)
            ],
        }
