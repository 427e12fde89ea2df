"""What the sweeps of a point turn out to be, and how they will therefore be stacked."""

from collections.abc import Sequence
from typing import Literal

from daemon.models import Value


class Flag(Value):
    sweep: int
    fault: str  # missing, reversed, late or early
    reason: str
    left_out: bool


class Assessment(Value):
    order: Literal["stack-first", "correlate-first"]
    one_pilot: bool  # but for its sign
    groups: list[list[int]]  # the sweeps that are stacked, as sets of repeats: one position, one pilot
    inverted: list[int]  # those whose pilot is the first one's upside down
    flags: list[Flag]
    channels: dict[str, str]  # dead, clipped, noisy, non_finite
    snr_db: float | None
    pilot_matches: bool

    @property
    def kept(self) -> list[int]:
        return sorted(sweep for group in self.groups for sweep in group)

    def warnings(self, names: Sequence[str] = ()) -> list[str]:
        """`names` are those of the sweeps' files."""
        lines = [
            f"sweep {flag.sweep}{f' ({names[flag.sweep - 1]})' if names else ''}: {flag.reason}"
            + ", and is left out" * flag.left_out
            for flag in self.flags
        ]
        lines += [f"{fault.replace('_', '-')} channels: {which}" for fault, which in self.channels.items()]
        if not self.pilot_matches:
            lines.append(
                "the pilot does not match the data, or they hold no signal: nothing stands out (see `sweep --identify`)"
            )
        return lines
