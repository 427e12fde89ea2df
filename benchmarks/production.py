"""Points an hour by the recorder's clock, and the cross-talk of slip-sweep, with no noise to hide it."""

from pathlib import Path

import numpy as np

from tests.rig.crew import Crew

_CHANNELS = 24
_SETTINGS = {
    "sweep__length_s": 12,
    "sweep__taper_s": 0.5,
    "record__listen_s": 4,
    "spread__channels": _CHANNELS,
    "spread__near_offset_m": 300,
    "stack__sweeps": 4,
    "stack__method": "mean",
    "simulator__noise": 0,
    "simulator__traffic": 0,
    "simulator__speed": 10,
    "simulator__move_up_s": 8,
}
# The others' cross-talk is measured against the first.
_MODES = {
    "one fleet": {"production__fleets": 1, "production__slip_s": 0},
    "flip-flop": {"production__fleets": 2, "production__slip_s": 0},
    "slip 11.5 s, 4 fleets": {"production__fleets": 4, "production__slip_s": 11.5},
    "slip 5 s, 4 fleets": {"production__fleets": 4, "production__slip_s": 5},
}


def run(folder: Path) -> None:
    alone: dict[str, np.ndarray] = {}
    for number, (mode, changes) in enumerate(_MODES.items()):
        with Crew(folder / str(number), _SETTINGS | changes) as crew:
            archived = crew.serve().client.shoot(1, count=4)
            records = {record["point"]: crew.traces(record)[:_CHANNELS] for record in archived}
            report = crew.json("report", "-o", crew.root / "report")
        alone = alone or records
        line = f"{mode}: {report['points_an_hour']} points an hour"
        if share := _cross_talk(records, alone):
            line += f", cross-talk {10 * np.log10(share):.0f} dB"
        print(line)


def _cross_talk(records: dict[str, np.ndarray], alone: dict[str, np.ndarray]) -> float:
    """The energy that other fleets have added, over that of the same points shot alone."""
    added = sum(np.sum((records[point] - alone[point]) ** 2) for point in alone)
    own = sum(np.sum(traces**2) for traces in alone.values())
    return added / own
