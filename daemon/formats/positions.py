"""Bytes and columns as the standards number them: from 1, with both ends included."""


def byte(number: int) -> int:
    """The index of one byte."""
    return number - 1


def span(first: int, last: int) -> slice:
    """The slice of a run of bytes or columns."""
    return slice(first - 1, last)
