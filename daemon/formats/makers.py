"""The one table of what makers do otherwise than the standard says, or where it says nothing.

A reader that applies a row puts its `note` into the record's text header.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class MakersWay:
    note: str
    evidence: str
    # How its files are known: SEG-D's manufacturer code, or a pattern for SEG-2's INSTRUMENT.
    segd_code: int | None = None
    seg2_instrument: str | None = None


SUMMIT_X_ONE_DELAY = MakersWay(
    note="SUMMIT X ONE: ITS POSITIVE DELAY IS TAKEN AS A PRE-TRIGGER",
    evidence="A real record says DELAY 0.2, and its first breaks come just after its 0.2 s. Older Summits write -0.01.",
    seg2_instrument=r"SUMMIT[ _]*X[ _]*ONE",
)
SERCEL_PLACES = MakersWay(
    note="SERCEL: COORDINATES AND ELEVATIONS ARE FROM ITS OWN HEADERS",
    evidence="Another reader's layout. They are zero in both of our real files.",
    segd_code=0x13,
)
SERCEL_TIME_BREAK = MakersWay(
    note="SERCEL: THE TIME BREAK IS FROM ITS GPS TIME, LESS THE LEAP SECONDS",
    evidence="Another reader's layout. It is zero in both of our real files.",
    segd_code=0x13,
)
SERCEL_CORRELATED = MakersWay(
    note="SERCEL: ITS PROCESS TYPE SAYS THAT THE RECORD IS CORRELATED",
    evidence="Another reader's layout. Both of our real files are raw, and say 1.",
    segd_code=0x13,
)
FAIRFIELD_TRACES = MakersWay(
    note="FAIRFIELD: EACH TRACE HAS ITS OWN TIME AND RECEIVER POSITION",
    evidence="A real file gives the same times and positions as it does in ObsPy.",
    segd_code=0x20,
)
SMARTSOLO_TRACES = MakersWay(
    note="SMARTSOLO: EACH TRACE HAS ITS OWN GPS TIME, LESS THE LEAP SECONDS",
    evidence="In a real file the first is the general header's time plus 18 s, and each comes after the last.",
    segd_code=0x61,
)
SOURCELINK_TIME_BREAK = MakersWay(
    note="SOURCELINK: THE TIME BREAK IS FROM ITS TB COLUMNS, IN UTC",
    evidence="In a real PSS report, Date and Time are local, in whole seconds, and TB UTC Time has microseconds.",
)
SOURCELINK_MILLISECONDS = MakersWay(
    note="SOURCELINK: TB MICRO IS TAKEN AS MILLISECONDS",
    evidence="One crew's program multiplies it by 1000. We have no real file with that column.",
)
SOURCELINK_MONTH_FIRST = MakersWay(
    note="SOURCELINK: ITS DATES ARE TAKEN AS MONTH FIRST",
    evidence="A real report has the month first, and so has one from Argentina, to judge by another reader.",
)
SOURCELINK_NO_REPORT = MakersWay(
    note="SOURCELINK: ROWS OF VIBRATORS THAT SENT NO REPORT ARE LEFT OUT",
    evidence="In a real PSS report, such a row has zeros, No Fix and a wrong time break.",
)
VAPS_UNIX_TIME = MakersWay(
    note="VAPS: THE TIME BREAK IS TAKEN AS UNIX TIME, NOT GPS TIME",
    evidence="One crew's program reads it so. Our real record has GPS time, as its own day and time confirm.",
)
