"""Point labels. A label is text, such as `T169`; the last number in it is the point's station."""

import re
from functools import lru_cache

from daemon.errors import BadInput

_LABEL = re.compile(r"(.*?)([0-9]+)((?:\.[0-9]+)?[^0-9]*)")
_LAST_NUMBER = re.compile(r"((?<!.)-)?[0-9]{1,9}(\.[0-9]+)?(?=[^0-9]*$)")  # 169.5 in "T169.5a"
_SEVERAL = re.compile(r"[0-9]+(\.[0-9]+)?\s*([-–,;:/&+ ]|\.\.+|to|and)[\s0-9]", re.IGNORECASE)
LabelKey = tuple[str, float, str]
MAX_LABEL = 24
MAX_STATION = 99_999_999
_KEYS_KEPT = 2**17  # a large survey is gone through again at every order


def _parts(label: str) -> tuple[str, str, str]:
    """What stands before the station's digits, the digits, and what stands after them."""
    match = _LABEL.fullmatch(label)
    if not match or not label.isprintable() or len(label) > MAX_LABEL:
        raise BadInput(f"a point is a number or a short label with one, such as 101 or T169, not {label!r:.40}")
    before, digits, after = match.groups()
    if before.lstrip() == "-":
        raise BadInput(f"point numbers cannot be negative, as {label} is")
    if int(digits) > MAX_STATION:
        raise BadInput(f"the number in point {label} is above {MAX_STATION}")
    return before, digits, after


def station(label: str) -> int:
    _, digits, _ = _parts(label)
    return int(digits)


def peg(label: str) -> float:
    """The station with its fraction: 102.5 stands halfway to 103."""
    _, digits, after = _parts(label)
    if fraction := re.match(r"\.[0-9]+", after):
        return float(digits + fraction[0])
    return float(digits)


def number_in(label: str) -> float:
    """As `peg`, but for any name that a contractor's log gives a point. It may be negative, and is 0 with no digit."""
    digits = _LAST_NUMBER.search(label)
    return float(digits[0]) if digits else 0


def looks_like_several(label: str) -> bool:
    """`106-107` and `108,109` are each one label, at the last peg, but whoever typed one may have meant more."""
    return bool(_SEVERAL.match(label))


def labels_from(label: str, count: int, step: int = 1) -> list[str]:
    """`count` consecutive labels: T169, T170, ..."""
    before, digits, after = _parts(label)
    width = len(digits) if digits.startswith("0") else 1
    stations = [int(digits) + step * position for position in range(count)]
    labels = [f"{before}{number:0{width}d}{after}" for number in stations]
    _parts(labels[-1])  # refuses a series that runs below 0 or too high
    return labels


def line_key(line: str) -> str:
    """The same for every way of typing one line's name: `07`, `7` and `7.0`, or `north` and `North`."""
    name = line.strip().casefold()
    if re.fullmatch(r"[0-9]+(\.[0-9]*)?", name):
        return repr(float(name))
    return name


@lru_cache(_KEYS_KEPT)
def peg_key(line: str, label: str) -> tuple[str, float]:
    """The same for every label at one peg, such as `136`, `136.0` and `SIM136`."""
    return line_key(line), number_in(label)


@lru_cache(_KEYS_KEPT)
def label_key(line: str, label: str) -> LabelKey:
    """The same for `136`, `0136` and `136.0`, but not for `SIM136`, which is a record of another kind."""
    return line_key(line), number_in(label), _LAST_NUMBER.sub("#", label).casefold()
