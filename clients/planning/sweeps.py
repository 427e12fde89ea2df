"""`sweep`: a sweep's figures and warnings, measured from its pilot."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from daemon import formats, settings
from daemon.bus.wire import Message
from daemon.errors import BadInput
from daemon.formats import pilot_text
from daemon.formats.headers import PILOT, blank
from daemon.formats.record import Record
from daemon.formats.segy_writer import encode
from daemon.lazy import picked
from daemon.store import durable
from daemon.store.project import Project
from daemon.sweep import pilots, rules
from daemon.sweep.law import Sweep, Waveform
from daemon.sweep.wavelet import Wavelet, ghost_s


@dataclass(frozen=True)
class SweepDesign:
    name: str
    sweep: Sweep
    interval_s: float
    listen_s: float
    warnings: list[str]

    @cached_property
    def wave(self) -> Waveform:
        return self.sweep.waveform(self.interval_s)

    @cached_property
    def wavelet(self) -> Wavelet:
        return Wavelet.of(self.wave.signal, self.interval_s)

    def facts(self) -> Message:
        ghosts = {str(order): lags for order in (2, 3) if (lags := ghost_s(self.wave, self.interval_s, order))}
        first, last = ghosts.get("2", (None, None))
        return {
            "name": self.name,
            "sweep": str(self.sweep),
            "octaves": math.log2(self.sweep.band_hz[1] / self.sweep.band_hz[0]),
            **{
                name: getattr(self.wavelet, name) for name in ("resolution_ms", "sharpness", "width_ms", "side_lobe_db")
            },
            "ghost_start_s": first,
            "ghost_end_s": last,
            "ghosts_s": ghosts,
            "warnings": self.warnings,
        }

    def export(self, path: Path) -> None:
        if path.suffix.lower() in (".csv", ".txt"):
            durable.write(path, [pilot_text.encode(self.wave.signal, self.interval_s)])
            return
        record = Record(
            self.wave.signal[None], blank(1), self.interval_s, notes=(f"PILOT: {pilots.sweep_note(self.sweep)}",)
        )
        durable.write(path, encode(record.with_headers(**pilots.sweep_fields(self.sweep), trace_id=PILOT, channel=1)))


@dataclass(frozen=True)
class DesignBrief:
    """What a sweep is judged against: a project's settings, or the defaults."""

    settings: settings.Settings
    interval_s: float
    listen_s: float

    @classmethod
    def of(cls, project: Path | None, interval_ms: float | None, listen_s: float | None, names: list[str]) -> Self:
        needed = project or not names or any(":" not in name and not Path(name).exists() for name in names)
        try:
            now = settings.load(Project.open(project).settings) if needed else settings.Settings()
        except BadInput as error:
            what = "" if project else "a sweep is F1:F2:T, a pilot file, or a name in a project's library, and "
            raise BadInput(f"{what}{error}") from None
        return cls(
            now, (interval_ms or now.record.interval_ms) / 1e3, now.record.listen_s if listen_s is None else listen_s
        )

    def is_spec(self, name: str) -> bool:
        return ":" in name and name not in self.settings.library and not Path(name).is_file()

    def design(self, name: str, sweep: Sweep | None) -> SweepDesign:
        now = self.settings
        if sweep is None and name not in now.library and Path(name).is_file():
            signal = pilots.from_file(Path(name), self.interval_s).signal
            sweep = Sweep(law="file", file=name).with_samples(signal, self.interval_s)
        sweep = sweep or now.named(name)
        found = rules.warnings(
            sweep, self.interval_s, self.listen_s, now.design, now.vibrator, now.fleet.drive_pct, now.sequence.phases
        )
        try:
            now.vibrator.check(sweep)
        except BadInput as error:
            found.append(f"the daemon would refuse it, since {error}")
        if sweep.band_hz[0] < now.survey.min_hz:
            found.append(f"the daemon would refuse it, since survey.min_hz is {now.survey.min_hz:g}")
        return SweepDesign(name, sweep, self.interval_s, self.listen_s, found)


def identified(path: Path) -> Message:
    from daemon.sweep.identify import identify

    record = formats.read(path)
    rows = record.rows_to_show
    nearest = rows[np.argsort(np.abs(record.column("offset")[rows]), kind="stable")]
    chosen = np.union1d(nearest[:6], rows[np.linspace(0, len(rows) - 1, 6).astype(int)])
    found = identify(picked(record.traces, chosen)[:], record.interval_s)
    if found is None:
        return {"found": False}
    start_hz, length_s = round(found.start_hz, 1), round(found.length_s, 2)
    end_hz = round(start_hz + found.rate_hz_per_s * length_s, 3)  # so that the three give the rate, which is exact
    return {
        "found": True,
        "rate_hz_per_s": found.rate_hz_per_s,
        "start_hz": start_hz,
        "end_hz": end_hz,
        "length_s": length_s,
        "sweep": f"{start_hz:g}:{end_hz:g}:{length_s:g}",
    }
