"""For how long each fleet's next start has been held."""

import time

_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)  # one that runs on while a laptop sleeps


class Silence:
    """It is counted from when a person's command made the start due, or from the end of the fleet's last sweep."""

    def __init__(self) -> None:
        self._since: dict[int, float] = {}  # by fleet. It lies ahead while a sweep is being shaken
        self._last_sweep_end = 0.0  # of any fleet

    def held_s(self, fleet: int) -> float:
        now = _now()
        return max(0, now - self._since.get(fleet, now))

    def start_is_due(self, fleet: int) -> None:
        self._since.setdefault(fleet, _now())

    def nothing_is_due(self, fleet: int) -> None:
        self._since.pop(fleet, None)

    def resumed(self) -> None:
        self._since = dict.fromkeys(self._since, _now())

    def sweep_began(self, fleet: int, duration_s: float) -> None:
        self._since[fleet] = _now() + duration_s
        self._last_sweep_end = self._since[fleet]

    def take_ended(self, fleet: int) -> None:
        """A sweep that was cut short has ended sooner than it was to."""
        self._since[fleet] = min(self._since[fleet], _now())

    def had_to_wait_its_turn(self, fleet: int) -> None:
        """Another fleet's sweeps are no silence."""
        self._since[fleet] = max(self._since[fleet], min(self._last_sweep_end, _now()))


def _now() -> float:
    return time.clock_gettime(_CLOCK)
