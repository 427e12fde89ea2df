"""`doghouse sweep`: a sweep's figures and warnings, measured from its pilot."""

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
from daemon.lazy import Array, picked
from daemon.store import durable
from daemon.store.project import Project
from daemon.sweep import pilots, rules
from daemon.sweep.law import Sweep, Waveform
from daemon.sweep.spec import as_spec
from daemon.sweep.wavelet import Wavelet, ghost_s

_HARMONICS = (2, 3)
_IDENTIFIED_KEYS = {"law", "start_hz", "end_hz", "length_s", "power", "boost_db", "force_curve"}
_TRACES_OF_EACH_KIND = 6  # to identify a sweep from: the nearest to the source, and others along the spread


@dataclass(frozen=True)
class SweepDesign:
    """A sweep as it would be sampled and listened to, and what speaks against it."""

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

    def ghost_s(self, harmonic: int) -> tuple[float, float] | None:
        """The lags between which this harmonic's ghost lies, if it has one."""
        return ghost_s(self.wave, self.interval_s, harmonic)

    def facts(self) -> Message:
        ghosts_s = {}
        for harmonic in _HARMONICS:
            if lags_s := self.ghost_s(harmonic):
                ghosts_s[str(harmonic)] = lags_s
        ghost_start_s, ghost_end_s = ghosts_s.get("2", (None, None))
        low_hz, high_hz = self.sweep.band_hz
        return {
            "name": self.name,
            "sweep": str(self.sweep),
            "octaves": math.log2(high_hz / low_hz),
            "resolution_ms": self.wavelet.resolution_ms,
            "sharpness": self.wavelet.sharpness,
            "width_ms": self.wavelet.width_ms,
            "side_lobe_db": self.wavelet.side_lobe_db,
            "ghost_start_s": ghost_start_s,
            "ghost_end_s": ghost_end_s,
            "ghosts_s": ghosts_s,
            "warnings": self.warnings,
        }

    def export(self, path: Path) -> None:
        """The pilot, as text or as SEG-Y, by the name's ending."""
        if path.suffix.lower() in (".csv", ".txt"):
            durable.write(path, [pilot_text.encode(self.wave.signal, self.interval_s)])
            return
        note = f"PILOT: {pilots.sweep_note(self.sweep)}"
        record = Record(self.wave.signal[None], blank(1), self.interval_s, notes=(note,))
        record = record.with_headers(**pilots.sweep_fields(self.sweep), trace_id=PILOT, channel=1)
        durable.write(path, encode(record))


@dataclass(frozen=True)
class DesignBrief:
    """What a sweep is judged against: a project's settings, or the defaults."""

    settings: settings.Settings
    interval_s: float
    listen_s: float

    @classmethod
    def of(cls, project: Path | None, interval_ms: float | None, listen_s: float | None, names: list[str]) -> Self:
        """`names` are the sweeps that will be judged."""
        present = _settings_for(project, names)
        interval_ms = interval_ms or present.record.interval_ms
        if listen_s is None:
            listen_s = present.record.listen_s
        return cls(present, interval_ms / 1e3, listen_s)

    def is_spec(self, name: str) -> bool:
        """Whether it spells a sweep out, as F1:F2:T does."""
        return ":" in name and name not in self.settings.library and not Path(name).is_file()

    def design(self, name: str, sweep: Sweep | None) -> SweepDesign:
        """Without a `sweep`, the name is one in the library, or a pilot file's."""
        if sweep is None:
            sweep = self._named(name)
        return SweepDesign(name, sweep, self.interval_s, self.listen_s, self._warnings(sweep))

    def _named(self, name: str) -> Sweep:
        if name not in self.settings.library and Path(name).is_file():
            signal = pilots.from_file(Path(name), self.interval_s).signal
            return Sweep(law="file", file=name).with_samples(signal, self.interval_s)
        return self.settings.named(name)

    def _warnings(self, sweep: Sweep) -> list[str]:
        present = self.settings
        warnings = rules.warnings(
            sweep,
            self.interval_s,
            self.listen_s,
            present.design,
            present.vibrator,
            present.fleet.drive_pct,
            present.sequence.phases,
        )
        try:
            present.vibrator.check(sweep)
        except BadInput as error:
            warnings.append(f"the daemon would refuse it, since {error}")
        low_hz, _ = sweep.band_hz
        if low_hz < present.survey.min_hz:
            warnings.append(f"the daemon would refuse it, since survey.min_hz is {present.survey.min_hz:g}")
        return warnings


def _settings_for(project: Path | None, names: list[str]) -> settings.Settings:
    """The defaults, unless a project is given, or the one at hand is needed for its library."""
    needs_library = not names or any(":" not in name and not Path(name).exists() for name in names)
    if not project and not needs_library:
        return settings.Settings()
    try:
        return settings.load(Project.open(project).settings)
    except BadInput as error:
        hint = "" if project else "a sweep is F1:F2:T, a pilot file, or a name in a project's library, and "
        raise BadInput(f"{hint}{error}") from None


def identified(path: Path) -> Message:
    """The sweep in a raw record, if there is one: from its pilot trace if that tells, or else from the geophones."""
    from daemon.sweep.curved import Curved
    from daemon.sweep.describe import sweep_of
    from daemon.sweep.identify import identify

    record = formats.read(path)
    pilot_rows = np.flatnonzero(record.column("trace_id") == PILOT)
    if len(pilot_rows) and (sweep := sweep_of(record.channel(int(pilot_rows[0]) + 1), record.interval_s)):
        return _as_identified(sweep) | {"from_pilot": True, "taper_s": sweep.taper_s}
    found = identify(_traces_to_search(record), record.interval_s)
    if found is None:
        return {"found": False}
    ends = {
        "start_hz": round(found.start_hz, 1),
        "end_hz": round(found.end_hz, 1),
        "length_s": round(found.length_s, 2),
    }
    if not isinstance(found, Curved):
        # So that the three give the rate, which is exact.
        ends["end_hz"] = round(ends["start_hz"] + found.rate_hz_per_s * ends["length_s"], 3)
        return _as_identified(Sweep().model_copy(update=ends)) | {"rate_hz_per_s": found.rate_hz_per_s}
    if found.law is None:
        return {"found": False, "linear": False, "law": None, "band_hz": [ends["start_hz"], ends["end_hz"]]}
    sweep = Sweep().model_copy(update={"law": found.law, **ends, **found.keys})
    return _as_identified(sweep) | {"rivals": list(found.rivals)}


def _as_identified(sweep: Sweep) -> Message:
    is_linear = sweep.law == "linear"
    return {
        "found": True,
        "linear": is_linear,
        "rate_hz_per_s": (sweep.end_hz - sweep.start_hz) / sweep.length_s if is_linear else None,
        **sweep.model_dump(include=_IDENTIFIED_KEYS, exclude_none=True),
        "sweep": as_spec(sweep),
    }


def _traces_to_search(record: Record) -> Array:
    rows = record.rows_to_show
    by_offset = rows[np.argsort(np.abs(record.column("offset")[rows]), kind="stable")]
    nearest = by_offset[:_TRACES_OF_EACH_KIND]
    along_spread = rows[np.linspace(0, len(rows) - 1, _TRACES_OF_EACH_KIND).astype(int)]
    return picked(record.traces, np.union1d(nearest, along_spread))[:]
