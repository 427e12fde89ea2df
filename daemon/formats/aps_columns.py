"""The columns of Sercel's APS, which are also the first 80 of VAPS."""

from daemon.formats.positions import span

LINE = span(2, 17)
POINT = span(18, 25)
INDEX = span(26, 26)
FLEET = span(27, 27)
VIBRATOR = span(28, 29)
DRIVE = span(30, 32)
# By their names in a vibrator's report.
FIGURES = {
    "phase_avg_deg": span(33, 36),
    "phase_peak_deg": span(37, 40),
    "distortion_avg_pct": span(41, 42),
    "distortion_peak_pct": span(43, 44),
    "force_avg_pct": span(45, 46),
    "force_peak_pct": span(47, 49),
}
EASTING = span(56, 64)
NORTHING = span(65, 74)
ELEVATION = span(75, 80)
