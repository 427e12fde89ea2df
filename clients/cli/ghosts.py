"""The options of `process` for buried charges, and what it says of them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from clients.cli.options import only_given

if TYPE_CHECKING:
    from clients.offline.ghosts import Ghosts, Shot

_MOST_LISTED = 12  # shots

Delays = Annotated[
    str | None,
    Option(
        "--ghost-ms",
        metavar="T,...|uphole",
        help="Remove the ghosts of buried charges: one delay a file, or uphole for twice the headers' uphole times.",
    ),
]
Strength = Annotated[
    float | None,
    Option("--ghost-strength", metavar="K", help="The ghost's size over the primary's, from 0 to 1. [default: 0.8]"),
]
Align = Annotated[
    bool | None,
    Option(
        "--ghost-align/--no-ghost-align",
        help="Shift each shot onto the first, by half the difference of their delays. [default: only with uphole]",
    ),
]
Picture = Annotated[
    Path | None, Option("--ghost-plot", metavar="FILE", help="Draw the first file beside the record without ghosts.")
]


def chosen(
    delays: str | None, strength: float | None, align: bool | None, picture: Path | None, changes: Mapping[str, Any]
) -> "Ghosts | None":
    """`changes` are those to the processing settings, some of which cannot go with ghosts."""
    from clients.offline.ghosts import Ghosts

    if delays is None:
        if strength is not None or align is not None or picture:
            raise typer.BadParameter("--ghost-strength, --ghost-align and --ghost-plot need --ghost-ms")
        return None
    if "method" in changes or "window_s" in changes:
        raise typer.BadParameter("--ghost-ms makes its own optimum stack: leave out --stack and --window")
    if changes.get("edit"):
        raise typer.BadParameter("--edit would take a charge's arrivals for bursts: leave it out with --ghost-ms")
    options = only_given({"strength": strength, "align": align})
    if delays.strip().lower() == "uphole":
        return Ghosts(None, **{"align": True} | options)
    try:
        delays_ms = tuple(float(part) for part in delays.split(","))
    except ValueError:
        raise typer.BadParameter(f"--ghost-ms takes delays such as 16,24.5, or uphole, not {delays!r}") from None
    return Ghosts(delays_ms, **options)


def facts(ghosts: "Ghosts", shots: Sequence["Shot"]) -> dict[str, Any]:
    return {
        "strength": ghosts.strength,
        "delays_from": "given" if ghosts.delays_ms else "uphole",
        "aligned": ghosts.align,
        "shots": [asdict(shot) for shot in shots],
    }


def lines(ghosts: "Ghosts", shots: Sequence["Shot"]) -> list[str]:
    source = "as given" if ghosts.delays_ms else "of twice the uphole times"
    said = [f"Ghosts of strength {ghosts.strength:g} removed, with delays {source}:"]
    for shot in shots[:_MOST_LISTED]:
        shift = f"shifted by {shot.shift_ms:+g} ms" if shot.shift_ms else "not shifted"
        said.append(f"  {shot.file}: {shot.delay_ms:g} ms, {shift}")
    if len(shots) > _MOST_LISTED:
        said.append(f"  and {len(shots) - _MOST_LISTED} more, which --json lists")
    if not ghosts.align and len({shot.delay_ms for shot in shots}) > 1:
        said.append("The primaries are taken to be aligned already. If they are not, give --ghost-align.")
    return said
