"""What the sweeps of a point turn out to be, and how they will therefore be stacked."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from daemon.kernels.stack_methods import FEWEST_COMPARED, StackMethod
from daemon.models import Value


class Flag(Value):
    """A sweep that is at fault."""

    sweep: int
    fault: str  # missing, reversed, late, early, weak or strong
    reason: str
    left_out: bool
    cure: str = ""

    def in_words(self, names: Sequence[str]) -> str:
        words = f"sweep {self.sweep}"
        if names:
            words += f" ({names[self.sweep - 1]})"
        words += f": {self.reason}"
        if self.left_out:
            words += ", and is left out"
        elif self.cure:
            words += f". {self.cure}"
        return words


class ForceFault(Value):
    """A ground force channel that is in doubt in one sweep, and what is done about it."""

    sweep: int
    row: int  # its place among the traces, from 0
    channel: int
    reason: str
    gain: float  # that mends it; 0 drops it
    has_offset: bool  # which is taken out

    @property
    def outcome(self) -> str:
        if not self.gain:
            return "dropped"
        return "kept" if self.gain == 1 and not self.has_offset else "mended"

    def in_words(self) -> str:
        return f"force channel {self.channel} is {self.outcome}: it {self.reason}"


class Assessment(Value):
    """All that the stack must know of a point's sweeps. The journal keeps it."""

    order: Literal["stack-first", "correlate-first"]
    one_pilot: bool  # but for its sign
    groups: list[list[int]]  # the sweeps that are stacked, as sets of repeats: one position, one pilot
    inverted: list[int]  # those whose pilot is the first one's upside down
    flags: list[Flag]
    channels: dict[str, str]  # dead, clipped, noisy, non_finite: by their places among the seismic traces, from 1
    snr_db: float | None
    pilot_matches: bool
    repeats_agree: bool = True  # False if most sweeps have arrivals of their own that their repeats lack
    channel_numbers: dict[str, str] | None = None  # `channels` as their file numbers them, where that differs
    bands: list[list[int]] = Field(default=[])  # if given, these sets are stacked apart and averaged, and not `groups`
    too_few: str = ""  # what is done instead, if the method has too few repeats to work on
    pilot_doubts: list[str] = Field(default=[])  # how the pilot in use differs from what was swept
    force_faults: list[ForceFault] = Field(default=[])  # only where the record is made with the ground force

    @property
    def channels_by_number(self) -> dict[str, str]:
        """The faulty channels, as the crew knows them."""
        return self.channel_numbers or self.channels

    @property
    def kept(self) -> list[int]:
        return sorted(sweep for group in self.groups for sweep in group)

    def stacked_apart(self, method: StackMethod) -> list[list[int]]:
        """The sets of sweeps, if each is to be stacked by itself and all then averaged.

        Unequal weights between positions or pilots would weaken the source array, or the phase rotation.
        """
        if self.bands:
            return self.bands
        if len(self.groups) < 2 or not method.resists_noise:
            return []
        if any(len(group) < FEWEST_COMPARED for group in self.groups):
            return []
        return self.groups

    def about_forces(self) -> list[str]:
        """One line for each channel that is in doubt, however many sweeps that concerns."""
        alike: dict[tuple[int, str], list[ForceFault]] = {}
        for fault in self.force_faults:
            alike.setdefault((fault.channel, fault.outcome), []).append(fault)
        lines = []
        for faults in alike.values():
            sweeps = sorted({fault.sweep for fault in faults})
            which = "" if sweeps == self.kept else f", in sweep {', '.join(map(str, sweeps))}"
            lines.append(faults[0].in_words() + which)
        return lines

    def warnings(self, names: Sequence[str] = ()) -> list[str]:
        """`names` are those of the sweeps' files."""
        lines = [flag.in_words(names) for flag in self.flags]
        lines += [f"{fault.replace('_', '-')} channels: {which}" for fault, which in self.channels_by_number.items()]
        lines += [*self.about_forces(), *self.pilot_doubts]
        if not self.pilot_matches:
            lines.append(
                "the pilot does not match the data, or they hold no signal: nothing stands out (see `sweep --identify`)"
            )
        if not self.repeats_agree:
            lines.append(
                f"these {len(self.kept)} sweeps disagree, as different shots would, and yet are stacked as repeats"
            )
        if self.too_few:
            lines.append(self.too_few)
        return lines
