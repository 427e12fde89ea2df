"""What a vibrator may get away with."""

from typing import Literal, Protocol

from pydantic import Field

from daemon.models import Value


class Figures(Protocol):
    """How well a vibrator shook: from its own report, or from a similarity test."""

    @property
    def phase_avg_deg(self) -> float | None: ...
    @property
    def phase_peak_deg(self) -> float | None: ...
    @property
    def distortion_avg_pct(self) -> float | None: ...
    @property
    def distortion_peak_pct(self) -> float | None: ...


class LimitSettings(Value):
    """`[limits]`: how far a vibrator may stray, and what follows if it strays further."""

    phase_avg_deg: float = Field(default=4, gt=0)
    phase_peak_deg: float = Field(default=8, gt=0)
    distortion_avg_pct: float = Field(default=25, gt=0)
    distortion_peak_pct: float = Field(default=35, gt=0)
    force_min_pct: float = Field(default=85, ge=0)  # of the commanded drive, on average
    force_max_pct: float = Field(default=120, gt=0)
    start_ms: float = Field(default=1, gt=0)  # in a similarity test
    position_m: float = Field(default=10, gt=0)
    on_breach: Literal["warn", "repeat"] = "warn"

    def breaches(self, figures: Figures, force_of_drive_pct: float | None) -> list[str]:
        return list(self.breaches_by_limit(figures, force_of_drive_pct).values())

    def breaches_by_limit(
        self, figures: Figures, force_of_drive_pct: float | None, astray_m: float = 0
    ) -> dict[str, str]:
        """Each breach in words, by the key of its limit. A figure that is not known breaks none."""
        checks = {
            "phase_avg_deg": ("average phase", "°"),
            "phase_peak_deg": ("peak phase", "°"),
            "distortion_avg_pct": ("average distortion", "%"),
            "distortion_peak_pct": ("peak distortion", "%"),
        }
        found = {}
        for key, (name, unit) in checks.items():
            value = getattr(figures, key)
            limit = getattr(self, key)
            if value is not None and not abs(value) <= limit:  # so a figure that is not a number is a breach
                found[key] = f"{name} {value:.1f}{unit} (limit {limit:g}{unit})"
        if force_of_drive_pct is not None and force_of_drive_pct < self.force_min_pct:
            found["force_min_pct"] = f"force {force_of_drive_pct:.0f}% of the drive (limit {self.force_min_pct:g}%)"
        if force_of_drive_pct is not None and force_of_drive_pct > self.force_max_pct:
            found["force_max_pct"] = f"force {force_of_drive_pct:.0f}% of the drive (limit {self.force_max_pct:g}%)"
        if astray_m > self.position_m:
            found["position_m"] = f"{astray_m:.0f} m from its planned position (limit {self.position_m:g} m)"
        return found


class SimilarityVerdict(Value):
    """One vibrator's similarity test."""

    vibrator: int
    channel: int
    phase_avg_deg: float
    phase_peak_deg: float
    distortion_avg_pct: float
    distortion_peak_pct: float
    start_error_ms: float
    polarity: int
    force_avg: float
    force_of_drive_pct: float | None
    faults: list[str]
    passed: bool
    not_judged: list[str] = Field(default=[])  # the parts of the sweep that the test could not look at
