"""Which receiver of a table, or which station of an SPS file, each stream of continuous data recorded."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from daemon.errors import counted
from daemon.formats.receiver_table import ListedReceiver
from daemon.survey.points import line_key
from daemon.survey.sps_records import Key, Relation, Station, label

_SEED_PARTS = 4  # NET.STA.LOC.CHA
_SHARE_OF_CODES = 0.75  # fewer codes than this may be stations' numbers by chance


@dataclass(frozen=True)
class Match:
    """The receiver of each channel that has one, and the rule that was tried."""

    receivers: Mapping[int, ListedReceiver]  # by the channel's number in the files
    rule: str


class TableMatcher:
    """Finds streams in a table of receivers."""

    def __init__(self, receivers: Sequence[ListedReceiver], by_channel: bool) -> None:
        self._by_channel = by_channel
        self._by_name = {line_key(receiver.name): receiver for receiver in receivers}  # so that 0101 is 101

    def match(self, streams: Mapping[int, str]) -> Match:
        """`streams` are by channel."""
        found = {}
        for channel, stream in streams.items():
            names = [str(channel)] if self._by_channel else _names_of(stream)
            listed = [self._by_name[name] for name in map(line_key, names) if name in self._by_name]
            if listed:
                found[channel] = listed[0]
        return Match(found, "by channel number" if self._by_channel else "by name")


class SpsMatcher:
    """Finds streams among R records. Only X records tell the indexes of one station apart."""

    def __init__(self, stations: Sequence[Station]) -> None:
        self._by_key = {station.key: _listed(row, station) for row, station in enumerate(stations, 1)}
        firsts: dict[tuple[str, float], ListedReceiver] = {}
        for (line, point, _), receiver in self._by_key.items():
            firsts.setdefault((line, point), receiver)
        self.receivers = list(firsts.values())
        self._by_code: dict[tuple[str, ...], list[ListedReceiver]] = {}
        for (line, point), receiver in firsts.items():
            station = label(point)
            for code in ((station,), (line + station,), (line, station)):
                self._by_code.setdefault(tuple(map(line_key, code)), []).append(receiver)

    def match(
        self, streams: Mapping[int, str], unchosen: Mapping[int, str], relations: Sequence[Relation] | None
    ) -> Match:
        """A rule that fits all of the files' streams holds for any choice of them.

        `relations` are the point's X records, or None if the survey has none at all.
        """
        if unchosen:
            whole = self._match(dict(sorted({**unchosen, **streams}.items())), relations)
            if len(whole.receivers) == len(unchosen) + len(streams):
                return Match({channel: whole.receivers[channel] for channel in streams}, whole.rule)
        return self._match(streams, relations)

    def _match(self, streams: Mapping[int, str], relations: Sequence[Relation] | None) -> Match:
        by_code = self._by_station_code(streams)
        has_codes = any(map(_station_code, streams.values()))
        codes_fit = has_codes and len(by_code.receivers) >= _SHARE_OF_CODES * len(streams)
        if relations is not None:
            by_relations = self._by_relations(streams, relations)
            has_all = len(by_relations.receivers) == len(streams)
            if not codes_fit or (has_all and _only_count_channels(streams)):
                return by_relations
        if codes_fit or len(by_code.receivers) == len(streams):
            return by_code
        nodes = list(dict.fromkeys(map(_node, streams.values())))
        if len(nodes) == len(self.receivers):
            in_order = dict(zip(nodes, self.receivers, strict=True))
            found = {channel: in_order[_node(stream)] for channel, stream in streams.items()}
            return Match(found, "in the order of the R records, since there are just as many")
        if by_code.receivers:
            return by_code
        stations = counted(len(self.receivers), "R record")
        return Match({}, f"by the numbers in their station codes, or in the order of the {stations}")

    def _by_station_code(self, streams: Mapping[int, str]) -> Match:
        """A number that stations of several lines have is nobody's. A fibre has no codes, so its channels serve."""
        found = {}
        for channel, stream in streams.items():
            namesakes = self._by_code.get(_numbers_in(_station_code(stream) or str(channel)), [])
            if len(namesakes) == 1:
                found[channel] = namesakes[0]
        if any(map(_station_code, streams.values())):
            return Match(found, "by the numbers in their station codes")
        return Match(found, "by taking each channel's number for its station's")

    def _by_relations(self, streams: Mapping[int, str], relations: Sequence[Relation]) -> Match:
        """If the X records give the point several records, the first one's spread is taken."""
        keys: dict[int, Key] = {}
        for relation in relations:
            if relation.record == relations[0].record:
                keys |= relation.receivers()
        found = {channel: self._by_key[keys[channel]] for channel in streams if keys.get(channel) in self._by_key}
        return Match(found, "by the channels of the X records")


def _listed(row: int, station: Station) -> ListedReceiver:
    return ListedReceiver(
        row=row,
        name=label(station.point),
        place=station.place,
        elevation_m=station.elevation_m or 0,
        depth_m=station.depth_m,
        line=station.line,
        station=station.point,
        static_ms=station.static_ms or 0,
    )


def _station_code(stream: str) -> str:
    """A fibre's channel has none."""
    parts = stream.split(".")
    return parts[1] if len(parts) == _SEED_PARTS else ""


def _numbers_in(code: str) -> tuple[str, ...]:
    return tuple(map(line_key, re.findall(r"[0-9]+", code)))


def _only_count_channels(streams: Mapping[int, str]) -> bool:
    """As N1, N2 and N3 do. Such codes may be a recorder's own, and no stations'."""
    return all(_numbers_in(_station_code(stream)) == _numbers_in(str(channel)) for channel, stream in streams.items())


def _node(stream: str) -> str:
    """The same for the components of one node."""
    return stream.rpartition(".")[0] if _station_code(stream) else stream


def _names_of(stream: str) -> list[str]:
    """What a table may call it, the most exact first."""
    if not _station_code(stream):
        return [stream]
    network, station, location, channel = stream.split(".")
    source_id = f"FDSN:{network}_{station}_{location}_{'_'.join(channel)}"
    return [stream, source_id, f"{network}.{station}.{location}", f"{network}.{station}", station]
