"""What the simulated devices share: the settings, the pace of time, and the faults that are due."""

import json
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from daemon.bus.events import SweepRequested
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.records.laid_out import Laying, laid_out
from daemon.settings import Settings
from daemon.settings.simulator import Fault
from daemon.store.project import Project
from daemon.survey.plan import SourcePoint
from daemon.survey.spread import StraightLine

_EAST_DEG = 90


class LaidOutPoint(NamedTuple):
    """Where a fleet is sent, and the spread that the line crew has laid out for it."""

    recipe: Recipe
    source: SourcePoint
    receivers: bytes  # a `RECEIVER` for each channel


def strikes_take(when: Fault, take: int, seed: int, fault: str) -> bool:
    """`when` is a list of takes, or a probability. The answer is the same however often it is asked."""
    if isinstance(when, list):
        return take in when
    if not when:
        return False
    return np.random.default_rng([seed, zlib.crc32(fault.encode()), take]).random() < when


class SimulatedField:
    """The field in which all the simulated devices stand."""

    def __init__(self, settings: Callable[[], Settings], project: Project) -> None:
        self.settings = settings
        self.points: dict[int, LaidOutPoint] = {}  # by fleet
        self.last_laying: Laying | None = None  # for which the spread now lies on the ground
        self.last_take: SweepRequested | None = None  # the sweep that is to be shaken next, or is being
        self.tries = 0  # at a sweep, since the simulator started
        self.project = project
        self._witness_path = project.logs / "witness.jsonl"

    def lay_out(self, fleet: int, first_vibrator: complex) -> None:
        """For a truck in another project, which tells no line crew: our own settings' spread, beside the fleet."""
        if self.project.journal.exists():
            return
        settings = self.settings()
        recipe = settings.recipe()
        centre = first_vibrator + recipe.fleet.spacing_m * (recipe.fleet.vibrators - 1) / 2
        line = StraightLine(settings.spread, "1", range(0), centre, _EAST_DEG, settings.point_interval_m)
        [source] = line.series(None, "0", 1)
        self.points[fleet] = LaidOutPoint(recipe, source, line.receivers(source).tobytes())

    def receivers_between_sweeps(self, settings: Settings) -> Array:
        """Those that the instrument tests and the noise monitor hear. It may read files."""
        return laid_out(self.project, settings, self.last_laying).receivers

    def real_s(self, simulated_s: float) -> float:
        """A speed of 0 means that nothing waits."""
        speed = self.settings().simulator.speed
        return simulated_s / speed if speed else 0

    def strikes(self, fault: str) -> bool:
        """Whether this try has the fault."""
        simulator = self.settings().simulator
        return strikes_take(getattr(simulator.faults, fault), self.tries, simulator.seed, fault)

    def happens(self, when: Fault, *seed: int) -> bool:
        """`when` is a list of tries, or a probability."""
        if isinstance(when, list):
            return self.tries in when
        if not when:
            return False
        random = np.random.default_rng([self.settings().simulator.seed, *seed])
        return random.random() < when

    def witness(self, what: str, **facts: Any) -> None:
        """The vibrators' own account of what they did, kept apart from the daemon's."""
        line = json.dumps({"what": what, "time": time.time_ns(), "monotonic": time.monotonic(), **facts})
        with suppress(OSError), self._witness_path.open("a") as file:
            file.write(line + "\n")
