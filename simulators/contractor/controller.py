"""The source controller's log, in the manner of SourceLink's PSS report: a row for each vibrator and sweep."""

import csv
import io
from datetime import UTC, datetime, timedelta

from daemon.survey import projection
from simulators.contractor.day import Day, Take
from simulators.vibrator import Shake

_VOIDED_AFTER_TAKES = 2  # by then the sweep has usually been taken, and must be rejected
_SWEEP = ("Void", "Shot ID", "File Num", "EP ID", "Line", "Station", "Date", "Time", "TB UTC Time")
_FIGURES = ("Unit ID", "Phase Max", "Phase Avg", "Force Max", "Force Avg", "THD Max", "THD Avg")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Controller:
    """It logs latitude and longitude or, if the survey names no grid, eastings and northings."""

    def __init__(self, day: Day, began_ns: int) -> None:
        self._day = day
        self._began_ns = began_ns
        self._rows: dict[int, list[list[object]]] = {}  # by take, without the column of voids
        self._to_degrees = None
        if crs := day.settings.survey.crs:
            import pyproj

            grid = projection.survey_system(crs)
            self._unit_m = projection.unit_m(grid)
            self._to_degrees = pyproj.Transformer.from_crs(grid, projection.DEGREES, always_xy=True)

    def log(self, shaken: int) -> bytes:
        """The whole file, as it stands after so many takes."""
        text = io.StringIO()
        table = csv.writer(text)
        place = ("Lat", "Lon") if self._to_degrees else ("Easting", "Northing")
        table.writerow([*_SWEEP, *_FIGURES, *place, "Altitude", "Quality"])
        for take in self._day.takes[:shaken]:
            if take.number not in self._rows:
                self._rows[take.number] = self._rows_of(take)
            voided_at = min(take.number + _VOIDED_AFTER_TAKES, len(self._day.takes))
            mark = "Void" if take.is_void and shaken >= voided_at else ""
            table.writerows([mark, *row] for row in self._rows[take.number])
        return text.getvalue().encode()

    def _rows_of(self, take: Take) -> list[list[object]]:
        time_break_ns = self._began_ns + self._day.slot_ns(take) + self._day.lead_ns(take)
        time_break = _EPOCH + timedelta(microseconds=time_break_ns // 1000)
        times = [f"{time_break:%m/%d/%Y}", f"{time_break:%H:%M:%S}", f"{time_break:%Y/%m/%d %H:%M:%S.%f}"]
        sweep = [take.number, take.number, take.sweep, take.source.line, take.source.point, *times]
        rows = []
        for shake, sent_to in zip(self._day.shakes(take), self._day.places(take), strict=True):
            place = self._logged(sent_to + 1j * shake.defect.astray_m)
            rows.append([*sweep, *_figures(shake), *place, take.source.elevation_m, "RTK-Fix"])
        return rows

    def _logged(self, place: complex) -> tuple[str, str]:
        if not self._to_degrees:
            return f"{place.real:.2f}", f"{place.imag:.2f}"
        longitude, latitude = self._to_degrees.transform(place.real / self._unit_m, place.imag / self._unit_m)
        return f"{latitude:.8f}", f"{longitude:.8f}"


def _figures(shake: Shake) -> list[int]:
    """In whole degrees and per cent, as SourceLink has them."""
    status = shake.status(start=0, completed=True)
    return [
        shake.vibrator,
        round(status.phase_peak_ddeg / 10),
        round(status.phase_avg_ddeg / 10),
        status.force_peak_pct,
        status.force_avg_pct,
        status.distortion_peak_pct,
        status.distortion_avg_pct,
    ]
