"""The report's map, as SVG. Marks that would cover each other are drawn once, so its size has a limit."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from html import escape

import numpy as np

from clients.paperwork import spreads
from clients.paperwork.outcomes import Outcome
from clients.paperwork.work import Work
from clients.project.point_table import planned_points
from daemon import settings as settings_file
from daemon.errors import BadInput, DoghouseError, explain
from daemon.lazy import Array
from daemon.settings.site import Site
from daemon.survey.plan import SourcePoint, places
from daemon.survey.points import peg_key

# In the units of the SVG, which are about a pixel each.
_WIDTH = 720
_HEIGHTS = (110, 400)  # the least and the most
_MARGIN = 36
_LEGEND_HEIGHT = 42
_SCALE_BAR = 140  # at most
_LETTER_WIDTH = 6.5
_LINE_HEIGHT = 12
_LABEL_RISE = 14

_LEAST_EXTENT_M = 10
_MOST_SPREADS = 200
_MOST_HAZARDS = 300
_MOST_LABELS = 40

# Each layer's mark as a path from its place, its style, and the cell in which it is drawn once. From the bottom up.
# They differ in shape, for a printer without colour.
_DOT = "h0"
_LAYERS = {
    "planned": (_DOT, 'stroke="#ccc" stroke-width="3.5" stroke-linecap="round"', 4),
    "shot earlier": (_DOT, 'stroke="#777" stroke-width="3.5" stroke-linecap="round"', 4),
    "receivers": ("m0-2v4", 'stroke="#2b6cb0" stroke-width=".8"', 4),
    "hazard": ("m0-6l6 6-6 6-6-6z", 'stroke="#b00020" fill="none"', 8),
    "shot": (_DOT, 'stroke="#0a5c2b" stroke-width="6" stroke-linecap="round"', 3),
    "void": ("m-4-4h8v8h-8z", 'stroke="#000" fill="#fff"', 6),
    "short": ("m0-6l5 9h-10z", 'stroke="#000" fill="#f5a300"', 6),
    "skipped": ("m-4-4l8 8m0-8l-8 8", 'stroke="#b00020" stroke-width="2"', 6),
}


def html(work: Work) -> str:
    """A survey that can no longer be read costs the map its plan, and no more."""
    site = None
    plan: Sequence[SourcePoint] = []
    trouble = ""
    try:
        settings = settings_file.load(work.project.settings)
        site = Site(work.project.root, settings)
        plan = planned_points(site, settings)
    except (DoghouseError, OSError) as error:
        trouble = f"<p>The map lacks the plan and the hazards: {escape(explain(error))}</p>"
    placed = _placed(work.outcomes, plan, site)
    layers = _layers(work, plan, placed)
    everything = np.concatenate(list(layers.values()))
    if not len(everything):
        return f"<p>No place is known.</p>{trouble}"
    sheet = _Sheet(everything)
    rings = _add_hazards(layers, site, sheet)
    return _svg(sheet, layers, rings, _labels(placed, sheet)) + trouble


def _placed(
    outcomes: Sequence[Outcome], plan: Sequence[SourcePoint], site: Site | None
) -> list[tuple[Outcome, complex]]:
    """Each where it was shot, or else where it is planned."""
    lines = {outcome.line for outcome in outcomes if not outcome.story}
    pegs = {peg_key(source.line, source.point): source for source in plan if source.line in lines}
    placed = []
    for outcome in outcomes:
        source = outcome.story.opened.placed_vp if outcome.story else pegs.get(peg_key(outcome.line, outcome.point))
        if site and not plan and not outcome.story:
            with suppress(BadInput):
                [source] = site.survey.series(outcome.line, outcome.point, 1)
        if source:
            placed.append((outcome, source.place))
    return placed


def _layers(work: Work, plan: Sequence[SourcePoint], placed: list[tuple[Outcome, complex]]) -> dict[str, Array]:
    earlier = [
        story.opened.placed_vp
        for story in work.stories_so_far
        if story.is_production and story.state == "shot" and not story.is_in_period
    ]
    layers = {
        "planned": _array(source.place for source in plan),
        "shot earlier": _array(source.place for source in earlier if source),
        "receivers": _receivers(work),
    }
    for state in ("shot", "void", "short", "skipped"):
        layers[state] = _array(place for outcome, place in placed if outcome.state == state)
    return layers


def _array(found: Iterable[complex]) -> Array:
    return np.fromiter(found, complex)


def _receivers(work: Work) -> Array:
    step = max(1, len(work.production) // _MOST_SPREADS)
    found = [_array([])]
    for story in (*work.production[::step], *work.production[-1:]):
        spread = spreads.spread_of(work.project, story.opened)
        found.append(places(spread[spread["index"] > 0]))
    return np.concatenate(found)


class _Sheet:
    """Puts places on the page, with north up and one scale for both axes."""

    def __init__(self, shown: Array) -> None:
        east_m = max(np.ptp(shown.real), _LEAST_EXTENT_M)
        north_m = max(np.ptp(shown.imag), _LEAST_EXTENT_M / 10)
        least, most = _HEIGHTS
        self.scale = float(min((_WIDTH - 2 * _MARGIN) / east_m, (most - 2 * _MARGIN) / north_m))  # units a metre
        self.height = max(least, round(north_m * self.scale) + 2 * _MARGIN)
        self.centre = complex(shown.real.min() + shown.real.max(), shown.imag.min() + shown.imag.max()) / 2

    def spots(self, shown: Array) -> Array:
        """As x + iy, with y down."""
        return np.conj(shown - self.centre) * self.scale + complex(_WIDTH, self.height) / 2

    def shows(self, shown: Array) -> Array:
        spots = self.spots(shown)
        return (spots.real >= 0) & (spots.real <= _WIDTH) & (spots.imag >= 0) & (spots.imag <= self.height)


def _add_hazards(layers: dict[str, Array], site: Site | None, sheet: _Sheet) -> list[Array]:
    """Marks those that are on the sheet, and returns the outlines of the ground that the first of them forbid."""
    import shapely

    if not (site and site.hazards):
        return []
    half = complex(_WIDTH, sheet.height) / 2 / sheet.scale
    low, high = sheet.centre - half, sheet.centre + half
    frame = shapely.box(low.real, low.imag, high.real, high.imag)
    shown = [hazard for hazard in site.hazards.each if hazard.shape.intersects(frame)]
    marks = _array(complex(*hazard.shape.representative_point().coords[0][:2]) for hazard in shown)
    layers["hazard"] = marks[sheet.shows(marks)]
    rings = []
    for hazard in shown[:_MOST_HAZARDS]:
        zone = hazard.shape.buffer(hazard.keep_m, 4).intersection(frame).simplify(0.5 / sheet.scale)
        for part in shapely.get_parts(zone):
            if isinstance(part, shapely.Polygon):
                rings.append(shapely.get_coordinates(part.exterior) @ [1, 1j])
    return rings


def _labels(placed: list[tuple[Outcome, complex]], sheet: _Sheet) -> list[str]:
    """The first and the last point of each line, wherever there is room."""
    by_line: dict[str, list[tuple[Outcome, complex]]] = {}
    for outcome, place in placed:
        by_line.setdefault(outcome.line, []).append((outcome, place))
    labels = []
    taken: list[tuple[complex, float]] = []  # each label's middle, and half its width
    for line, points in list(by_line.items())[:_MOST_LABELS]:
        points.sort(key=lambda pair: peg_key(line, pair[0].point))
        for (outcome, place), prefix in ((points[0], f"line {line}: "), (points[-1], "")):
            text = prefix + outcome.point
            half = len(text) * _LETTER_WIDTH / 2
            spot = complex(sheet.spots(np.array(place)))
            spot = complex(min(max(spot.real, half + 4), _WIDTH - half - 4), spot.imag - _LABEL_RISE)
            if not any(_overlap(spot, half, *other) for other in taken):
                taken.append((spot, half))
                labels.append(f'<text x="{spot.real:.0f}" y="{spot.imag:.0f}">{escape(text)}</text>')
    return labels


def _overlap(one: complex, half: float, other: complex, other_half: float) -> bool:
    return abs(one.real - other.real) < half + other_half and abs(one.imag - other.imag) < _LINE_HEIGHT


def _svg(sheet: _Sheet, layers: dict[str, Array], rings: list[Array], labels: list[str]) -> str:
    names = [name for name in _LAYERS if len(layers.get(name, ()))]
    outlines = "".join(f"M{' '.join(map(_pair, sheet.spots(ring)))}z" for ring in rings)
    parts = [
        f'<svg viewBox="0 0 {_WIDTH} {sheet.height + _LEGEND_HEIGHT}" role="img" aria-label="Map of the work">',
        f'<rect x=".5" y=".5" width="{_WIDTH - 1}" height="{sheet.height}" fill="none" stroke="#ccc"/>',
        f'<path d="{outlines}" fill="#b00020" fill-opacity=".15" stroke="#b00020" stroke-width=".5"/>',
        *(_marks(name, sheet.spots(layers[name])) for name in names),
        f'<g text-anchor="middle" stroke="#fff" stroke-width="3" paint-order="stroke">{"".join(labels)}</g>',
        _legend(names, sheet.height + 14),
        _scale_bar(sheet, sheet.height + 36),
        "</svg>",
    ]
    return "\n".join(parts)


def _marks(name: str, spots: Array) -> str:
    mark, style, cell = _LAYERS[name]
    _, firsts = np.unique(np.round(spots / cell), return_index=True)
    path = "".join(f"M{_pair(spot)}{mark}" for spot in spots[firsts].tolist())
    return f'<path class="{name}" d="{path}" {style}/>'


def _pair(spot: complex) -> str:
    return f"{spot.real:.0f} {spot.imag:.0f}"


def _legend(names: list[str], y: int) -> str:
    parts = []
    x = 8
    for name in reversed(names):
        mark, style, _ = _LAYERS[name]
        parts.append(f'<path d="M{x} {y}{mark}" {style}/><text x="{x + 10}" y="{y + 4}">{name}</text>')
        x += round(len(name) * _LETTER_WIDTH) + 30
    return "".join(parts)


def _scale_bar(sheet: _Sheet, y: int) -> str:
    most_m = _SCALE_BAR / sheet.scale
    decade_m = 10.0 ** math.floor(math.log10(most_m))
    length_m = max(factor * decade_m for factor in (1, 2, 5) if factor * decade_m <= most_m)
    width = length_m * sheet.scale
    centre = f"North is up. The centre is at {sheet.centre.real:.0f} m east, {sheet.centre.imag:.0f} m north."
    return (
        f'<path d="M2 {y - 6}v5h{width:.0f}v-5" fill="none" stroke="#000"/>'
        f'<text x="{width + 8:.0f}" y="{y}">{length_m:,.0f} m</text>'
        f'<text x="{_WIDTH}" y="{y}" text-anchor="end">{centre}</text>'
    )
