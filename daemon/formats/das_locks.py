"""Tells whether a file's writer has it open, and never keeps that writer out.

HDF5 holds a lock for as long as it reads, which would refuse an interrogator that opens its file again to add to it.
"""

import os
import sys
from pathlib import Path

from daemon.errors import BadInput

_VERSION_3 = b"\x89HDF\r\n\x1a\n\x03"  # the first of HDF5's layouts that marks a file as open
_OPEN_MARK = slice(11, 12)


class Locked(BadInput):
    """A file's writer has it open."""


def turn_off_hdf5_locks() -> None:
    """It must come before HDF5 is loaded. DASCore opens the files itself, so this cannot be asked file by file."""
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


def check_closed(path: Path) -> None:
    """As HDF5 would, but the lock lasts only for microseconds."""
    with path.open("rb") as file:
        head = file.read(_OPEN_MARK.stop)
        is_marked = head.startswith(_VERSION_3) and any(head[_OPEN_MARK])
        if is_marked or _is_locked(file.fileno()):
            raise Locked("the program that writes it still has it open")


def _is_locked(descriptor: int) -> bool:
    if sys.platform == "win32":
        return False  # there a locked file cannot be read at all
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:  # some network drives have no locks
        return isinstance(error, BlockingIOError)
    return False
