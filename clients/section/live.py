"""The live section's state, and its files in `section/`: tiles of CDPs, so that an update writes only a few."""

import io
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from clients.section import selection
from clients.section.shots import Shots, offsets
from clients.section.stack import CdpStack, Image, image_of
from daemon import formats
from daemon.errors import BadInput
from daemon.lazy import Array
from daemon.settings.section import ImagingSettings, SectionSettings
from daemon.store import durable

_TILE = 64


class Growing:
    def __init__(self, folder: Path, settings: SectionSettings, first: Path) -> None:
        from clients.section.traces import Preparer  # SciPy takes a second, which a reader of the tiles need not pay

        shutil.rmtree(folder, ignore_errors=True)
        shots = Shots.read(first, impulsive=True)
        self._folder, self._channel = folder, settings.channel
        self._inline, how = selection.settled(shots, settings.inline, settings)
        self._preparer = Preparer(how, shots.interval_s, shots.samples + round(shots.delay_s / shots.interval_s))
        self._feet = shots.feet
        self._stack = CdpStack(self._preparer.samples, shots.interval_s)
        facts = {
            "interval_s": shots.interval_s,
            "feet": shots.feet,
            "how": how.model_dump(include=set(ImagingSettings.model_fields)),
        }
        durable.write(folder / "section.json", [json.dumps(facts).encode()], sync=False)

    def add(self, path: Path, record: int, sign: int = 1) -> None:
        """With a sign of -1, takes the record out again."""
        shots, preparer = selection.on_inline(Shots.read(path, impulsive=True), self._inline), self._preparer
        if shots.interval_s != preparer.interval_s:
            raise BadInput(f"{path} has another sample interval than the line's first record")
        if shots.feet != self._feet:
            raise BadInput(f"{path} has another unit of length than the line's first record")
        shots = replace(shots, geometry=shots.geometry[offsets(shots.geometry) <= preparer.longest_offset])
        for geometry, traces in shots.blocks():
            ready = preparer.conditioned(geometry, traces, shots.delay_s)
            self._stack.add(
                geometry, *preparer.flattened(geometry, ready, shots.delay_s + preparer.statics_s(geometry)), sign
            )
        for tile in np.unique(shots.geometry["cdp"] // _TILE).tolist():
            self._save(f"stack{tile:+}.npy", self._stack.rows(range(tile * _TILE, (tile + 1) * _TILE)))
        if sign < 0:
            (self._folder / f"channel{record:+}.npy").unlink(missing_ok=True)
            return
        whole = formats.read(path)
        header, trace = whole.headers[:1][0], whole.channel(min(self._channel, whole.count))
        trace = np.pad(trace[max(0, round(-whole.delay_s / whole.interval_s)) :], (0, preparer.samples))[
            : preparer.samples
        ]
        self._save(f"channel{record:+}.npy", np.concatenate([[header["source_point"]], trace]))

    def _save(self, name: str, array: Array) -> None:
        content = io.BytesIO()
        np.save(content, array)
        durable.write(self._folder / name, [content.getbuffer()], sync=False)


def load(folder: Path, one_channel: bool = False) -> tuple[Image, ImagingSettings, bool]:
    """The section as it stands, how it was made, and whether in feet. A one-channel section has points for CDPs."""
    try:
        facts = json.loads((folder / "section.json").read_bytes())
        name = "channel" if one_channel else "stack"
        parts = {int(path.stem[len(name) :]): np.load(path) for path in folder.glob(f"{name}*.npy")}
        if one_channel:
            rows = np.array(sorted(parts.values(), key=lambda row: row[0]))
            points = rows[:, 0].astype(int)
            image = Image(
                points, points + 0j, np.ones_like(points), rows[:, 1:].astype(np.float32), facts["interval_s"]
            )
        else:
            tiles = range(min(parts), max(parts) + 1)
            if len(tiles) > 10 * len(parts) + 200:
                raise BadInput("the points lie too far apart to make one section")
            empty = np.zeros_like(next(iter(parts.values())))
            rows = np.concatenate([parts.get(tile, empty) for tile in tiles])
            image = image_of(_TILE * tiles[0] + np.arange(len(rows)), rows, facts["interval_s"])
    except BadInput:
        raise
    except (OSError, ValueError, IndexError, EOFError):
        raise BadInput("there is no live section yet: it grows while `serve` runs, once a record is archived") from None
    return image, ImagingSettings.parse(facts["how"]), facts["feet"]
