"""The options that `process`, `reprocess`, `redo` and `harvest` share, written once.

A command under `@with_processing` gains the options of `_processing`, and gets them as its argument `changes`.
`@with_pilot` does the same with those of `_pilot`, as `pilot_options`.
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Option

from clients.cli.options import only_given
from daemon.kernels.fft import FftName
from daemon.kernels.stack_methods import MethodName

if TYPE_CHECKING:
    from daemon.formats.options import ReadOptions
    from daemon.sweep import Sweep

CommandFunction = Callable[..., None]

Taper = Annotated[
    float | None, Option(metavar="S", help="The taper at each end of the sweep, in seconds. [default: 0]")
]
TaperShape = Annotated[Literal["linear", "cos2", "blackman"] | None, Option(help="The tapers' shape. [default: cos2]")]
PilotChannel = Annotated[int | None, Option(min=1, metavar="N", help="The pilot is this trace, counted from 1.")]
PilotFile = Annotated[Path | None, Option(metavar="FILE", help="The pilot is in this file.")]
Listen = Annotated[
    float | None, Option(min=0, max=1e6, metavar="S", help="The listen time: the record's length in seconds.")
]
ForceChannels = Annotated[
    list[int] | None,
    Option(min=1, metavar="N", help="This trace is a ground force, though no header marks it. Repeatable."),
]
SWEEP_HELP = "F1:F2:T in Hz, Hz and s, then any keys of [sweep], as in 12:60:10,law=db-octave,boost_db=6."


def _processing(
    stack: Annotated[MethodName | None, Option(help="How to combine the sweeps. [default: diversity]")] = None,
    window: Annotated[
        float | None, Option(metavar="S", help="The window of a diversity or robust stack, in seconds. [default: 0.5]")
    ] = None,
    order: Annotated[
        Literal["stack-first", "correlate-first"] | None,
        Option(help="Whether to stack or to correlate first. [default: stack-first]"),
    ] = None,
    edit: Annotated[bool | None, Option("--edit/--no-edit", help="Take spikes and bursts out first.")] = None,
    hum: Annotated[
        float | None, Option(metavar="HZ", help="Subtract mains hum of this frequency. 0 turns that off.")
    ] = None,
    mix: Annotated[int | None, Option(metavar="N", help="Average this many adjacent traces.")] = None,
    geophone: Annotated[
        str | None,
        Option(metavar="HZ[:DAMPING]", help="Compensate the phase of a geophone of this frequency. 0 turns that off."),
    ] = None,
    filter_phase: Annotated[
        bool | None,
        Option("--filter-phase/--no-filter-phase", help="Give a computed pilot the phase of the recorder's filters."),
    ] = None,
    deconvolve: Annotated[
        bool | None, Option("--deconvolve/--no-deconvolve", help="Deconvolve by the ground force.")
    ] = None,
    water_level: Annotated[
        float | None, Option(metavar="PCT", help="The water level that steadies --deconvolve. [default: 0.1]")
    ] = None,
    fft: Annotated[FftName | None, Option(help="Which FFT to use. auto is lanes from 1,000 channels on.")] = None,
) -> dict[str, Any]:
    """The changes to the processing settings, under their keys there."""
    changes: dict[str, Any] = {
        "method": stack,
        "window_s": window,
        "order": order,
        "edit": edit,
        "hum_hz": hum,
        "mix": mix,
        "compensate_filters": filter_phase,
        "deconvolve": deconvolve,
        "fft": fft,
        "water_level_pct": water_level,
    }
    if geophone is not None:
        changes |= _parse_geophone(geophone)
    return only_given(changes)


def _parse_geophone(text: str) -> dict[str, Any]:
    frequency, colon, damping = text.partition(":")
    try:
        natural_hz = float(frequency)
        damping_ratio = float(damping) if colon else None
    except ValueError:
        raise typer.BadParameter(f"--geophone takes HZ or HZ:DAMPING, such as 10:0.7, not {text!r}") from None
    if natural_hz == 0:
        return {"compensate_geophone": False, "geophone_damping": damping_ratio}
    return {"compensate_geophone": True, "geophone_hz": natural_hz, "geophone_damping": damping_ratio}


def _pilot(
    pilot_channel: PilotChannel = None,
    pilot: PilotFile = None,
    sweep: Annotated[
        list[str] | None, Option(metavar="F1:F2:T", help=f"Compute the pilot: {SWEEP_HELP} Several go in turn.")
    ] = None,
    taper: Taper = None,
    taper_shape: TaperShape = None,
    phases: Annotated[
        int | None, Option(min=1, max=16, metavar="N", help="The phase was rotated from sweep to sweep, in N steps.")
    ] = None,
    no_correlate: Annotated[bool, Option("--no-correlate", help="Only stack, and do not correlate.")] = False,
    listen: Listen = None,
    ground_force: Annotated[
        bool, Option("--ground-force", help="Correlate with the mean of the ground force channels.")
    ] = False,
    force_channel: ForceChannels = None,
) -> dict[str, Any]:
    """Where the pilot comes from, as `FileProcessing.of` takes it."""
    ways_given = [pilot_channel is not None, pilot is not None, bool(sweep), no_correlate]
    if ways_given.count(True) > 1:
        raise typer.BadParameter("give only one of --pilot-channel, --pilot, --sweep and --no-correlate")
    if (taper is not None or taper_shape) and not sweep:
        raise typer.BadParameter("--taper and --taper-shape need --sweep")
    force_lacks_pilot = ground_force and no_correlate
    phases_lack_pilot = phases and not (sweep or pilot)
    if force_lacks_pilot or phases_lack_pilot:
        raise typer.BadParameter("--ground-force needs a pilot, and --phases needs --sweep or --pilot")

    given = only_given({"phases": phases, "pilot_file": pilot, "pilot_channel": pilot_channel, "listen_s": listen})
    if no_correlate:
        given["correlate"] = False
    if sweep:
        given["sweeps"] = tuple(parse_sweep(text, taper, taper_shape) for text in sweep)
    if force_channel:
        given["force_channels"] = tuple(force_channel)
    if ground_force:
        given["ground_force"] = True
    return given


def _one_pilot(
    pilot_channel: PilotChannel = None,
    pilot: PilotFile = None,
    sweep: Annotated[str | None, Option(metavar="F1:F2:T", help=f"Compute the pilot: {SWEEP_HELP}")] = None,
    taper: Taper = None,
    taper_shape: TaperShape = None,
    listen: Listen = None,
    force_channel: ForceChannels = None,
) -> dict[str, Any]:
    """As `_pilot`, for a command that must correlate, and with one sweep."""
    sweeps = [sweep] if sweep else None
    return _pilot(pilot_channel, pilot, sweeps, taper, taper_shape, listen=listen, force_channel=force_channel)


def _reading(
    delay: Annotated[
        float | None,
        Option(metavar="S", help="The first sample's time after the time break, whatever the file says: -0.2, say."),
    ] = None,
    sample_format: Annotated[
        Literal["ieee", "ibm", "int32"] | None,
        Option(help="What the samples of SEG-Y or SU really are, whatever the header says."),
    ] = None,
    salvage: Annotated[bool, Option("--salvage", help="Read the whole traces of a file that is cut short.")] = False,
) -> "ReadOptions":
    from daemon.formats.options import ReadOptions

    return ReadOptions(salvage, delay, sample_format)


def parse_sweep(text: str, taper_s: float | None, taper_shape: str | None) -> "Sweep":
    """A sweep as `SWEEP_HELP` describes it. Its own keys count for more than the taper options."""
    from daemon.sweep.spec import NotASpec, parse_spec

    try:
        return parse_spec(text, {"taper_s": taper_s or 0.0, "taper_shape": taper_shape or "cos2"})
    except NotASpec as error:
        raise typer.BadParameter(str(error)) from None


def _options_as(argument: str, collect: Callable[..., object]) -> Callable[[CommandFunction], CommandFunction]:
    """A decorator that gives a command the options of `collect`, and hands it their result as this argument."""
    shared = inspect.signature(collect).parameters

    def decorate(command: CommandFunction) -> CommandFunction:
        @functools.wraps(command)
        def wrapper(**given: Any) -> None:
            shared_values = {name: given.pop(name) for name in shared}
            given[argument] = collect(**shared_values)
            command(**given)

        # Typer finds a command's options in its signature and its annotations.
        own = dict(inspect.signature(command).parameters)
        del own[argument]
        parameters = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in (*own.values(), *shared.values())
        ]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


with_processing = _options_as("changes", _processing)
with_pilot = _options_as("pilot_options", _pilot)
with_one_pilot = _options_as("pilot_options", _one_pilot)
with_reading = _options_as("reading", _reading)
