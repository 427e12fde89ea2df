"""The errors that users are meant to read."""


class DoghouseError(Exception):
    """Something went wrong. The message names the cause and, where there is one, the remedy."""


class BadInput(DoghouseError, ValueError):
    """A setting, argument or file cannot be used as it is."""


class CutShort(BadInput):
    """A file ends within a trace."""

    def __init__(self, where: str, whole: int) -> None:
        offer = f"; --salvage reads the {whole} whole trace{'s' * (whole > 1)}" if whole else ""
        super().__init__(f"the file is cut short or damaged: {where}{offer}")


class Damaged(DoghouseError):
    """A stored file is missing, or no longer holds what was written."""


def explain(error: BaseException) -> str:
    """One line for the observer, whatever was raised."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, DoghouseError):
        return str(error)
    return f"{type(error).__name__}: {error}"
