"""Finds what a log's table says of how each vibrator did. The headings are SourceLink's, or like them."""

import math
from dataclasses import dataclass
from typing import Self

from daemon.formats import tables
from daemon.formats.headings import Table
from daemon.formats.time_breaks import LoggedVibrator

FIGURES = {
    "phase_avg_deg": ("Phase Avg", "Avg Phase", "Average Phase"),
    "phase_peak_deg": ("Phase Max", "Phase Peak", "Peak Phase"),
    "distortion_avg_pct": ("THD Avg", "Distortion Avg", "Avg Distortion", "Average Distortion"),
    "distortion_peak_pct": ("THD Max", "Distortion Max", "Distortion Peak", "Peak Distortion"),
    "force_avg_pct": ("Force Avg", "Avg Force", "Average Force"),
    "force_peak_pct": ("Force Max", "Force Peak", "Peak Force"),
    "drive_pct": ("Drive", "Drive Level"),
}
_VIBRATOR = ("Unit ID", "Vibrator", "Vibe", "Vib", "Vibrator ID", "Vibe ID", "Unit")
_FLEET = ("Fleet", "Fleet ID", "Fleet Number")
_HIGHEST_NUMBER = 999_999


@dataclass(frozen=True)
class FigureColumns:
    """The columns of the vibrator's number, its fleet's, and its figures."""

    vibrator: int | None
    fleet: int | None
    figures: dict[str, int]  # by the field of `LoggedVibrator`

    @classmethod
    def of(cls, table: Table) -> Self:
        found = {name: table.first_of(headings) for name, headings in FIGURES.items()}
        figures = {name: column for name, column in found.items() if column is not None}
        return cls(table.first_of(_VIBRATOR), table.first_of(_FLEET), figures)

    def fleet_in(self, row: list[str]) -> int:
        return 0 if self.fleet is None else number_of(row[self.fleet])

    def vibrator_in(self, row: list[str]) -> int:
        return 0 if self.vibrator is None else number_of(row[self.vibrator])

    def figures_in(
        self, row: list[str], places: tuple[complex, ...], fixes: tuple[complex, ...]
    ) -> tuple[LoggedVibrator, ...]:
        cells = {name: row[column] for name, column in self.figures.items()}
        return figures_of(self.vibrator_in(row), cells, places, fixes)


def number_of(cell: str) -> int:
    """That of a vibrator or a fleet, as in `3` or `V3`. It is 0 if the cell holds none."""
    number = tables.number(cell.strip().lstrip("VvFf#"))
    if number is None or not 0 < number <= _HIGHEST_NUMBER:
        return 0
    return int(number)


def figures_of(
    number: int, cells: dict[str, str], places: tuple[complex, ...], fixes: tuple[complex, ...] = ()
) -> tuple[LoggedVibrator, ...]:
    """One vibrator's, or none if the cells hold no figure of how it did."""
    values = {name: tables.number(cell.strip()) for name, cell in cells.items()}
    # Sercel gives a phase error its sign, but a limit is on its size.
    figures = {name: abs(value) for name, value in values.items() if value is not None and math.isfinite(value)}
    if not figures.keys() - {"drive_pct"}:
        return ()
    return (LoggedVibrator(number, next(iter(places), None), next(iter(fixes), None), **figures),)
