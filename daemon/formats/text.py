"""Text files as people save them."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from daemon.errors import BadInput, explain

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"
_SPLIT_AT_ONCE = 1 << 18  # characters
_NOT_UTF8 = re.compile("[\udc80-\udcff]")  # what "surrogateescape" puts in place of such bytes
_GARBLED = re.compile(
    r"""
    \ufffd | \?{3}                    # letters that were lost
    | [À-ÿ]{4} | \b[À-ÿ]{3}\b         # another alphabet, read as accented letters
    | [ÂÃÄÅÐÑ][\x80-\xbf‘’‚“”„†‡ˆ‰€™]  # UTF-8, read as Windows-1252
    | [£¥³¹¼¾ƒ][^\W\d]                # Central European or Japanese letters, read as signs
    """,
    re.VERBOSE,
)


def read_text(path: Path) -> str:
    try:
        return decode(path.read_bytes())
    except OSError as error:
        raise BadInput(explain(error)) from None


def decode(data: bytes, encoding: str = "") -> str:
    """Unicode with or without a byte-order mark. Anything else is in `encoding`, or Windows-1252. Lines end in LF."""
    if encoding:
        check_encoding(encoding)
    if wide := _wide_encoding(data):
        text = data.decode(wide, "replace")
    else:
        text = data.decode("utf-8-sig", "surrogateescape")
        if encoding and _NOT_UTF8.search(text):
            text = _in_code_page(data, encoding)
        if not text.isascii():
            text = _NOT_UTF8.sub(_as_windows_1252, text)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip(_DOS_END_OF_FILE)


def lines_of(text: str) -> Iterator[str]:
    """As `text.split("\\n")`, but a piece at a time, so that a million lines are never in memory together."""
    start = 0
    while (end := text.find("\n", start + _SPLIT_AT_ONCE)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise BadInput(f"the encoding {encoding!r:.40} is unknown: give one such as cp1251 or shift_jis") from None


def looks_garbled(text: str) -> bool:
    """Whether it seems to have been read, or saved, in the wrong encoding."""
    return bool(_GARBLED.search(text))


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, told by its mark or by its zeros."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:200]
    if head.count(0) <= len(head) // 3:
        return None
    zeros_first = head[::2].count(0)
    zeros_second = head[1::2].count(0)
    return "utf-16-le" if zeros_second > zeros_first else "utf-16-be"


def _as_windows_1252(escaped: re.Match[str]) -> str:
    return escaped[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _in_code_page(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        raise BadInput(f"the text is not in the encoding {encoding}: {error}") from None
