"""The contractor's files, which grow a take at a time in the project's `simulated/` and nowhere else."""

from pathlib import Path

from daemon.errors import BadInput
from daemon.models import Value
from daemon.settings import Settings
from daemon.settings.simulator import STAGED_LOG, STAGED_NODES, STAGED_RECEIVERS
from daemon.store import durable
from simulators.contractor.controller import Controller
from simulators.contractor.day import Day, Take
from simulators.contractor.nodes import Nodes

_PROGRESS = STAGED_LOG.with_name("day.json")
_PILOT = STAGED_NODES.with_name("pilot")  # apart from the nodes' files, so that it is not taken for a channel
_UNCOLLECTED = STAGED_NODES.with_name("uncollected")  # a late node's files, which are still in the field


class _Progress(Value):
    """What a restart needs. The contractor keeps to the settings with which the day began."""

    began_ns: int
    shaken: int  # takes
    settings: Settings


class Stage:
    """Each node begins a file at each point. The day lies in the past, so that no speed can log a time to come."""

    def __init__(self, root: Path, settings: Settings, now_ns: int) -> None:
        self._root = root
        kept = self._kept_progress()
        self.day = Day(root, kept.settings if kept else settings)
        day_s = len(self.day.takes) * self.day.slot_s
        self._progress = kept or _Progress(began_ns=(now_ns // 10**9 - day_s) * 10**9, shaken=0, settings=settings)
        self._controller = Controller(self.day, self._progress.began_ns)
        self._nodes = Nodes(self.day, self._progress.began_ns)
        self._late_turns = {take.turn for take in self.day.takes if self.day.strikes("station_late", take.number)}
        if not self._progress.shaken:
            self._keep_progress()
            durable.make_folder(root / STAGED_NODES)
            durable.write(root / STAGED_RECEIVERS, [self._nodes.table()])

    @property
    def is_over(self) -> bool:
        return self._progress.shaken == len(self.day.takes)

    def shake(self) -> None:
        """The next take. If this is cut short, doing it again adds only what is missing."""
        take = self.day.takes[self._progress.shaken]
        recorded = self._nodes.recorded(take)
        self._save_log(self._controller.log(take.number))
        for stream, records in recorded.items():
            _append_once(self._node_file(stream, take), b"".join(record.data for record in records))
        self._collect_late_files(take)
        self._progress = self._progress.model_copy(update={"shaken": take.number})
        self._keep_progress()

    def _kept_progress(self) -> _Progress | None:
        path = self._root / _PROGRESS
        if path.exists():
            try:
                return _Progress.model_validate_json(path.read_bytes())
            except ValueError:
                raise BadInput(f"{path} is damaged: make a new project for another simulated day") from None
        for name in (STAGED_LOG, STAGED_RECEIVERS):
            if (self._root / name).exists():
                raise BadInput(f"{self._root / name} is not the simulator's: move it out of {path.parent}")
        return None

    def _keep_progress(self) -> None:
        durable.write(self._root / _PROGRESS, [self._progress.model_dump_json().encode()])

    def _save_log(self, content: bytes) -> None:
        """New rows are added at its end. When a row is voided, it is saved again whole."""
        path = self._root / STAGED_LOG
        so_far = path.read_bytes() if path.exists() else b""
        if content.startswith(so_far):
            _append_once(path, content.removeprefix(so_far))
        else:
            durable.write(path, [content], sync=False)

    def _node_file(self, stream: str, take: Take) -> Path:
        """The first node is the one that may be late, with all that it has recorded of a point."""
        folder = STAGED_NODES
        if stream == self._nodes.streams[-1]:
            folder = _PILOT
        elif stream == self._nodes.streams[0] and take.turn in self._late_turns:
            folder = _UNCOLLECTED
        return self._root / folder / f"{stream}.{take.turn:04d}.mseed"

    def _collect_late_files(self, take: Take) -> None:
        """Once the next point has been shot too, so that they come out of order, or at the end of the day."""
        following = self.day.takes[take.number : take.number + 1]
        for path in (self._root / _UNCOLLECTED).glob("*.mseed"):
            turn = int(path.stem.rpartition(".")[2])
            if not following or following[0].turn > turn + 1:
                path.replace(self._root / STAGED_NODES / path.name)


def _append_once(path: Path, data: bytes) -> None:
    durable.make_folder(path.parent)
    if not (path.exists() and path.read_bytes().endswith(data)):
        with path.open("ab") as file:
            file.write(data)
