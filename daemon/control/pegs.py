"""Where the observer last confirmed each line's pegs, against where the settings put them now."""

from collections.abc import Iterable

from daemon.bus import events as ev
from daemon.survey.plan import SourcePoint, Survey
from daemon.survey.points import peg
from daemon.survey.spread import StraightLine

_MOVED_M = 0.05  # less is rounding
_MOST_PEGS = 15_000  # of one line: as many as an event can hold

Places = dict[str, complex]  # by point, as east + i·north


class Pegs:
    """A part of the interlock, and as pure."""

    def __init__(self) -> None:
        self._placed: dict[str, Places] = {}  # by line
        self._announced: dict[str, list[ev.Peg]] = {}  # the move that the observer has been told of
        self._survey: Survey | None = None
        self._moves: dict[str, ev.PegsMoved | None] = {}  # in that survey. Kept, since every start asks

    def apply(self, event: ev.Event) -> None:
        if isinstance(event, ev.PegsPlaced):
            self._placed[event.line] = {peg.point: complex(peg.easting_m, peg.northing_m) for peg in event.pegs}
            self._announced.pop(event.line, None)
            self._moves.pop(event.line, None)
        if isinstance(event, ev.PegsMoved):
            self._announced[event.line] = event.pegs

    @property
    def lines(self) -> list[str]:
        return list(self._placed)

    def moved(self, survey: Survey, lines: Iterable[str]) -> list[ev.PegsMoved]:
        if survey != self._survey:
            self._survey = survey
            self._moves = {}
        moves = []
        for line in sorted(self._placed.keys() & lines):
            if line not in self._moves:
                self._moves[line] = self._move(survey, line)
            if move := self._moves[line]:
                moves.append(move)
        return moves

    def is_announced(self, move: ev.PegsMoved) -> bool:
        return self._announced.get(move.line) == move.pegs

    def to_place(self, survey: Survey, source: SourcePoint) -> ev.PegsPlaced | None:
        """What to journal with an order: its line's pegs the first time, and later any that the line has gained."""
        placed = self._placed.get(source.line, {})
        samples = _two_samples(source.point) if len(placed) < 2 else []
        now = _places(survey, source.line, samples)
        gained = {point: place for point, place in now.items() if point not in placed}
        pegs = _as_pegs(placed | gained)
        return ev.PegsPlaced(line=source.line, pegs=pegs) if len(pegs) > len(placed) else None

    def _move(self, survey: Survey, line: str) -> ev.PegsMoved | None:
        placed = self._placed[line]
        now = _places(survey, line, placed)
        for point, old in placed.items():
            new = now.get(point, old)
            if abs(new - old) > _MOVED_M:
                reason = (
                    f"an edit has moved the pegs of line {line}: point {point} goes {abs(new - old):,.1f} m, "
                    f"from {_in_words(old)} to {_in_words(new)}. "
                    "`resume` confirms that; if it is a mistake, undo it first"
                )
                return ev.PegsMoved(line=line, pegs=_as_pegs(placed | now), reason=reason)
        return None


def _two_samples(point: str) -> list[str]:
    """No change of a straight line's origin, azimuth or interval can leave two of its pegs in place."""
    station = peg(point)
    return [f"{station:.15g}", "0" if station > 500 else "1000"]


def _places(survey: Survey, line: str, samples: Iterable[str]) -> Places:
    """Every peg of a surveyed line. A straight line has no end, so `samples` stand for it."""
    if isinstance(survey, StraightLine):
        return {point: survey.series(line, point, 1)[0].place for point in samples}
    return {source.point: source.place for source in survey.sources(None) if source.line == line}


def _as_pegs(places: Places) -> list[ev.Peg]:
    pegs = [ev.Peg(point=point, easting_m=place.real, northing_m=place.imag) for point, place in places.items()]
    return pegs[:_MOST_PEGS]


def _in_words(place: complex) -> str:
    return f"{place.real:.1f} E, {place.imag:.1f} N"
