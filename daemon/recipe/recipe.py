"""The recipe: every setting that shapes a record. It is frozen when the point opens."""

from collections.abc import Collection
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from daemon.errors import BadInput
from daemon.kernels.stack_methods import MIN_WINDOW_SAMPLES
from daemon.lazy import Array
from daemon.models import Value
from daemon.recipe.limits import LimitSettings
from daemon.recipe.options import CleaningSettings, CorrelationSettings, ProcessingSettings, StackMethodSettings
from daemon.survey.plan import SourcePoint
from daemon.survey.spread import SpreadSettings
from daemon.sweep import Sweep
from daemon.sweep.sequence import turn_of

Purpose = Literal["production", "test", "similarity"]
MAX_SWEEPS = 999
MAX_VIBRATORS = 16

_SAMPLE_BYTES = 4
_AUXILIARY_CHANNELS = 2  # to allow for, besides the ground forces

# What SEG-Y takes, and what it can hold.
_FILE_HEADER_BYTES = 3600
_TRACE_HEADER_BYTES = 240
_MAX_INTERVAL_S = 0.032
_INT16 = 2**15 - 1


class RecordSettings(Value):
    """`[record]`: the sample interval and the listen time."""

    interval_ms: float = Field(default=2, ge=0.001, le=1000)
    listen_s: float = Field(default=4, gt=0)

    @property
    def interval_s(self) -> float:
        """To the nanosecond."""
        return round(self.interval_ms * 1e6) / 1e9


class StackSettings(StackMethodSettings):
    """`[stack]`: how many sweeps a point gets, and how they are stacked."""

    sweeps: int = Field(default=4, ge=1, le=MAX_SWEEPS)


class FleetSettings(Value):
    """`[fleet]`: the vibrators that shake together, and where they stand."""

    vibrators: int = Field(default=3, ge=1, le=MAX_VIBRATORS)
    min_vibrators: int | None = Field(default=None, ge=1)
    drive_pct: int = Field(default=70, ge=1, le=100)
    spacing_m: float = Field(default=10, ge=0, le=1000)
    positions: int = Field(default=1, ge=1, le=100)  # of the source array
    move_up_m: float = Field(default=0, ge=0, le=1000)  # from one to the next

    def places(self, source: SourcePoint, position: int) -> Array:
        """Of each vibrator, as east + i·north. The array is centred on the source point."""
        along_m = self.spacing_m * (np.arange(self.vibrators) - (self.vibrators - 1) / 2)
        moved_up_m = self.move_up_m * (position - (self.positions - 1) / 2)
        return source.place + source.ahead * (along_m + moved_up_m)

    def members(self, out: Collection[int]) -> list[int]:
        """The numbers of the vibrators that are in."""
        return [vibrator for vibrator in range(1, self.vibrators + 1) if vibrator not in out]

    def too_few_with(self, out: Collection[int]) -> str | None:
        """Why no sweep could count with these vibrators out, if none could."""
        left = len(self.members(out))
        if not left:
            return "every vibrator of the fleet would be out"
        if left < (self.min_vibrators or 1):
            return f"only {left} of the vibrators would be in, and fleet.min_vibrators is {self.min_vibrators}"
        return None

    @model_validator(mode="after")
    def _enough(self) -> Self:
        if self.min_vibrators and self.min_vibrators > self.vibrators:
            raise ValueError(f"min_vibrators is {self.min_vibrators}, but the fleet has {self.vibrators}")
        return self


class AmplifierSettings(Value):
    """The recorder's amplifiers and filters. A frequency of 0 switches its filter out."""

    gain_db: int = Field(default=24, ge=0, le=60)
    low_cut_hz: float = Field(default=0, ge=0)
    notch_hz: float = Field(default=0, ge=0)
    force_channels: bool = False  # record each vibrator's ground force


