"""The errors that users are meant to read, and the wording that messages share."""

from collections.abc import Sequence


class DoghouseError(Exception):
    """Something went wrong. The message names the cause and, where there is one, the remedy."""


class BadInput(DoghouseError, ValueError):
    """A setting, argument or file cannot be used as it is."""


class CutShort(BadInput):
    """A file ends within a trace."""

    def __init__(self, where: str, whole: int) -> None:
        message = f"the file is cut short or damaged: {where}"
        if whole:
            message += f"; --salvage reads the {counted(whole, 'whole trace')}"
        super().__init__(message)
        self.salvaged = f"not read: the end of the file, where {where}"  # the warning, if the rest is taken


class Damaged(DoghouseError):
    """A stored file is missing, or no longer holds what was written."""


def explain(error: BaseException) -> str:
    """One line for the observer, whatever was raised."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, DoghouseError):
        return str(error)
    return f"{type(error).__name__}: {error}"


def plural(count: int, noun: str) -> str:
    """The noun as it stands after this number."""
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """As in "1 sweep" and "3 sweeps"."""
    return f"{count} {plural(count, noun)}"


def first_few(names: Sequence[str], most: int, separator: str = ", ") -> str:
    """As in "1, 2, 3 and 40 more"."""
    listed = separator.join(names[:most])
    if len(names) > most:
        return f"{listed} and {len(names) - most} more"
    return listed
