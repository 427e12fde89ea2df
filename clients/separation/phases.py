"""The phase table: a row for each sweep, and a column for each vibrator, in degrees."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from daemon.errors import BadInput, counted
from daemon.lazy import Array


def check_count(sweeps: int, vibrators: int) -> None:
    """The condition number cannot show this fault: that of a 3 by 4 matrix looks healthy."""
    if sweeps < vibrators:
        raise BadInput(
            f"{counted(sweeps, 'sweep')} cannot separate {vibrators} vibrators: that takes at least {vibrators} "
            "sweeps, each unstacked and with other phases"
        )


def table_deg(vibrators: int, sweeps: int | None = None) -> Array:
    """Vibrator j has 360°·i·j/M in sweep i of M, both counted from 0. By default there is one sweep to spare."""
    sweeps = sweeps or vibrators + 1
    check_count(sweeps, vibrators)
    steps = np.outer(np.arange(sweeps), np.arange(vibrators)) % sweeps
    return 360 * steps / sweeps


def rows_deg(vibrators: int, sweeps: int, rows: Sequence[int]) -> Array:
    """Those of the table's rows that have these numbers, from 1."""
    for row in rows:
        if not 1 <= row <= sweeps:
            raise BadInput(f"a table of {counted(sweeps, 'sweep')} has no row {row}: check --rows and --sweeps")
    return table_deg(vibrators, sweeps)[np.array(rows) - 1]


def facts(phases_deg: Array) -> dict[str, Any]:
    sweeps, vibrators = phases_deg.shape
    return {"vibrators": vibrators, "sweeps": sweeps, "phases_deg": phases_deg.tolist()}


def in_words(phases_deg: Array) -> str:
    vibrators = phases_deg.shape[1]
    lines = ["Phases to shoot, in degrees. Keep each sweep unstacked, with every vibrator's ground force."]
    lines.append("Vibrator " + "".join(f"{number:>8}" for number in range(1, vibrators + 1)))
    for number, row in enumerate(phases_deg, 1):
        lines.append(f"Sweep {number:<3}" + "".join(f"{phase:>8.5g}" for phase in row.round(2)))
    return "\n".join(lines)
