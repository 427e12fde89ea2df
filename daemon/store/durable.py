"""A file counts as written after: temporary name, fsync, rename, fsync of the folder."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeAlias

from zlib_ng.zlib_ng import crc32

from daemon.store import direct

Chunks: TypeAlias = Iterable[bytes | memoryview]
PARTIAL = ".partial"  # ends the name of a file that is still being written
_WRITE_BEHIND_BYTES = 32 << 20
_READ_BYTES = 1 << 20


class FileIdentity(NamedTuple):
    """What stays with a file or folder when it is moved, and what a copy does not share."""

    device: int
    inode: int


class SizeAndChecksum(NamedTuple):
    size: int
    crc32: int


_pinned: dict[Path, FileIdentity | None] = {}


def identity(path: Path) -> FileIdentity | None:
    """None if the file or folder is not there."""
    try:
        stat = path.stat()
    except OSError:
        return None
    return FileIdentity(stat.st_dev, stat.st_ino)


def pin(folder: Path) -> None:
    """From now on this process writes below this path only while this very folder is there, and never makes it."""
    _pinned[folder] = identity(folder)


def is_displaced(path: Path) -> bool:
    """Whether `path` lies in a pinned folder that has been moved, deleted or replaced."""
    return any(path.is_relative_to(folder) and identity(folder) != pinned for folder, pinned in _pinned.items())


def write(path: Path, chunks: Chunks, *, sync: bool = True, writer: str = "", large: bool = False) -> SizeAndChecksum:
    """Put the whole file in place, or nothing.

    Where two processes might write one file at once, `writer` keeps their temporary files apart.
    A `large` file passes the file cache by.
    """
    make_folder(path.parent)
    temporary = path.with_name(f".{path.name}{writer}{PARTIAL}")
    try:
        written = _fill_directly(temporary, chunks, sync) if large else _fill(temporary, chunks, sync)
        temporary.replace(path)
    except BaseException as error:
        with suppress(OSError):
            temporary.unlink()
        if isinstance(error, OSError) and error.filename in (None, str(temporary)):
            error.filename = str(path)  # the name that the user knows
        raise
    if sync:
        sync_folder(path.parent)
    return written


def _fill(path: Path, chunks: Chunks, sync: bool) -> SizeAndChecksum:
    size = 0
    checksum = 0
    flushed = 0
    with path.open("wb") as file:
        for chunk in chunks:
            size += file.write(chunk)
            checksum = crc32(chunk, checksum)
            if sync and size - flushed >= _WRITE_BEHIND_BYTES:
                _advise_away(file.fileno(), flushed, size - flushed)  # so little is left for the fsync
                flushed = size
        file.flush()
        if sync:
            os.fsync(file.fileno())
    return SizeAndChecksum(size, checksum)


def _fill_directly(path: Path, chunks: Chunks, sync: bool) -> SizeAndChecksum:
    size = 0
    checksum = 0
    with direct.opened(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC) as descriptor:
        with direct.writer(descriptor) as file:
            for chunk in chunks:
                file.write(chunk)
                size += len(chunk)
                checksum = crc32(chunk, checksum)
        if sync:
            os.fsync(descriptor)  # the disk has a cache of its own, and the file's length is not yet safe either
    return SizeAndChecksum(size, checksum)


def make_folder(folder: Path) -> None:
    """With any parents that it lacks, each one synced."""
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
            _advise_away(file.fileno())
        while chunk := file.read(_READ_BYTES):
            yield chunk


def measure(chunks: Chunks) -> SizeAndChecksum:
    size = 0
    checksum = 0
    for chunk in chunks:
        size += len(chunk)
        checksum = crc32(chunk, checksum)
    return SizeAndChecksum(size, checksum)


def _advise_away(descriptor: int, offset: int = 0, size: int = 0) -> None:
    """Linux starts writing the dirty pages of this range, and drops the clean ones. A size of 0 is all the rest."""
    if hasattr(os, "posix_fadvise"):
        os.posix_fadvise(descriptor, offset, size, os.POSIX_FADV_DONTNEED)
