"""A project is a folder. This module names its parts, and says who holds it."""

import fcntl
import json
import os
import re
import time
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from daemon.errors import BadInput, Damaged, DoghouseError
from daemon.store import durable

FORMAT = 1  # of the project folder
SETTINGS = "doghouse.toml"
LOCK_PATIENCE_S = 0.5  # a look at a notice holds its lock for a moment too
_NOTICE_BYTES = 1024  # a shorter notice is padded to this
_MAX_NOTICE_BYTES = 65536


@dataclass(frozen=True)
class _Sighting:
    """A running process's notice, and the identity of the file that held it."""

    file: durable.FileIdentity | None
    notice: dict[str, Any]


@dataclass(frozen=True)
class Project:
    """The folder, and the names of its parts."""

    root: Path
    _sightings: dict[str, _Sighting] = field(default_factory=dict, init=False, repr=False, compare=False)

    @staticmethod
    def is_at_hand() -> bool:
        """Whether `open` has a project to go to without being told."""
        return bool(os.environ.get("DOGHOUSE_PROJECT")) or Path(SETTINGS).is_file()

    @classmethod
    def open(cls, folder: str | os.PathLike[str] | None = None) -> Self:
        """The project in `folder`, else in DOGHOUSE_PROJECT, else here. Nothing is written."""
        project = cls(Path(folder or os.environ.get("DOGHOUSE_PROJECT") or ".").resolve())
        if not project.settings.is_file():
            raise BadInput(
                f"{project.root} is not a project: it has no {SETTINGS}. "
                "Name one with --project, or make one with `doghouse init`"
            )
        found = project._read_stamp().get("format", FORMAT)
        if found > FORMAT:
            raise BadInput(
                f"{project.root} was written by a newer Doghouse (project format {found}; this release "
                f"reads up to {FORMAT}). Upgrade Doghouse; the folder has not been touched"
            )
        return project

    @property
    def settings(self) -> Path:
        return self.root / SETTINGS

    @property
    def journal(self) -> Path:
        return self.root / "journal.sqlite"

    @property
    def work(self) -> Path:
        return self.root / "work"

    @property
    def spool(self) -> Path:
        return self.root / "spool"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def run(self) -> Path:
        return self.root / "run"

    @property
    def keys(self) -> Path:
        return self.root / "keys"

    @property
    def id(self) -> str:
        return str(self._read_stamp().get("id", ""))

    def raw(self, record: int) -> Path:
        return self.root / "raw" / f"{record:06d}"

    def raw_records(self) -> list[int]:
        """The records that have a folder in `raw/`, oldest first."""
        try:
            names = os.listdir(self.root / "raw")
        except FileNotFoundError:
            return []
        return sorted(int(name) for name in names if re.fullmatch("[0-9]{6}", name))

    def stamp(self) -> None:
        """Give a new project its format version and identity."""
        if not self._read_stamp():
            stamp = json.dumps({"format": FORMAT, "id": uuid.uuid4().hex})
            durable.write(self.root / "project.json", [f"{stamp}\n".encode()])
        for name in ("raw", "records"):
            durable.make_folder(self.root / name)

    def _read_stamp(self) -> dict[str, Any]:
        """Empty for a project that was never served."""
        path = self.root / "project.json"
        try:
            stamp = json.loads(path.read_bytes())
            if isinstance(stamp["format"], int):
                return dict(stamp)
        except FileNotFoundError:
            return {}
        except (ValueError, KeyError, TypeError):
            pass
        raise Damaged(f'{path} is damaged: it should read like {{"format": {FORMAT}, "id": "..."}}')

    def notice(self, name: str) -> dict[str, Any] | None:
        """What the running process `name` has published in its `ProcessLock`, or None if it is not running.

        Whoever has found a process keeps in touch with it when the folder is moved or deleted, so that an abort
        still gets through.
        """
        path = self.run / f"{name}.json"
        file = durable.identity(path)
        last = self._sightings.get(name)
        if last and last.file != file and _is_running(last.notice["pid"]):
            return last.notice
        notice = _read_notice(path)
        if notice and "pid" in notice:
            self._sightings[name] = _Sighting(file, notice)
        elif last and durable.identity(path) == last.file:
            self._sightings.pop(name, None)
        return notice


class ProcessLock:
    """The right to be the one process of this name on a project, and its notice to the others.

    The notice lives in the lock file, so nobody can act on the addresses of a process that has died.
    Only `kept` is handed on to the next holder.
    """

    def __init__(self, project: Project, name: str, patience_s: float = LOCK_PATIENCE_S) -> None:
        project.run.mkdir(mode=0o700, exist_ok=True)
        self._file = os.open(project.run / f"{name}.json", os.O_RDWR | os.O_CREAT, 0o600)
        deadline = time.monotonic() + patience_s
        while not self._try_to_lock():
            if time.monotonic() > deadline:
                os.close(self._file)
                raise _already_running(project, name)
            time.sleep(0.02)
        last_notice = _parsed(os.pread(self._file, _MAX_NOTICE_BYTES, 0))
        self.kept: dict[str, Any] = last_notice.get("kept", {})
        self.publish()

    def _try_to_lock(self) -> bool:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def publish(self, **notice: Any) -> None:
        content = json.dumps({"pid": os.getpid(), "kept": self.kept, **notice}).encode()
        # Overwritten in place and padded, so that it needs no new block on a full disk.
        os.pwrite(self._file, content.ljust(_NOTICE_BYTES), 0)

    def release(self) -> None:
        os.close(self._file)


def _already_running(project: Project, name: str) -> DoghouseError:
    notice = project.notice(name) or {}
    pid = notice.get("pid", "unknown")
    what = "a daemon" if name == "supervisor" else f"a {name} service"
    return DoghouseError(f"{what} is already running on {project.root} (pid {pid})")


def _read_notice(path: Path) -> dict[str, Any] | None:
    """None unless a process holds the lock on this file."""
    try:
        with path.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return _parsed(file.read())
    except FileNotFoundError:
        pass
    return None


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    return True


def _parsed(data: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(data))
    except (ValueError, TypeError):
        return {}
