"""The contractor's day, sweep by sweep: when each is shaken, where, and by what."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daemon.lazy import Array
from daemon.settings import Settings
from daemon.settings.simulator import BadVibrator
from daemon.settings.site import Site
from daemon.survey.from_sps import SpsSurvey
from daemon.survey.plan import SourcePoint
from simulators.blunders import ShotError
from simulators.encoder import arrays_of
from simulators.seismograph import points_to_shoot
from simulators.shared_state import strikes_take
from simulators.shots import Firing
from simulators.vibrator import Pad, Shake

_LEAD_S = 0.5  # from the beginning of a take's slot to its time break, at least
_MOST_JITTER_US = 100_000  # a controller's time breaks fall between the nodes' samples
_REST_S = 1.5  # in a slot, besides the sweep and the listen time
_OFF_THE_TRACK_M = 100  # a node beside the plates would be taken for a noisy one


@dataclass(frozen=True)
class Take:
    """One start. The takes follow each other in slots of equal length."""

    number: int  # in the day, from 1
    turn: int  # of its point in the day, from 1
    source: SourcePoint
    sweep: int  # within the point, from 1
    is_void: bool  # the controller's observer will void it, and so it is shaken again


class Day:
    """All of it follows from the settings, so a restart finds the same day."""

    def __init__(self, root: Path, settings: Settings) -> None:
        site = Site(root, settings)
        sources = points_to_shoot(site, settings)
        self.settings = settings
        self.recipe = settings.usual_recipe
        self.receivers = _nodes_beside(site, sources[len(sources) // 2])
        longest_s = max(sweep.length_s for sweep in self.recipe.cycle)
        self.slot_s = math.ceil(longest_s + settings.record.listen_s + _REST_S)
        self.takes: list[Take] = []
        for turn, source in enumerate(sources, 1):
            for sweep in range(1, settings.stack.sweeps + 1):
                if self.strikes("row_voided", len(self.takes) + 1):
                    self.takes.append(Take(len(self.takes) + 1, turn, source, sweep, is_void=True))
                self.takes.append(Take(len(self.takes) + 1, turn, source, sweep, is_void=False))

    def strikes(self, fault: str, take: int) -> bool:
        simulator = self.settings.simulator
        return strikes_take(getattr(simulator.faults, fault), take, simulator.seed, fault)

    def slot_ns(self, take: Take) -> int:
        """When its slot begins, after the beginning of the day."""
        return (take.number - 1) * self.slot_s * 10**9

    def lead_ns(self, take: Take) -> int:
        """From the beginning of its slot to its time break, in whole microseconds."""
        jitter_us = np.random.default_rng([*self._seed(take), 1]).integers(_MOST_JITTER_US)
        return round(_LEAD_S * 1e9) + 1000 * int(jitter_us)

    def shakes(self, take: Take) -> list[Shake]:
        random = np.random.default_rng([*self._seed(take), 0])
        return [
            Shake(
                vibrator=vibrator,
                sweep=self.recipe.sweep(take.sweep),
                drive_pct=self.recipe.fleet.drive_pct,
                force_curve=self.settings.vibrator.force_curve,
                defect=self._defect(vibrator, take),
                sweeps_so_far=take.number,
                pad=Pad.drawn(random),
            )
            for vibrator in self.recipe.fleet.members(out=())
        ]

    def places(self, take: Take) -> Array:
        """Where the vibrators are sent."""
        return self.recipe.fleet.places(take.source, self.recipe.position(take.sweep))

    def firing(self, take: Take) -> Firing:
        simulator = self.settings.simulator
        return Firing(
            sweep=self.recipe.sweep(take.sweep),
            shakes=self.shakes(take),
            place=complex(self.places(take).mean()),
            receivers=self.receivers.tobytes(),
            arrays=arrays_of(self.recipe),
            listen_s=self.recipe.record.listen_s,
            seed=self._seed(take),
            traffic=strikes_take(simulator.traffic, take.number, simulator.seed, "traffic"),
            error=ShotError.at(take.source, self.settings),
        )

    def _defect(self, vibrator: int, take: Take) -> BadVibrator:
        simulator = self.settings.simulator
        for defect in simulator.bad_vibrators:
            is_due = strikes_take(defect.when, take.number, simulator.seed, f"vibrator {vibrator}")
            if defect.vibrator == vibrator and is_due:
                return defect
        return BadVibrator(vibrator=vibrator)

    def _seed(self, take: Take) -> list[int]:
        return [self.settings.simulator.seed, take.number]


def _nodes_beside(site: Site, middle: SourcePoint) -> Array:
    """They stay all day where this point's spread would lie. On a straight line, that is moved off to the left."""
    nodes = site.receivers(middle).copy()
    if not isinstance(site.survey, SpsSurvey):
        aside = 1j * middle.ahead * _OFF_THE_TRACK_M
        nodes["easting_m"] += aside.real
        nodes["northing_m"] += aside.imag
    return nodes
