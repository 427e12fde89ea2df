"""What the simulated devices share: the settings, the pace of time, and the faults that are due."""

import json
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from daemon.recipe.recipe import Recipe
from daemon.settings import Settings
from daemon.settings.simulator import Fault
from daemon.store.project import Project
from daemon.survey.plan import SourcePoint, places
from daemon.survey.spread import StraightLine


class SimulatedField:
    def __init__(self, settings: Callable[[], Settings], project: Project) -> None:
        self.settings, self._project, self._witness = settings, project, project.logs / "witness.jsonl"
        self.points: dict[int, tuple[Recipe, SourcePoint, bytes]] = {}  # by fleet: where it is sent, and its spread
        self.tries = 0  # at a sweep, since the simulator started

    def lay_out(self, fleet: int, first_vibrator: complex) -> None:
        """For a truck in another project, which tells no line crew: our own settings' spread, beside the fleet."""
        if not self._project.journal.exists():
            recipe = self.settings().recipe()
            middle = first_vibrator + recipe.fleet.spacing_m * (recipe.fleet.vibrators - 1) / 2
            line = StraightLine(self.settings().spread, "1", range(0), middle, 90, self.settings().point_interval_m)
            [source] = line.series(None, "0", 1)
            self.points[fleet] = recipe, source, places(line.receivers(source)).tobytes()

    def real_s(self, simulated_s: float) -> float:
        speed = self.settings().simulator.speed
        return simulated_s / speed if speed else 0

    def strikes(self, fault: str) -> bool:
        """Whether this try has the fault. The answer is seeded, and the same however often it is asked."""
        return self.happens(getattr(self.settings().simulator.faults, fault), zlib.crc32(fault.encode()), self.tries)

    def happens(self, when: Fault, *seed: int) -> bool:
        if isinstance(when, list):
            return self.tries in when
        return bool(when and np.random.default_rng([self.settings().simulator.seed, *seed]).random() < when)

    def witness(self, what: str, **facts: Any) -> None:
        """The vibrators' own account of what they did, kept apart from the daemon's."""
        line = json.dumps({"what": what, "time": time.time_ns(), "monotonic": time.monotonic(), **facts})
        with suppress(OSError), self._witness.open("a") as file:
            file.write(line + "\n")
