"""Whether a section's headers show that it has had AGC, in Doghouse's words or in another processor's."""

import re

from clients.section import header
from daemon.formats.record import Record

_RECOVERED_BY_AGC = 3  # in bytes 3253-3254
_NAME = re.compile(r"(?<![A-Z])(?:A\.?G\.?C(?![A-Z])|AUTO(?:MATIC)? GAIN(?: CONTROL)?)")
# The standard's blank form lists the choices, and so says nothing.
_BLANK_FORM = re.compile(r"NONE[ _]+SPHERICAL DIV[ _]+AGC[ _]+OTHER")
_DENIED_BEFORE = re.compile(
    r"\b(?:NO|NON|NOT|NOR|WITHOUT|W/O|PRE|BEFORE|PRIOR TO|REMOVED?|REMOVAL OF|REMOVABLE|REVERSIBLE|INVERSE)"
    r"(?: (?:[A-Z]+,? ){0,4}N?OR| ANY| TRACE| (?:PRE|POST)-? ?STACK)?[ _-]*$"
)
_DENIED_AFTER = re.compile(
    r"""(?: [^\w,] | _ | WAS | HAS | IS | APPLIED | WINDOW | GATE | LENGTH | MS | Y/N )*?
    (?: (?: NONE | OFF | FALSE | N/A | FREE | REMOVED | DISABLED | DISPLAY\ ONLY | FOR\ DISPLAY )\b
      | NOT\ (?: BEEN\ )? (?: APPLIED | USED | DONE )
      | [:=?]\ ?NO?\b
      | NO?\ ?(?: $ | [,)] )
      | (?<![\d.]) 0+ (?: \.0* )? (?! [\d.] | \ ?(?: - | TO )\ ?\d )  # a window of 0, and not a span from 0
    )""",
    re.VERBOSE,
)
_PART = re.compile(r"[|;]")


def evidence(section: Record) -> str | None:
    """The words that show it. None if the headers deny AGC, or are silent."""
    own_window_s = header.agc_s(section.notes)
    if own_window_s and section.notes[0].startswith("DOGHOUSE"):
        return f'its text header says "AGC {own_window_s:g} S"'
    for card in section.notes:
        for part in _PART.split(card):
            if _affirms(" ".join(part.upper().split())):
                return f'its text header says "{" ".join(part.split())}"'
    if section.shared.get("amplitude_recovery") == _RECOVERED_BY_AGC:
        return "its binary header says so in bytes 3253-3254"
    return None


def _affirms(words: str) -> bool:
    words = _BLANK_FORM.sub("", words)
    words = re.sub(r"(GAIN(?: CONTROL)?) \(AGC\)|AGC \(AUTO[A-Z ]*\)", lambda found: found[1] or "AGC", words)
    for name in _NAME.finditer(words):
        if not _DENIED_BEFORE.search(words[: name.start()]) and not _DENIED_AFTER.match(words, name.end()):
            return True
    return False
