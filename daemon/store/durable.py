"""A file counts as written after: temporary name, fsync, rename, fsync of the folder."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from zlib_ng.zlib_ng import crc32

Chunks: TypeAlias = Iterable[bytes | memoryview]
PARTIAL = ".partial"
_WRITE_BEHIND = 32 << 20
_pinned: dict[Path, tuple[int, int] | None] = {}


def identity(path: Path) -> tuple[int, int] | None:
    """What stays with a file or folder when it is moved, and what a copy does not share. None if it is not there."""
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_dev, stat.st_ino


def pin(folder: Path) -> None:
    """From now on this process writes below this path only while this very folder is there, and never makes it."""
    _pinned[folder] = identity(folder)


def is_displaced(path: Path) -> bool:
    """Whether `path` lies in a pinned folder that has been moved, deleted or replaced."""
    return any(path.is_relative_to(folder) and identity(folder) != pinned for folder, pinned in _pinned.items())


def write(path: Path, chunks: Chunks, *, sync: bool = True, writer: str = "") -> tuple[int, int]:
    """Put the whole file in place, or nothing. Returns its size and CRC-32.

    Where two processes might write one file at once, `writer` keeps their temporary files apart.
    """
    make_folder(path.parent)
    temporary = path.with_name(f".{path.name}{writer}{PARTIAL}")
    size = checksum = flushed = 0
    try:
        with temporary.open("wb") as file:
            for chunk in chunks:
                size += file.write(chunk)
                checksum = crc32(chunk, checksum)
                if sync and size - flushed >= _WRITE_BEHIND:
                    _advise_away(file.fileno(), flushed, size - flushed)  # so little is left for the fsync
                    flushed = size
            file.flush()
            if sync:
                os.fsync(file.fileno())
        temporary.replace(path)
    except BaseException as error:
        with suppress(OSError):
            temporary.unlink()
        if isinstance(error, OSError) and error.filename in (None, str(temporary)):
            error.filename = str(path)
        raise
    if sync:
        sync_folder(path.parent)
    return size, checksum


def make_folder(folder: Path) -> None:
    if is_displaced(folder):
        raise FileNotFoundError(errno.ENOENT, "the project folder has been moved or deleted", str(folder))
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def chunks_of(path: Path, *, from_disk: bool = False) -> Iterator[bytes]:
    """`from_disk` passes the page cache by, where the system lets us."""
    with path.open("rb", buffering=0) as file:
        if from_disk:
            _advise_away(file.fileno(), 0, 0)
        while chunk := file.read(1 << 20):
            yield chunk


def evict(path: Path) -> None:
    """Give the page cache of a file that has been used to the next one that is written."""
    with suppress(OSError), path.open("rb", buffering=0) as file:
        _advise_away(file.fileno(), 0, 0)


def measure(chunks: Chunks) -> tuple[int, int]:
    size = checksum = 0
    for chunk in chunks:
        size, checksum = size + len(chunk), crc32(chunk, checksum)
    return size, checksum


def _advise_away(descriptor: int, offset: int, size: int) -> None:
    """Linux starts writing the dirty pages of this range, and drops the clean ones."""
    if hasattr(os, "posix_fadvise"):
        os.posix_fadvise(descriptor, offset, size, os.POSIX_FADV_DONTNEED)
