"""The command that ties a well to a section."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from clients.cli import well_options
from clients.cli.options import AsJson, Overwrite
from clients.cli.printing import print_result, warn
from clients.cli.processing_options import with_reading

if TYPE_CHECKING:
    from clients.rock.tie import Tie
    from clients.rock.wavelet import Wavelet
    from clients.rock.well import Well
    from daemon.formats.options import ReadOptions

app = typer.Typer()


@app.command()
@with_reading
def tie(
    reading: "ReadOptions",
    section: Annotated[Path, Argument(metavar="SECTION.sgy", help="A stacked section, in two-way time.")],
    well: Annotated[Path, Option(metavar="LAS", help="The well's log, with a sonic and perhaps a density.")],
    trace: Annotated[int, Option(metavar="N", help="The trace at the well, counted from 1 in the file.")],
    log_top: well_options.LogTop = None,
    window: well_options.Window = None,
    ricker_hz: well_options.RickerHz = None,
    max_shift: well_options.MaxShift = None,
    sonic: well_options.Sonic = None,
    density: well_options.Density = None,
    tops: Annotated[Path | None, Option(metavar="FILE", help="A table of formations' names and depths.")] = None,
    plot: Annotated[
        Path | None, Option("--plot", "-o", metavar="PICTURE", help="Draw the sheet, as .png, .pdf or .svg.")
    ] = None,
    overwrite: Overwrite = False,
    json: AsJson = False,
) -> None:
    """Tie a well's log to a trace, and estimate the wavelet.

    It finds the shift and the stretch at which the log's synthetic seismogram best matches the trace. The shift is
    positive when the seismic is later. Trust them only if the correlation is well above what chance gives.
    """
    from clients.project import outputs
    from clients.rock import tie as ties
    from clients.rock import tops as tops_table
    from clients.rock import wavelet as wavelets
    from clients.rock import well as wells
    from daemon import formats

    if plot:
        if plot.suffix.lower() not in outputs.PICTURES:
            raise typer.BadParameter(f"the name of the sheet ends in .png, .pdf or .svg, and {plot.name} does not")
        outputs.check(plot, [path for path in (section, well, tops) if path], overwrite)
    record = formats.read(section, reading)
    warn(record.warnings)
    at_well = ties.trace_of(record, trace)
    log = wells.read(well, log_top, sonic, density)
    warn(log.warnings)
    logged_tops, tops_warnings = tops_table.read(tops, log) if tops else ([], [])
    found = ties.tie(log, at_well, well_options.parse_window(window), ricker_hz, max_shift)
    wavelet = wavelets.estimate(log, at_well, found)
    warn([*found.warnings, *tops_warnings])
    warnings = [*found.warnings, *tops_warnings, *log.warnings, *record.warnings]
    if plot:
        from clients.plots import save
        from clients.rock import tie_sheet

        save(tie_sheet.figure(log, record, trace, found, wavelet, logged_tops, warnings), plot)

    tied = found.applied(log)
    facts = _facts(log, found, wavelet) | {"warnings": warnings}
    timed_tops = [(top, tied.time_at(top.depth_m)) for top in logged_tops]
    facts["tops"] = [
        {"name": top.name, "depth_m": round(top.depth_m, 2), "time_s": round(time_s, 4)} for top, time_s in timed_tops
    ]
    lines = _lines(log, found, wavelet)
    lines += [f"Top          {time_s:.3f} s, {top.depth_m:.0f} m: {top.name}" for top, time_s in timed_tops]
    print_result(json, facts, "\n".join(lines))


def _facts(well: "Well", found: "Tie", wavelet: "Wavelet") -> dict[str, Any]:
    return {
        "correlation": round(found.correlation, 3),
        "chance": round(found.chance, 3),
        "shift_s": round(found.shift_s, 5),
        "stretch": round(found.stretch, 5),
        "middle_s": round(found.middle_s, 4),
        "beats_chance": found.beats_chance,
        "reversed": found.is_reversed and found.beats_chance,
        "log_top_s": round(well.span_s[0], 4),
        "window_s": [round(time_s, 4) for time_s in found.window_s],
        "ricker_hz": found.ricker_hz,
        "wavelet": {
            "fit": round(wavelet.fit, 3),
            "prediction": round(wavelet.prediction, 3),
            "peak_hz": round(wavelet.peak_hz, 1),
            "phase_deg": round(wavelet.phase_deg),
            "interval_s": wavelet.interval_s,
            "samples": wavelet.samples.round(4).tolist(),
        },
    }


def _lines(well: "Well", found: "Tie", wavelet: "Wavelet") -> list[str]:
    from clients.rock.wavelet import phase_in_shift_s

    phase_ms = 1e3 * phase_in_shift_s(wavelet, found)
    top_s, base_s = well.span_s
    first_s, last_s = found.window_s
    verdict = "" if found.beats_chance else ": no better than chance"
    return [
        f"Well         {well.name}, {well.depth_m[0]:.0f} to {well.depth_m[-1]:.0f} m, {top_s:.3f} to {base_s:.3f} s",
        f"Curves       {well.curves}",
        f"Log's top    {well.placing}",
        f"Window       {first_s:.3f} to {last_s:.3f} s, with a {found.ricker_hz:g} Hz Ricker wavelet",
        f"Shift        {1e3 * found.shift_s:+.1f} ms at {found.middle_s:.3f} s",
        f"Stretch      {found.stretch:+.2%}",
        f"Correlation  {found.correlation:.2f}, where chance gives {found.chance:.2f}{verdict}",
        f"Wavelet      peak at {wavelet.peak_hz:.0f} Hz, fit {wavelet.fit:.2f}",
        f"Phase        {round(wavelet.phase_deg)}°, which may account for {phase_ms:.0f} ms of the shift",
        f"Prediction   {wavelet.prediction:.2f}, on the half that the wavelet was not fitted to",
    ]
