"""SEG-Y's text header: 40 numbered cards of 80 characters, in EBCDIC or ASCII."""

import textwrap
from collections.abc import Iterable

TEXT_BYTES = 3200
_CARD_WIDTH = 80
_LABEL_WIDTH = 4  # as in "C12 "
_NOTE_WIDTH = _CARD_WIDTH - _LABEL_WIDTH
_NOTE_CARDS = 38  # the last two of the 40 are the standard's
_LATEST_CARDS = 12  # which are kept when the notes do not all fit
_CLOSING_CARDS = ("SEG Y REV", "SEG-Y_REV", "END TEXTUAL")  # as they begin

_EBCDIC = "cp037"
_EBCDIC_SPACE = b"\x40"


def decode(block: bytes) -> tuple[str, ...]:
    """The notes on the cards, without their labels."""
    text = _text(block)
    notes = []
    for start in range(0, TEXT_BYTES, _CARD_WIDTH):
        note = _without_label(text[start : start + _CARD_WIDTH]).strip()
        if note and not note.startswith(_CLOSING_CARDS):
            notes.append(note)
    return tuple(notes)


def has_end_stanza(block: bytes) -> bool:
    """Whether an extended text header says that it is the last."""
    return "ENDTEXT" in _text(block).upper()


def encode(notes: Iterable[str], revision: int) -> bytes:
    lines = []
    for note in notes:
        lines += textwrap.wrap(_printable(note), _NOTE_WIDTH)
    if len(lines) > _NOTE_CARDS:
        # A source file's own text comes first, and gives way to what was done since.
        earliest = lines[: _NOTE_CARDS - _LATEST_CARDS - 1]
        lines = [*earliest, "...", *lines[-_LATEST_CARDS:]]
    lines += [""] * (_NOTE_CARDS - len(lines))
    lines.append("SEG Y REV1" if revision == 1 else "SEG-Y_REV2.0")
    lines.append("END TEXTUAL HEADER")
    cards = [f"C{number:2} {line:{_NOTE_WIDTH}}" for number, line in enumerate(lines, 1)]
    return "".join(cards).encode(_EBCDIC, "replace")


def _text(block: bytes) -> str:
    """EBCDIC has its letters and digits from 0x80 up. ASCII has its space, digits and marks from 0x20 to 0x3F."""
    like_ebcdic = block.count(_EBCDIC_SPACE) + len([code for code in block if code >= 0x80])
    like_ascii = len([code for code in block if 0x20 <= code < 0x40])
    encoding = _EBCDIC if like_ebcdic > like_ascii else "latin-1"
    return _printable(block.decode(encoding))


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _without_label(card: str) -> str:
    if card.startswith("C") and card[1:_LABEL_WIDTH].strip().isdigit():
        return card[_LABEL_WIDTH:]
    return card
