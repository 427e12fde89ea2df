"""The options that `process`, `reprocess`, `redo` and `harvest` share, written once."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Option

from daemon.kernels.fft import FftName
from daemon.kernels.stack_methods import MethodName

if TYPE_CHECKING:
    from daemon.sweep import Sweep

Command = Callable[..., None]
Taper = Annotated[float | None, Option(metavar="S", help="At each end of the sweep. [default: 0]")]
TaperShape = Annotated[Literal["linear", "cos2", "blackman"] | None, Option(help="The tapers' shape. [default: cos2]")]
SWEEP_HELP = "F1:F2:T in Hz, Hz and s, then any keys of [sweep], as in 12:60:10,law=db-octave,boost_db=6."


def _options_as(name: str, gather: Callable[..., dict[str, Any]]) -> Callable[[Command], Command]:
    """Gives a command the options of `gather`, and hands it their result as the argument `name`."""
    shared = inspect.signature(gather).parameters

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**given: Any) -> None:
            gathered = gather(**{option: given.pop(option) for option in shared})
            command(**given, **{name: gathered})

        own = [each for each in inspect.signature(command).parameters.values() if each.name != name]
        every = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in (*own, *shared.values())]
        wrapper.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {each.name: each.annotation for each in every}
        return wrapper

    return decorate


def _processing(
    stack: Annotated[MethodName | None, Option(help="[default: diversity]")] = None,
    window: Annotated[float | None, Option(metavar="S", help="The diversity window. [default: 0.5]")] = None,
    order: Annotated[Literal["stack-first", "correlate-first"] | None, Option(help="[default: stack-first]")] = None,
    edit: Annotated[bool | None, Option("--edit/--no-edit", help="Take spikes and bursts out first.")] = None,
    hum: Annotated[float | None, Option(metavar="HZ", help="Subtract mains hum; 0 for not.")] = None,
    mix: Annotated[int | None, Option(metavar="N", help="Average this many adjacent traces.")] = None,
    geophone: Annotated[str | None, Option(metavar="HZ[:DAMPING]", help="Compensate its phase; 0 for not.")] = None,
    filter_phase: Annotated[
        bool | None, Option("--filter-phase/--no-filter-phase", help="Give a computed pilot the filters' phase.")
    ] = None,
    deconvolve: Annotated[bool | None, Option("--deconvolve/--no-deconvolve", help="By the ground force.")] = None,
    water_level: Annotated[float | None, Option(metavar="PCT", help="For --deconvolve. [default: 0.1]")] = None,
    fft: Annotated[FftName | None, Option(help="auto: ducc if it is installed.")] = None,
) -> dict[str, Any]:
    changes: dict[str, Any] = {"method": stack, "window_s": window, "order": order, "edit": edit, "hum_hz": hum}
    changes |= {"mix": mix, "compensate_filters": filter_phase, "deconvolve": deconvolve, "fft": fft}
    changes["water_level_pct"] = water_level
    if geophone is not None:
        try:
            natural_hz, *damping = map(float, geophone.split(":", 1))
        except ValueError:
            raise typer.BadParameter(f"--geophone takes HZ or HZ:DAMPING, such as 10:0.7, not {geophone!r}") from None
        changes |= {"compensate_geophone": bool(natural_hz), "geophone_hz": natural_hz or None}
        changes["geophone_damping"] = damping[0] if damping else None
    return {name: value for name, value in changes.items() if value is not None}


def _pilot(
    pilot_channel: Annotated[int | None, Option(min=1, metavar="N", help="The pilot is this trace.")] = None,
    pilot: Annotated[Path | None, Option(metavar="FILE", help="The pilot is in this file.")] = None,
    sweep: Annotated[
        list[str] | None, Option(metavar="F1:F2:T", help=f"Compute the pilot: {SWEEP_HELP} Several go in turn.")
    ] = None,
    taper: Taper = None,
    taper_shape: TaperShape = None,
    phases: Annotated[int | None, Option(min=1, max=16, metavar="N", help="The phase was rotated in N steps.")] = None,
    no_correlate: Annotated[bool, Option("--no-correlate", help="Only stack.")] = False,
    listen: Annotated[float | None, Option(min=0, max=1e6, metavar="S", help="The record's length.")] = None,
    ground_force: Annotated[bool, Option("--ground-force", help="Correlate with the force channels' mean.")] = False,
    force_channel: Annotated[
        list[int] | None, Option(min=1, metavar="N", help="A ground force, if no header marks it. Repeatable.")
    ] = None,
) -> dict[str, Any]:
    if sum([pilot_channel is not None, pilot is not None, bool(sweep), no_correlate]) > 1:
        raise typer.BadParameter("give only one of --pilot-channel, --pilot, --sweep and --no-correlate")
    if (taper is not None or taper_shape) and not sweep:
        raise typer.BadParameter("--taper and --taper-shape need --sweep")
    if (no_correlate and ground_force) or (phases and not (sweep or pilot)):
        raise typer.BadParameter("--ground-force needs a pilot, and --phases needs --sweep or --pilot")
    source = {
        "correlate": False if no_correlate else None,
        "sweeps": tuple(parse_sweep(text, taper, taper_shape) for text in sweep or ()) or None,
        "phases": phases,
        "pilot_file": pilot,
        "pilot_channel": pilot_channel,
        "force_channels": tuple(force_channel or ()) or None,
        "listen_s": listen,
        "ground_force": ground_force or None,
    }
    return {name: value for name, value in source.items() if value is not None}


def parse_sweep(text: str, taper_s: float | None, taper_shape: str | None) -> "Sweep":
    import re
    import tomllib

    from daemon.sweep import Sweep

    numbers, _, keys = text.partition(",")
    try:
        start_hz, end_hz, length_s = map(float, numbers.split(":"))
        more = tomllib.loads("more = {" + re.sub(r"=\s*([a-zA-Z][\w-]*)", r'="\1"', keys) + "}")["more"]
    except ValueError:
        raise typer.BadParameter(f"a sweep is {SWEEP_HELP} This is not: {text!r}") from None
    if more.get("law") == "file":
        raise typer.BadParameter("name a pilot file by itself, or with --pilot")
    fields = {"start_hz": start_hz, "end_hz": end_hz, "length_s": length_s, "taper_s": taper_s or 0.0}
    return Sweep.parse(fields | {"taper_shape": taper_shape or "cos2"} | more, f"the sweep {text}")


with_processing = _options_as("changes", _processing)
with_pilot = _options_as("source", _pilot)
