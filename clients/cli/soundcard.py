"""The command that lists the sound cards, and checks one. It needs no daemon."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from clients.cli.options import AsJson, ProjectDir
from clients.cli.printing import labelled, print_result, tell
from clients.paperwork import wording

if TYPE_CHECKING:
    from clients.offline.card_levels import Findings

app = typer.Typer()


@app.command()
def soundcard(
    listen: Annotated[bool, Option("--listen", help="Measure each input's noise and peak. Nothing is played.")] = False,
    play: Annotated[
        bool, Option("--play", help="Play the project's sweep once, WHICH MOVES THE SHAKER, and measure the loop too.")
    ] = False,
    device: Annotated[
        str | None, Option(metavar="NAME", help="The card to check. [default: the project's soundcard.device]")
    ] = None,
    project: ProjectDir = None,
    json: AsJson = False,
) -> None:
    """List the sound cards, or check one's levels and loop.

    Only --play makes a sound, at no more than soundcard.level_pct, and never while the project's daemon runs.
    A check exits with 1 if it finds a problem.
    """
    import asyncio

    from daemon.store.project import Project

    if listen and play:
        raise typer.BadParameter("give only one of --listen and --play")
    if not (listen or play):
        if device is not None:
            raise typer.BadParameter("--device is for --listen or --play")
        _print_devices(json)
        return

    has_project = project is not None or Project.is_at_hand()
    if listen and device is None and not has_project:
        raise typer.BadParameter("name the card with --device, or a project with --project")

    from clients.offline import card_check

    if play:
        check = card_check.play(Project.open(project), device, tell)
    else:
        check = card_check.listen(Project.open(project) if has_project else None, device)
    try:
        checked, found = asyncio.run(check)
    except KeyboardInterrupt:
        tell("\nStopped: the card is silent.")
        raise typer.Exit(1) from None
    facts = {"device": checked.full_name, "played": play, **asdict(found)}
    print_result(json, facts, "\n".join([checked.full_name, *_lines_of(found, play)]))
    if found.problems:
        raise typer.Exit(1)


def _print_devices(as_json: bool) -> None:
    import asyncio

    from daemon.drivers.soundcard.card import list_devices
    from daemon.settings.soundcard import is_alias

    rows = []
    cells = [["device", "system", "inputs", "outputs", "rate", ""]]
    for device in asyncio.run(list_devices()):
        unfit = None
        if is_alias(device.name):
            unfit = "it carries the desktop's sounds"
        elif not device.outputs:
            unfit = "it has no output"
        rows.append(asdict(device) | {"unfit": unfit})
        figures = [str(device.inputs), str(device.outputs), f"{device.rate_hz:g} Hz"]
        cells.append([device.name, device.system, *figures, f"cannot be used: {unfit}" if unfit else ""])
    if rows:
        text = f"{wording.table(cells)}\nName yours in soundcard.device. A card that a program holds may be missing."
    else:
        text = "This machine shows no sound device. Plug the card in, and close any program that holds it."
    print_result(as_json, rows, text)


def _lines_of(found: "Findings", has_played: bool) -> list[str]:
    cells = [["input", "use", "noise", "peak", "headroom"]]
    for levels in found.inputs:
        headroom = "CLIPPED" if levels.clipped else _decibels(levels.headroom_db)
        cells.append([str(levels.input), levels.use, _decibels(levels.noise_db), _decibels(levels.peak_db), headroom])
    lines = [wording.table(cells)] if found.inputs else []
    if loop := found.loop:
        lines.append(f"The loop has a delay of {loop.delay_ms} ms, {loop.polarity} polarity and {loop.gain_db:+} dB.")
    lines += labelled("PROBLEM", found.problems) + labelled("Advice", found.advice)
    if not has_played:
        lines.append("Nothing was played. --play checks the levels during a sweep, and the loop.")
    elif not found.problems and found.loop:
        lines.append("The card is ready to shoot.")
    elif not found.problems:
        lines.append("The sweep was played. The card is not this project's recorder, so it has no loop to check.")
    return lines


def _decibels(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f} dB"
