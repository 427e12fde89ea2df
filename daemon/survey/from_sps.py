"""A 2-D or 3-D survey from SPS files, and the check of those files against each other."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np

from daemon.errors import BadInput
from daemon.formats.text import read_text
from daemon.lazy import Array
from daemon.survey import sps, sps_headers
from daemon.survey.plan import RECEIVER, SourcePoint, places
from daemon.survey.points import peg


class SpsSurvey:
    """The survey of a set of R, S and X files, in metres whatever their own unit."""

    def __init__(self, paths: Iterable[Path], crs: str = "") -> None:
        texts = [(path, read_text(path)) for path in paths]
        self.grid = sps_headers.grid_of(dict(texts), crs)
        self.not_sps: list[Path] = []
        records: list[sps.Station | sps.Relation] = []
        for path, text in texts:
            try:
                found = sps.decode(text, self.grid.unit_m)
            except BadInput as error:
                raise BadInput(f"{path}: {error}") from None
            records += found
            if not found and not sps_headers.has_any(text):
                self.not_sps.append(path)
        if not records:
            raise BadInput(f"there is no SPS record in {', '.join(str(path) for path, _ in texts)}")
        self.stations = {kind: [r for r in records if isinstance(r, sps.Station) and r.kind == kind] for kind in "RS"}
        self.relations = [record for record in records if isinstance(record, sps.Relation)]
        self._receivers = {each.key: each for each in self.stations["R"]}
        self._spreads: dict[sps.Key, list[sps.Relation]] = {}
        for relation in self.relations:
            self._spreads.setdefault(relation.source, []).append(relation)
        self._keys = {(each.key[0], sps.label(each.key[1])): each.key for each in reversed(self.stations["S"])}

    @cached_property
    def _sources(self) -> list[SourcePoint]:
        """Where a point is listed under several indexes, the first stands for it."""
        chosen = [each for each in self.stations["S"] if self._keys[each.key[0], sps.label(each.key[1])] is each.key]
        sources = []
        for line, run in groupby(chosen, lambda each: each.key[0]):
            own = list(run)
            at = np.array([complex(each.easting_m, each.northing_m) for each in own])
            ahead = np.gradient(at) if len(own) > 1 else [1]
            sources += [
                SourcePoint(
                    line=line,
                    point=sps.label(each.key[1]),
                    easting_m=each.easting_m,
                    northing_m=each.northing_m,
                    elevation_m=each.elevation_m or 0,
                    static_ms=each.static_ms or 0,
                    azimuth_deg=float((90 - np.degrees(np.angle(step))) % 360),
                    grid=self.grid,
                )
                for each, step in zip(own, ahead, strict=True)
            ]
        return sources

    @cached_property
    def outline(self) -> tuple[complex, ...]:
        """The corners of the ground that the stations cover."""
        import shapely

        stations = self.stations["S"] + self.stations["R"]
        hull = shapely.MultiPoint([(station.easting_m, station.northing_m) for station in stations]).convex_hull
        return tuple(complex(east, north) for east, north in shapely.get_coordinates(hull))

    def sources(self, line: str | None) -> Sequence[SourcePoint]:
        if not (found := [source for source in self._sources if line in (None, source.line)]) and line:
            raise BadInput(f"the survey has no source line {line!r}")
        return found

    def series(self, line: str | None, point: str, count: int) -> Sequence[SourcePoint]:
        sources = self.sources(line)
        wanted = point if any(source.point == point for source in sources) else sps.label(peg(point))  # as in SIM701
        starts = [index for index, source in enumerate(sources) if source.point == wanted]
        if len(starts) != 1:
            lines = ", ".join(sources[index].line for index in starts[:6])
            raise BadInput(
                f"point {point} is on the lines {lines}: give --line" if starts else f"the survey has no point {point}"
            )
        if len(found := sources[starts[0] :][:count]) < count:
            raise BadInput(f"the survey has only {len(found)} points from {point} on")
        return [found[0].model_copy(update={"point": point}), *found[1:]]

    def between(self, line: str | None, first: str, last: str) -> Sequence[SourcePoint]:
        [start] = self.series(line, first, 1)
        sources = self.sources(start.line)
        one, other = (sources.index(self.series(start.line, point, 1)[0]) for point in (first, last))
        return sources[one : other + 1] if one <= other else sources[other : one + 1][::-1]

    def _key(self, source: SourcePoint) -> sps.Key:
        return self._keys.get((source.line, source.point)) or self._keys[source.line, sps.label(peg(source.point))]

    def _live(self, key: sps.Key) -> dict[int, sps.Key]:
        relations = self._spreads.get(key, [])
        return {c: r for each in relations if each.record == relations[0].record for c, r in each.receivers().items()}

    def receivers(self, source: SourcePoint) -> Array:
        live = self._live(self._key(source))
        if not live or (unknown := [key for key in live.values() if key not in self._receivers]):
            why = f"its receiver {_named(unknown[0])} has no R record" if live else "no X record gives its spread"
            raise BadInput(f"point {source.point} of line {source.line} cannot be shot: {why}")
        table = np.zeros(max(live), RECEIVER)  # a channel that no X record names keeps index 0, and is killed
        table["easting_m"], table["northing_m"] = source.easting_m, source.northing_m
        for channel, key in live.items():
            at = self._receivers[key]
            heights = at.elevation_m or 0, at.static_ms or 0
            table[channel - 1] = (
                key[0].encode("ascii", "replace"),
                *key[1:],
                at.easting_m,
                at.northing_m,
                *heights,
                0,
                0,
            )
        table["cdp"] = self.bins((places(table) + source.place) / 2)
        table["inline"] = ((table["cdp"] - 1) // self._bin_grid[2] + 1) * self.is_3d
        return table

    @cached_property
    def _bin_grid(self) -> tuple[complex, complex, int]:
        """Square bins of half a receiver interval, along the longest receiver line: corner, a step, bins a row."""
        line = Counter(key[0] for key in self._receivers).most_common(1)[0][0]
        own = np.array(
            [complex(r.easting_m, r.northing_m) for key, r in sorted(self._receivers.items()) if key[0] == line]
        )
        chord = own[-1] - own[0]
        step = chord / abs(chord) * np.median(np.abs(np.diff(own))) / 2 if chord else 1
        every = (
            np.array([complex(s.easting_m, s.northing_m) for own in self.stations.values() for s in own]) - own[0]
        ) / step
        corner = complex(np.floor(every.real.min()), np.floor(every.imag.min()))
        return own[0] + corner * step, step, int(every.real.max() - corner.real) + 2

    @property
    def is_3d(self) -> bool:
        return len({key[0] for key in self._receivers}) > 1

    def bins(self, midpoints: Array) -> Array:
        """CDP numbers, from 1. In 3-D they run along each row of bins in turn."""
        corner, step, width = self._bin_grid
        at = (midpoints - corner) / step
        return (1 + np.rint(at.real) + width * np.rint(at.imag) * self.is_3d).clip(0, 2**31 - 1).astype(int)

    def problems(self) -> list[str]:
        found = []
        for kind, name in (("R", "receiver"), ("S", "source")):
            keys = Counter(each.key for each in self.stations[kind])
            found += [f"{name} {_named(key)} is listed {count} times" for key, count in keys.items() if count > 1]
        sources = {each.key for each in self.stations["S"]}
        if sources and self.relations:
            found += [f"source {_named(key)} has no X record" for key in sorted(sources - set(self._spreads))]
            found += [
                f"source {_named(key)} is in an X record, but has no S record"
                for key in self._spreads
                if key not in sources
            ]
        live = (
            {key for relation in self.relations for key in relation.receivers().values()} if self._receivers else set()
        )
        found += [
            f"receiver {_named(key)} is in an X record, but has no R record"
            for key in sorted(live - set(self._receivers))
        ]
        for key, relations in self._spreads.items():
            uses = Counter((relation.record, channel) for relation in relations for channel in relation.channels)
            if twice := [channel for (_, channel), count in uses.items() if count > 1]:
                found.append(f"source {_named(key)} has two receivers on channel {twice[0]}")
        return found


def _named(key: sps.Key) -> str:
    return f"{sps.label(key[1])} of line {key[0]}" + f" (index {key[2]})" * (key[2] != 1)
