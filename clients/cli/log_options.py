"""The options that say how to read a log of time breaks, which `harvest` and `timebreaks` share."""

from typing import Annotated, Literal

from typer import Option

PointColumn = Annotated[str | None, Option(metavar="NAME", help="The log's column of points. [default: found by name]")]
LineColumn = Annotated[
    str | None, Option(metavar="NAME", help="The log's column of lines, or '' for none. [default: found by name]")
]
TimeColumn = Annotated[
    list[str] | None, Option(metavar="NAME", help="The log's column of times. For several, give each, date first.")
]
Split = Annotated[
    list[str] | None,
    Option(metavar="NAME[=REGEX]", help="Make separate records where this column, or this part of it, differs."),
]
Timezone = Annotated[str, Option(metavar="ZONE", help="The time zone of times that name none, such as +02:00.")]
DateOrder = Annotated[
    Literal["dmy", "mdy"] | None, Option(help="Whether the day or the month comes first in 01/02/2024.")
]
Epoch = Annotated[
    Literal["gps", "unix"] | None,
    Option(help="Whether the times are GPS time, from 1980 with no leap seconds, or UTC, from 1970."),
]
