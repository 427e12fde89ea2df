"""The options for the f-k view and the ground-roll filter, which several commands share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from clients.cli.printing import tell, warn

if TYPE_CHECKING:
    from clients.fk.ground_roll import GroundRollFilter


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("it must be a number")
    return value


GroundRoll = Annotated[
    float | None,
    Option(
        "--ground-roll",
        min=30,
        max=1e5,
        metavar="V",
        callback=_finite,
        help="Filter out the waves that cross the spread at this velocity or slower, with an f-k fan.",
    ),
]
Spacing = Annotated[
    float | None,
    Option(
        "--spacing",
        min=1e-3,
        max=1e5,
        metavar="LENGTH",
        callback=_finite,
        help="The distance between channels, in place of the headers' geometry.",
    ),
]


def chosen_filter(velocity: float | None, spacing: float | None = None) -> "GroundRollFilter | None":
    if velocity is None:
        return None
    from clients.fk.ground_roll import GroundRollFilter

    return GroundRollFilter(velocity, spacing)


@contextmanager
def offering_spacing() -> Iterator[None]:
    from clients.fk.receiver_lines import NoGeometry
    from daemon.errors import BadInput

    try:
        yield
    except NoGeometry as error:
        raise BadInput(f"{error}: give the distance between its channels with --spacing") from None


def report(used: "GroundRollFilter | None") -> dict[str, Any]:
    """Tells the user what the filter did, and returns that as facts for `--json`."""
    if used is None:
        return {}
    used.check_it_acted()
    tell(used.summary())
    warn(used.warnings())
    facts = {"velocity": used.fan.velocity, "share_removed": round(used.share_removed, 3), "warnings": used.warnings()}
    return {"ground_roll": facts}
