"""The fields of SEG-D's general header and of its channel set descriptors. Most are in binary-coded decimal."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Self

from daemon.errors import BadInput
from daemon.formats.headers import (
    OTHER_AUXILIARY,
    SEISMIC,
    TIME_BREAK,
    TIMING,
    UPHOLE,
    WATER_BREAK,
    century_of,
)
from daemon.formats.positions import byte, span

BLOCK_BYTES = 32

# The general header's first block.
_FILE_NUMBER = span(1, 2)
_FORMAT_CODE = span(3, 4)
_YEAR = span(11, 11)
_MORE_BLOCKS = byte(12)  # in its high half
_DAY_AND_TIME = span(12, 16)  # after that half, the digits dddhhmmss
_MAKER = byte(17)
_BASE_INTERVAL = byte(23)  # in sixteenths of a millisecond
_SCAN_TYPES = byte(28)
_CHANNEL_SETS = span(29, 29)
_SKEW_BLOCKS = span(30, 30)
_EXTENDED_BLOCKS = span(31, 31)
_EXTERNAL_BLOCKS = span(32, 32)

# Its second block. The long fields are binary, and hold what is too large for the first block's.
_LONG_FILE_NUMBER = span(1, 3)
_LONG_CHANNEL_SETS = span(4, 5)
_LONG_EXTENDED_BLOCKS = span(6, 7)
_LONG_EXTERNAL_BLOCKS = span(8, 9)
_MAJOR_REVISION = byte(11)
_MINOR_REVISION = byte(12)
_TRAILER_BLOCKS = span(13, 14)

# Its third block.
_SOURCE_LINE = span(4, 8)  # both with 16 bits of fraction
_SOURCE_POINT = span(9, 13)
_NOT_GIVEN = b"\xff\xff\xff"

# A channel set's descriptor.
_START_TIME = span(3, 4)
_END_TIME = span(5, 6)
_TIME_STEP_MS = 2  # of those two
_DESCALING_EXPONENT = span(7, 8)
_CHANNELS = span(9, 10)
_CHANNEL_TYPE = byte(11)  # in its high half
_SUBSCAN_EXPONENT = byte(12)  # in its high half
_FILTERS = {
    "alias_hz": span(13, 14),
    "alias_slope": span(15, 16),
    "low_cut_hz": span(17, 18),
    "low_cut_slope": span(19, 20),
}
_NOTCH = span(21, 22)  # in tenths of a hertz
_VERTICAL_STACK = byte(30)

# A format code is two digits for the arrangement, and two for the kind of sample.
_ARRANGEMENTS = {"00": "multiplexed", "80": "demultiplexed", "90": "little-endian"}
_SAMPLE_KINDS = {
    "15": "20-bit binary",
    "22": "8-bit quaternary",
    "24": "16-bit quaternary",
    "36": "24-bit integer",
    "38": "32-bit integer",
    "42": "8-bit hexadecimal",
    "44": "16-bit hexadecimal",
    "48": "32-bit hexadecimal",
    "58": "32-bit IEEE",
    "80": "64-bit IEEE",
}
_TRACE_IDS = {1: SEISMIC, 2: TIME_BREAK, 3: UPHOLE, 4: WATER_BREAK, 5: TIMING}  # SEG-Y's, by channel type


def is_general_header(block: bytes) -> bool:
    """SEG-D has no mark of its own, so it is told by a known format code, a possible time and an interval."""
    if len(block) < BLOCK_BYTES:
        return False
    code = block[_FORMAT_CODE].hex()
    if code[:2] not in _ARRANGEMENTS or code[2:] not in _SAMPLE_KINDS:
        return False
    try:
        day, hour, _, _ = _day_and_time(block)
    except BadInput:
        return False
    return day <= 366 and hour < 24 and block[_BASE_INTERVAL] != 0


@dataclass(frozen=True)
class GeneralHeader:
    """Its first three blocks, with zeros for those that the file lacks. A damaged field raises when it is read."""

    first: bytes
    second: bytes = bytes(BLOCK_BYTES)
    third: bytes = bytes(BLOCK_BYTES)

    @property
    def blocks(self) -> int:
        return 1 + _high_half(self.first[_MORE_BLOCKS])

    @property
    def format_code(self) -> str:
        return self.first[_FORMAT_CODE].hex()

    @property
    def format_in_words(self) -> str:
        code = self.format_code
        return f"{_SAMPLE_KINDS[code[2:]]}, {_ARRANGEMENTS[code[:2]]}"

    @property
    def major_revision(self) -> int:
        return self.second[_MAJOR_REVISION]

    @property
    def revision(self) -> str:
        return f"{self.major_revision}.{self.second[_MINOR_REVISION]}"

    @property
    def maker(self) -> int:
        return self.first[_MAKER]

    @property
    def base_interval_ms(self) -> float:
        return self.first[_BASE_INTERVAL] / 16

    @property
    def has_several_scan_types(self) -> bool:
        return self.first[_SCAN_TYPES] > 1

    @property
    def file_number(self) -> int:
        return self._short_or_long(_FILE_NUMBER, _LONG_FILE_NUMBER)

    @property
    def channel_sets(self) -> int:
        return self._short_or_long(_CHANNEL_SETS, _LONG_CHANNEL_SETS)

    @property
    def skew_blocks(self) -> int:
        return _decimal(self.first[_SKEW_BLOCKS].hex())

    @property
    def extended_blocks(self) -> int:
        return self._short_or_long(_EXTENDED_BLOCKS, _LONG_EXTENDED_BLOCKS)

    @property
    def external_blocks(self) -> int:
        return self._short_or_long(_EXTERNAL_BLOCKS, _LONG_EXTERNAL_BLOCKS)

    @property
    def trailer_blocks(self) -> int:
        return int.from_bytes(self.second[_TRAILER_BLOCKS])

    @property
    def source_line(self) -> float:
        return _with_fraction(self.third[_SOURCE_LINE])

    @property
    def source_point(self) -> float:
        return _with_fraction(self.third[_SOURCE_POINT])

    @property
    def time(self) -> datetime:
        """Taken as UTC. The day of the year may be 0."""
        year = _decimal(self.first[_YEAR].hex())
        day, hour, minute, second = _day_and_time(self.first)
        on_new_years_day = datetime(century_of(year) + year, 1, 1, hour, minute, second, tzinfo=UTC)
        return on_new_years_day + timedelta(days=max(day, 1) - 1)

    def _short_or_long(self, short: slice, long: slice) -> int:
        """A field of all ones in the first block says that its value is in the second."""
        digits = self.first[short].hex()
        if set(digits) == {"f"}:
            return int.from_bytes(self.second[long])
        return _decimal(digits)


@dataclass(frozen=True)
class ChannelSet:
    """A run of channels that were recorded alike."""

    channels: int
    start_ms: int
    length_ms: int
    subscan_exponent: int  # it is sampled 2 ** this times in each base interval
    millivolts_a_unit: float
    fields: dict[str, int]  # of SEG-Y's trace header

    @classmethod
    def of(cls, descriptor: bytes) -> Self:
        start_ms = _TIME_STEP_MS * int.from_bytes(descriptor[_START_TIME])
        end_ms = _TIME_STEP_MS * int.from_bytes(descriptor[_END_TIME])
        return cls(
            channels=_decimal(descriptor[_CHANNELS].hex()),
            start_ms=start_ms,
            length_ms=end_ms - start_ms,
            subscan_exponent=_high_half(descriptor[_SUBSCAN_EXPONENT]),
            millivolts_a_unit=2 ** _descaling_exponent(descriptor),
            fields=_trace_fields(descriptor),
        )


def _descaling_exponent(descriptor: bytes) -> float:
    """It is stored low byte first, as a sign bit and a size in 1024ths."""
    stored = int.from_bytes(descriptor[_DESCALING_EXPONENT], "little")
    size = (stored & 0x7FFF) / 1024
    return -size if stored & 0x8000 else size


def _trace_fields(descriptor: bytes) -> dict[str, int]:
    fields = {
        "trace_id": _TRACE_IDS.get(_high_half(descriptor[_CHANNEL_TYPE]), OTHER_AUXILIARY),
        "sweeps_summed": max(1, descriptor[_VERTICAL_STACK]),
    }
    with suppress(BadInput):  # damaged filter settings are not worth losing the samples over
        fields |= {name: _decimal(descriptor[where].hex()) for name, where in _FILTERS.items()}
        fields["notch_hz"] = round(_decimal(descriptor[_NOTCH].hex()) / 10)
    return fields


def _day_and_time(first_block: bytes) -> tuple[int, int, int, int]:
    """The day of the year, the hour, the minute and the second."""
    digits = first_block[_DAY_AND_TIME].hex()[1:]
    return _decimal(digits[:3]), _decimal(digits[3:5]), _decimal(digits[5:7]), _decimal(digits[7:])


def _decimal(digits: str) -> int:
    """The value of a binary-coded decimal field, from its hexadecimal digits."""
    if not digits.isdigit():
        raise BadInput(f"a SEG-D header is damaged: {digits} is not a decimal number")
    return int(digits)


def _with_fraction(field: bytes) -> float:
    """To the hundredth in which lines and points are numbered."""
    if field.startswith(_NOT_GIVEN):
        return 0
    return round(int.from_bytes(field, signed=True) / 2**16, 2)


def _high_half(value: int) -> int:
    return value >> 4