class Recipe(Value):
    """All that is needed to shoot a point and to make its record, whatever the settings say later."""

    cycle: list[Sweep] = Field(min_length=1)  # shot in turn
    phases: int = 1  # each pass through the cycle turns it by 360° / phases
    record: RecordSettings
    spread: SpreadSettings
    stack: StackSettings
    correlation: CorrelationSettings
    cleaning: CleaningSettings
    fleet: FleetSettings
    limits: LimitSettings
    recorder: AmplifierSettings
    purpose: Purpose = "production"
    slip_s: float = 0
    sweeps_per_file: int = 0  # how often a sweep is played for each file of a seismograph; 0 if none is waited for
    logged: list[int] | None = None  # from a contractor's log: the numbers of the sweeps that count, in its order

    @property
    def planned(self) -> list[int]:
        """The numbers of the point's sweeps, in the order in which they shake."""
        if self.logged is None:
            return list(range(1, self.stack.sweeps + 1))
        return self.logged

    def turn(self, number: int) -> int:
        """A sweep's place in that order, from 1. It differs from its number where a log has been edited."""
        if self.logged and number in self.logged:
            return self.logged.index(number) + 1
        return number

    def sweep(self, number: int) -> Sweep:
        """Counted from 1."""
        turn = turn_of(self.turn(number), len(self.cycle), self.phases)
        return self.cycle[turn.place].turned(turn.phase_deg)

    def position(self, sweep: int) -> int:
        """In the source array, from 0. The sweeps are shared out evenly, and the fleet only moves forward."""
        halves = 2 * sweep - 1  # to the middle of this sweep
        return halves * self.fleet.positions // (2 * self.stack.sweeps)

    @property
    def processing(self) -> ProcessingSettings:
        parts = self.stack.model_dump(exclude={"sweeps"}) | self.correlation.model_dump() | self.cleaning.model_dump()
        return ProcessingSettings.parse(parts)

    @property
    def needs_reference(self) -> bool:
        return self.correlation.pilot in ("reference", "force")

    @property
    def correlates_first(self) -> bool:
        """As far as can be told before the sweeps are in."""
        if self.correlation.pilot == "none":
            return False
        # Two phases are one pilot and its negative, which can be stacked first.
        pilots_differ = len(self.cycle) > 1 or self.phases > 2 or self.correlation.pilot == "force"
        return pilots_differ or self.stack.order == "correlate-first"

    @property
    def lags(self) -> int:
        """The samples in one correlated trace."""
        return round(self.record.listen_s / self.record.interval_s) + 1

    def samples(self, sweep: int) -> int:
        """In one raw trace: the sweep and the listen time."""
        return self.sweep(sweep).count(self.record.interval_s) + self.lags - 1

    @property
    def force_channels(self) -> int:
        if self.recorder.force_channels or self.correlation.pilot == "force":
            return self.fleet.vibrators
        return 0

    @property
    def sweep_bytes(self) -> int:
        """Of the longest raw sweep."""
        longest = max(self.samples(place + 1) for place in range(len(self.cycle)))
        return self._traces * longest * _SAMPLE_BYTES

    @property
    def record_bytes(self) -> int:
        """Of the correlated record, as SEG-Y."""
        return _FILE_HEADER_BYTES + self._traces * (_TRACE_HEADER_BYTES + self.lags * _SAMPLE_BYTES)

    @property
    def _traces(self) -> int:
        return self.spread.channels + self.force_channels + _AUXILIARY_CHANNELS

    def check(self) -> None:
        """Refuse, before the first sweep, what could not be recorded or written."""
        self._check_timing()
        self._check_filters()
        for channel in (*self.spread.killed, *self.spread.reversed):
            if channel > self.spread.channels:
                raise BadInput(f"channel {channel} is killed or reversed, but the spread has {self.spread.channels}")
        if 0 < self.slip_s < self.record.listen_s:
            raise BadInput(
                f"production.slip_s is {self.slip_s:g}, so one sweep's arrivals would fall in the last one's record"
            )
        self.check_processing(self.processing)

    def _check_timing(self) -> None:
        interval_s = self.record.interval_s
        is_whole_microseconds = round(interval_s * 1e9) % 1000 == 0
        if not is_whole_microseconds or interval_s > _MAX_INTERVAL_S:
            raise BadInput(
                f"record.interval_ms is {interval_s * 1e3:g}, but SEG-Y holds whole microseconds, up to 32 ms"
            )
        for sweep in self.cycle:
            sweep.check_sampling(interval_s)
            if sweep.length_s * 1e3 > _INT16:
                raise BadInput(f"a sweep's length_s is {sweep.length_s:g}, but SEG-Y holds at most 32.767 s")
        if self.record.listen_s / interval_s >= _INT16 - 0.5:  # not by `lags`, which cannot round infinity
            raise BadInput(
                f"record.listen_s is {self.record.listen_s:g}, but many SEG-Y readers stop at {_INT16} "
                f"samples, which is {(_INT16 - 1) * interval_s:g} s"
            )

    def _check_filters(self) -> None:
        nyquist_hz = 0.5 / self.record.interval_s
        filters = {"low_cut_hz": self.recorder.low_cut_hz, "notch_hz": self.recorder.notch_hz}
        for name, hz in filters.items():
            if hz >= min(nyquist_hz, _INT16):
                raise BadInput(f"recorder.{name} must lie below Nyquist, {nyquist_hz:g} Hz")

    def check_processing(self, options: ProcessingSettings) -> None:
        """Refuse options that do not suit the sweeps as this recipe records them."""
        if options.method_row.uses_window and options.window_s < MIN_WINDOW_SAMPLES * self.record.interval_s:
            raise BadInput(
                f"stack.window_s is {options.window_s:g}, which holds fewer than {MIN_WINDOW_SAMPLES} samples"
            )
        if options.compensate_filters and options.pilot in ("reference", "force"):
            raise BadInput("compensate_filters is for a computed pilot: a recorded one has been through the filters")
        if options.pilot == "force" and not self.force_channels:
            raise BadInput("the ground force was not recorded: set recorder.force_channels before shooting")
