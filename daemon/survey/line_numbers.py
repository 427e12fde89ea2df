"""SPS 2.1 has no room for a line's name, only for a number, so each name gets one of its own."""

import itertools
import re

from daemon.survey.points import line_key
from daemon.survey.sps_records import label

_FIRST_SPARE = 9_000_001  # far from any survey's own numbers, and within the seven digits that there are
_FITS = re.compile(r"(-[0-9]{1,6}|[0-9]{1,7})(\.[0-9]{1,2})?")


class LineNumbers:
    """A line keeps the number in its name, if that fits and is still free. The same order gives the same numbers."""

    def __init__(self) -> None:
        self._numbers: dict[str, str] = {}  # by `line_key`
        self._taken: set[str] = set()
        self._spares = map(str, itertools.count(_FIRST_SPARE))

    def of(self, name: str) -> str:
        key = line_key(name)
        if key not in self._numbers:
            number = _own_number(name)
            while number is None or number in self._taken:
                number = next(self._spares)
            self._numbers[key] = number
            self._taken.add(number)
        return self._numbers[key]


def _own_number(name: str) -> str | None:
    """The first in the name, or 0 if it has none. None if SPS cannot hold it."""
    found = re.search(r"(^-)?[0-9]+(\.[0-9]+)?", name)
    number = float(found[0]) if found else 0
    text = label(number + 0)  # which turns -0 into 0
    if _FITS.fullmatch(text) and float(text) == number:
        return text
    return None
