"""Pictures for Python programs. Matplotlib takes a second to import, so that waits for the first picture."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from clients.api.gather import Gather, as_record, check_output
from daemon.errors import BadInput, DoghouseError, explain
from daemon.formats import delays

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    gather: Gather,
    path: str | os.PathLike[str] | None = None,
    *,
    title: str = "",
    style: Literal["auto", "wiggle", "grey"] = "auto",
    agc_s: float = 0.5,
    overwrite: bool = False,
) -> "Figure":
    """Draw a gather as `doghouse plot` does, and return the Matplotlib figure.

    Given a path that ends in .png, .pdf, .svg or .jpg, it is saved there. `agc_s=0` keeps the true amplitudes.
    """
    from clients.plots import records, save

    if not isinstance(gather, Gather):
        raise BadInput("plot takes a Gather: `gather.correlate(pilot)` and `dataclasses.replace` make them")
    if style not in ("auto", "wiggle", "grey"):
        raise BadInput(f"style should be 'auto', 'wiggle' or 'grey', not {style!r}")
    if path is not None:
        check_output(Path(path), overwrite)
    figure = records.record_figure(delays.on_one_time_axis(as_record(gather)), title, style, agc_s)
    if path is not None:
        try:
            save(figure, Path(path))
        except OSError as error:
            raise DoghouseError(explain(error)) from None
    return figure
