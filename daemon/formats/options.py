"""What a user may tell the readers, where a file is damaged or its header is wrong."""

from dataclasses import dataclass
from typing import Literal

SampleFormat = Literal["ieee", "ibm", "int32"]


@dataclass(frozen=True)
class ReadOptions:
    salvage: bool = False  # take the whole traces of a file that is cut short
    delay_s: float | None = None  # the time of the first sample after the time break, whatever the file says
    sample_format: SampleFormat | None = None  # of the four-byte samples of SEG-Y or SU, whatever the header says


AS_WRITTEN = ReadOptions()
