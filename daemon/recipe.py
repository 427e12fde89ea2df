"""The recipe: every setting that shapes a record. It is frozen when the point opens."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from daemon.choices import Correlation, Stacking
from daemon.errors import BadInput
from daemon.survey.spread import Spread
from daemon.sweep import Sweep
from daemon.values import Value

MAX_SWEEPS = 999
MAX_VIBRATORS = 16
_INT16 = 2**15 - 1


class Timing(Value):
    interval_ms: float = Field(default=2, ge=0.01, le=32)
    listen_s: float = Field(default=4, gt=0)

    @field_validator("interval_ms")
    @classmethod
    def _whole_microseconds(cls, value: float) -> float:
        if abs(value * 1e3 - round(value * 1e3)) > 1e-6:
            raise ValueError(f"SEG-Y holds whole microseconds, and {value:g} ms is not")
        return value

    @property
    def interval_s(self) -> float:
        return round(self.interval_ms * 1e3) / 1e6


class Stack(Stacking):
    sweeps: int = Field(default=4, ge=1, le=MAX_SWEEPS)


class Fleet(Value):
    vibrators: int = Field(default=3, ge=1, le=MAX_VIBRATORS)
    min_vibrators: int | None = Field(default=None, ge=1)
    drive_pct: int = Field(default=70, ge=1, le=100)

    @model_validator(mode="after")
    def _enough(self) -> Self:
        if self.needed > self.vibrators:
            raise ValueError(f"min_vibrators is {self.needed}, but the fleet has {self.vibrators}")
        return self

    @property
    def needed(self) -> int:
        return self.min_vibrators or self.vibrators


class Instrument(Value):
    """The recorder's amplifiers and filters. A frequency of 0 switches its filter out."""

    gain_db: int = Field(default=24, ge=0, le=60)
    low_cut_hz: float = Field(default=0, ge=0)
    notch_hz: float = Field(default=0, ge=0)


class Recipe(Value):
    sweep: Sweep = Sweep()
    record: Timing = Timing()
    spread: Spread = Spread()
    stack: Stack = Stack()
    correlation: Correlation = Correlation()
    fleet: Fleet = Fleet()
    recorder: Instrument = Instrument()

    @property
    def lags(self) -> int:
        return round(self.record.listen_s / self.record.interval_s) + 1

    @property
    def samples(self) -> int:
        """In one raw trace: the sweep and the listen time."""
        return self.sweep.samples(self.record.interval_s) + self.lags - 1

    @property
    def sweep_bytes(self) -> int:
        return 4 * (self.spread.channels + 2) * self.samples

    @property
    def record_bytes(self) -> int:
        return 3600 + (self.spread.channels + 2) * (240 + 4 * self.lags)

    def check(self) -> None:
        """Refuse, before the first sweep, what could not be recorded or written."""
        interval_s = self.record.interval_s
        self.sweep.check_sampling(interval_s)
        if self.sweep.length_s * 1e3 > _INT16:
            raise BadInput(f"sweep.length_s is {self.sweep.length_s:g}, but SEG-Y holds at most 32.767 s")
        if self.record.listen_s / interval_s >= _INT16:
            raise BadInput(
                f"record.listen_s is {self.record.listen_s:g}, but many SEG-Y readers stop at {_INT16} "
                f"samples, which is {(_INT16 - 1) * interval_s:g} s"
            )
        for name in ("low_cut_hz", "notch_hz"):
            if getattr(self.recorder, name) >= min(0.5 / interval_s, _INT16):
                raise BadInput(f"recorder.{name} must lie below Nyquist, {0.5 / interval_s:g} Hz")
        if self.stack.method == "diversity" and self.stack.window_s < 4 * interval_s:
            raise BadInput(f"stack.window_s is {self.stack.window_s:g}, which holds fewer than 4 samples")
