"""Units of length, as headings and headers spell them."""

import math
import re
from dataclasses import dataclass

FOOT_M = 0.3048
US_FOOT_M = 1200 / 3937


@dataclass(frozen=True)
class Unit:
    """A length in metres, and how far off its spelling lets it be: a plain "feet" does not say which foot."""

    metres: float
    doubt_m: float = 1e-9

    def agrees_with(self, other: "Unit") -> bool:
        return abs(self.metres - other.metres) <= self.doubt_m + other.doubt_m


ANY_FOOT = Unit(FOOT_M, doubt_m=2e-5)

_FEET = r"(?:feet|foot|ft)"
_US = r"(?:u ?s|(?:u ?s |american )?survey|american)"
_INTERNATIONAL = r"(?:international|intl?)"
_SPELLINGS = {
    rf"{_US} ?{_FEET}|{_FEET} ?{_US}|u?sft": Unit(US_FOOT_M),
    rf"{_INTERNATIONAL} ?{_FEET}|{_FEET} ?{_INTERNATIONAL}|ift": Unit(FOOT_M),
    _FEET: ANY_FOOT,
    r"km|kilomet(?:re|er)s?": Unit(1000),
    r"yds?|yards?": Unit(0.9144),
    r"m|m[eè]t(?:re|er|ro)s?|metric": Unit(1),
}


def split(text: str) -> tuple[str, Unit | None]:
    """The other words of a heading, and the unit that it names, if any."""
    words = " ".join(re.findall(r"[^\W_]+", text.lower()))
    for spelling, unit in _SPELLINGS.items():
        rest, count = re.subn(rf"\b(?:in )?(?:{spelling})\b", "", words)
        if count:
            return rest.strip(), unit
    return words, None


def is_foot(metres: float) -> bool:
    return ANY_FOOT.agrees_with(Unit(metres))


def name_of(metres: float) -> str:
    known = {1: "metres", FOOT_M: "international feet", US_FOOT_M: "US survey feet"}
    for length_m, name in known.items():
        if math.isclose(metres, length_m, rel_tol=1e-7):
            return name
    return f"units of {metres:.9g} m"
