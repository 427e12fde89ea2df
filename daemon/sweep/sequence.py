"""Which sweep of a cycle comes when, and how far phase rotation has turned it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Turn:
    """Where a sweep falls in the cycle, and in the phase rotation."""

    place: int  # in the cycle, from 0
    phase_deg: float


def turn_of(sweep: int, cycle_length: int, phases: int) -> Turn:
    """For a point's sweep, counted from 1. Each pass through the cycle turns the phase by 360° / phases."""
    passes, place = divmod(sweep - 1, cycle_length)
    return Turn(place, 360 * (passes % phases) / phases)
