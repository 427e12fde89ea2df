"""SEG-Y's text headers: blocks of 40 cards of 80 characters, in EBCDIC or ASCII."""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass

TEXT_BYTES = 3200
_CARDS = 40
_CARD_WIDTH = 80
_LABEL_WIDTH = 4  # as in "C12 "
_NOTE_WIDTH = _CARD_WIDTH - _LABEL_WIDTH
_NOTE_CARDS = 38  # the last two of the 40 are the standard's
_LATEST_CARDS = 12  # which stay in the first block when the notes do not all fit

_LABEL = re.compile(r"C( [0-9]|[0-9][0-9 ])(?![0-9])")
_MORE_FOLLOWS = "... THE LINES FROM HERE ARE IN THE EXTENDED TEXT HEADER"
_STANZA = "((DOGHOUSE: MORE NOTES))"
# Cards that speak only of the file's own layout, which is no longer true once it is written again.
_LAYOUT_CARDS = (
    r"SEG[- ]Y[_ ]REV ?[0-9.]*",
    r"END TEXTUAL HEADER",
    r"\(\( ?SEG: ?ENDTEXT ?\)\)",
    re.escape(_MORE_FOLLOWS),
    re.escape(_STANZA),
)
_LAYOUT_CARD = re.compile("|".join(_LAYOUT_CARDS), re.IGNORECASE)

_EBCDIC = "cp037"
_EBCDIC_SPACE = b"\x40"


@dataclass(frozen=True)
class TextHeaders:
    first: bytes
    extended: bytes  # whole blocks, which follow the binary header


def decode(block: bytes) -> tuple[str, ...]:
    """The notes on the cards, without their labels."""
    text = _text(block)
    notes = []
    for start in range(0, TEXT_BYTES, _CARD_WIDTH):
        note = _without_label(text[start : start + _CARD_WIDTH]).strip()
        if note and not _LAYOUT_CARD.fullmatch(note):
            notes.append(note)
    return tuple(notes)


def has_end_stanza(block: bytes) -> bool:
    """Whether an extended text header says that it is the last."""
    return "ENDTEXT" in _text(block).upper()


def encode(notes: Iterable[str], revision: int) -> TextHeaders:
    """No note is lost. Some readers refuse an extended header, so that comes after every other way to make room."""
    lines = []
    for note in notes:
        lines += textwrap.wrap(_printable(note), _NOTE_WIDTH)
    if len(lines) > _CARDS:
        lines = _packed(lines)
    overflow = []
    if len(lines) > _CARDS:
        # A source file's own text comes first, and gives way to what was done since.
        earliest = _NOTE_CARDS - _LATEST_CARDS - 1
        overflow = [_STANZA, *lines[earliest:-_LATEST_CARDS]]
        lines = [*lines[:earliest], _MORE_FOLLOWS, *lines[-_LATEST_CARDS:]]
    closing = ["SEG Y REV1" if revision == 1 else "SEG-Y_REV2.0", "END TEXTUAL HEADER"]
    lines += ([""] * _NOTE_CARDS + closing)[len(lines) :]
    cards = [f"C{number:2} {line}" for number, line in enumerate(lines, 1)]
    return TextHeaders(_blocks(cards), _blocks(overflow))


def _packed(lines: list[str]) -> list[str]:
    """With short lines put side by side, from the first on, until they all fit or no more can be."""
    packed: list[str] = []
    for index, line in enumerate(lines):
        fits_already = len(packed) + len(lines) - index <= _NOTE_CARDS
        both = " ".join(f"{packed[-1]} | {line}".split()) if packed else ""
        if both and len(both) <= _NOTE_WIDTH and not fits_already:
            packed[-1] = both
        else:
            packed.append(line)
    return packed


def _blocks(cards: list[str]) -> bytes:
    blank_cards = [""] * (-len(cards) % _CARDS)
    return "".join(card.ljust(_CARD_WIDTH) for card in cards + blank_cards).encode(_EBCDIC, "replace")


def _text(block: bytes) -> str:
    """EBCDIC has its letters and digits from 0x80 up. ASCII has its space, digits and marks from 0x20 to 0x3F."""
    like_ebcdic = block.count(_EBCDIC_SPACE) + len([code for code in block if code >= 0x80])
    like_ascii = len([code for code in block if 0x20 <= code < 0x40])
    encoding = _EBCDIC if like_ebcdic > like_ascii else "latin-1"
    return _printable(block.decode(encoding))


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _without_label(card: str) -> str:
    label = _LABEL.match(card)
    return card[label.end() :] if label else card
