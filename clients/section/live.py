"""The live section's state, and its files in `section/`: tiles of CDPs, so that an update writes only a few.

`stack+N.npy` is tile N, as `CdpStack.rows` gives it. `channel+N.npy` is record N's part of the one-channel
section: its source point, and then its samples.
"""

import io
import json
import shutil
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

_TILE_CDPS = 64


class Growing:
    """A section that records are added to and taken from one at a time. Its files follow every change."""

    def __init__(self, folder: Path, settings: SectionSettings, first: Path) -> None:
        """The record `first` settles what the settings leave open. It is not added yet."""
        from clients.section.traces import Preparer  # SciPy takes a second, which a reader of the tiles need not pay

        shutil.rmtree(folder, ignore_errors=True)
        shots = Shots.read(first, impulsive=True)
        inline, how = selection.settled(shots, settings.inline, settings)
        self._folder = folder
        self._channel = settings.channel
        self._inline = inline
        self._feet = shots.feet
        self._preparer = Preparer(how, shots.interval_s, shots.samples_from_zero)
        self._stack = CdpStack(self._preparer.samples, shots.interval_s)
        facts = {
            "interval_s": shots.interval_s,
            "feet": shots.feet,
            "how": how.model_dump(include=set(ImagingSettings.model_fields)),
        }
        durable.write(folder / "section.json", [json.dumps(facts).encode()], sync=False)

    def add(self, path: Path, record: int) -> None:
        self._update_stack(path, sign=1)
        self._save(f"channel{record:+}.npy", self._one_channel(path))

    def remove(self, path: Path, record: int) -> None:
        self._update_stack(path, sign=-1)
        (self._folder / f"channel{record:+}.npy").unlink(missing_ok=True)

    def _update_stack(self, path: Path, sign: int) -> None:
        shots = self._shots_to_stack(path)
        for geometry, traces in shots.blocks():
            conditioned = self._preparer.conditioned(geometry, traces, shots.delay_s)
            start_s = shots.delay_s + self._preparer.statics_s(geometry)
            flattened, live = self._preparer.flattened(geometry, conditioned, start_s)
            self._stack.add(geometry, flattened, live, sign)
        for tile in np.unique(shots.geometry["cdp"] // _TILE_CDPS).tolist():
            cdps = range(tile * _TILE_CDPS, (tile + 1) * _TILE_CDPS)
            self._save(f"stack{tile:+}.npy", self._stack.rows(cdps))

    def _shots_to_stack(self, path: Path) -> Shots:
        shots = selection.on_inline(Shots.read(path, impulsive=True), self._inline)
        if shots.interval_s != self._preparer.interval_s:
            raise BadInput(f"{path} has another sample interval than the line's first record")
        if shots.feet != self._feet:
            raise BadInput(f"{path} has another unit of length than the line's first record")
        return shots.only(offsets(shots.geometry) <= self._preparer.longest_offset)

    def _one_channel(self, path: Path) -> Array:
        """The record's source point, and then the chosen channel's samples, as many as the stack has."""
        record = formats.read(path)
        source_point = record.headers[:1][0]["source_point"]
        trace = record.channel(min(self._channel, record.count))
        before_zero = max(0, round(-record.delay_s / record.interval_s))
        samples = self._preparer.samples
        padded = np.pad(trace[before_zero:], (0, samples))
        return np.concatenate([[source_point], padded[:samples]])

    def _save(self, name: str, array: Array) -> None:
        content = io.BytesIO()
        np.save(content, array)
        durable.write(self._folder / name, [content.getbuffer()], sync=False)


def load(folder: Path, one_channel: bool = False) -> tuple[Image, ImagingSettings, bool]:
    """The section as it stands, how it was made, and whether in feet. A one-channel section has points for CDPs."""
    load_image = _load_one_channel if one_channel else _load_stack
    try:
        facts = json.loads((folder / "section.json").read_bytes())
        image = load_image(folder, facts["interval_s"])
    except BadInput:  # a ValueError too, but one with its own message
        raise
    except (OSError, ValueError, IndexError, EOFError):
        raise BadInput("there is no live section yet: it grows while `serve` runs, once a record is archived") from None
    return image, ImagingSettings.parse(facts["how"]), facts["feet"]


def _load_one_channel(folder: Path, interval_s: float) -> Image:
    by_record = _load_numbered(folder, "channel")
    rows = np.array(sorted(by_record.values(), key=lambda row: row[0]))
    points = rows[:, 0].astype(int)
    traces = rows[:, 1:].astype(np.float32)
    return Image(cdps=points, places=points + 0j, counts=np.ones_like(points), traces=traces, interval_s=interval_s)


def _load_stack(folder: Path, interval_s: float) -> Image:
    tiles = _load_numbered(folder, "stack")
    numbers = range(min(tiles), max(tiles) + 1)
    nearly_all_missing = len(numbers) > 10 * len(tiles) + 200
    if nearly_all_missing:
        raise BadInput("the points lie too far apart to make one section")
    empty = np.zeros_like(tiles[numbers[0]])
    rows = np.concatenate([tiles.get(number, empty) for number in numbers])
    cdps = _TILE_CDPS * numbers[0] + np.arange(len(rows))
    return image_of(cdps, rows, interval_s)


def _load_numbered(folder: Path, prefix: str) -> dict[int, Array]:
    """The arrays whose files have this prefix, by the number that follows it."""
    return {int(path.stem.removeprefix(prefix)): np.load(path) for path in folder.glob(f"{prefix}*.npy")}
