"""Commands on seismic files. They need no project."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from clients.cli import options as o

if TYPE_CHECKING:
    from daemon.sweep import Sweep

app = typer.Typer()

Out = Annotated[Path, typer.Option("-o", "--out", metavar="FILE", help="The file to write.")]
Taper = Annotated[float | None, typer.Option(metavar="S", help="At each end of the sweep. [default: 0]")]
TaperShape = Annotated[Literal["linear", "cos2", "blackman"], typer.Option(help="The tapers' shape.")]


def parse_sweep(text: str, taper_s: float | None, taper_shape: str) -> "Sweep":
    from daemon.sweep import Sweep

    try:
        start_hz, end_hz, length_s = map(float, text.split(":"))
    except ValueError:
        raise typer.BadParameter(f"a sweep is F1:F2:T, such as 12:60:10, not {text!r}") from None
    fields = {"start_hz": start_hz, "end_hz": end_hz, "length_s": length_s}
    return Sweep.parse(fields | {"taper_s": taper_s or 0.0, "taper_shape": taper_shape}, f"the sweep {text}")


@app.command()
def process(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Repeats of one point.")],
    out: Out,
    pilot_channel: Annotated[int | None, typer.Option(min=1, metavar="N", help="The pilot is this trace.")] = None,
    pilot: Annotated[Path | None, typer.Option(metavar="FILE", help="The pilot is in this file.")] = None,
    sweep: Annotated[str | None, typer.Option(metavar="F1:F2:T", help="Compute the pilot: Hz, Hz, s.")] = None,
    taper: Taper = None,
    taper_shape: TaperShape = "cos2",
    no_correlate: Annotated[bool, typer.Option("--no-correlate", help="Only stack.")] = False,
    listen: Annotated[float | None, typer.Option(min=0, max=1e6, metavar="S", help="The record's length.")] = None,
    stack: Annotated[o.Method, typer.Option(help="The stacking method.")] = "diversity",
    window: Annotated[float, typer.Option(metavar="S", help="The diversity window.")] = 0.5,
    order: Annotated[o.Order, typer.Option(help="Which comes first.")] = "stack-first",
    fft: Annotated[Literal["auto", "scipy", "ducc"], typer.Option(help="auto: ducc if it is installed.")] = "auto",
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Stack and correlate files as repeats of one point.

    With no pilot option, the pilot is the trace that the files mark as the sweep (id 6).
    """
    from clients import offline, outputs
    from daemon import formats
    from daemon.choices import Stacking

    if sum([pilot_channel is not None, pilot is not None, sweep is not None, no_correlate]) > 1:
        raise typer.BadParameter("give only one of --pilot-channel, --pilot, --sweep and --no-correlate")
    if (taper is not None and sweep is None) or (listen is not None and no_correlate):
        raise typer.BadParameter("--taper needs --sweep, and --listen needs a pilot")
    how = offline.Process(
        Stacking.parse({"method": stack, "window_s": window, "order": order}),
        correlate=not no_correlate,
        sweep=None if sweep is None else parse_sweep(sweep, taper, taper_shape),
        pilot_file=pilot,
        pilot_channel=pilot_channel,
        listen_s=listen,
        fft=fft,
    )
    outputs.check(out, [*files, *filter(None, [pilot])], overwrite)
    try:
        record = how.run([formats.read(path) for path in files])
    except offline.NoPilot as error:
        raise typer.BadParameter(str(error)) from None
    outputs.write_records({out: record}, overwrite)
    facts = {
        "file": str(out),
        "traces": record.count,
        "samples": record.samples,
        "interval_s": record.interval_s,
    }
    o.report(json, facts, f"{out}: {record.count} traces of {record.samples} samples")


@app.command()
def info(file: Path, json: o.Json = False) -> None:
    """Describe a seismic file."""
    from clients.offline import describe
    from daemon import formats

    facts = describe(formats.read(file))
    lines = [f"{name:<11} {value}" for name, value in facts.items() if name != "notes" and value is not None]
    o.report(json, facts, "\n".join([*lines, *(f"| {note}" for note in facts["notes"])]))


@app.command()
def plot(
    out: Out,
    file: Annotated[Path | None, typer.Argument(help="Or --point, for a point of a project as it stands.")] = None,
    style: Annotated[Literal["auto", "wiggle", "grey"], typer.Option(help="auto: wiggle up to 120 traces.")] = "auto",
    agc: Annotated[float, typer.Option(min=0, max=1e4, metavar="S", help="The AGC window; 0 for none.")] = 0.5,
    point: o.Point = None,
    line: o.Line = None,
    record: o.RecordNumber = None,
    overwrite: o.Overwrite = False,
    project: o.ProjectDir = None,
    json: o.Json = False,
) -> None:
    """Draw a record as PNG, PDF or SVG."""
    from clients import outputs, plots, stored
    from daemon import formats
    from daemon.store.project import Project

    if (file is None) == (point is None and record is None):
        raise typer.BadParameter("give either a file or --point")
    outputs.check(out, filter(None, [file]), overwrite)
    if file:
        title, drawn = file.name, formats.read(file)
    else:
        job = stored.find(Project.open(project), point, line, record)
        title, drawn = str(job.point).capitalize(), job.record()
    plots.save(plots.record_figure(drawn, title, style, agc), out)
    o.report(json, {"file": str(out)}, str(out))
