"""Checks a survey's R, S and X records against each other."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import TypeAlias

from daemon.survey.receiver_list import ReceiverList
from daemon.survey.sps_records import Key, Relation, Station, in_words

Spreads: TypeAlias = Mapping[Key, Sequence[Relation]]  # the X records, by their source


def problems(
    receivers: Sequence[Station], sources: Sequence[Station], spreads: Spreads, listed: ReceiverList
) -> list[str]:
    """A kind of record that is missing altogether is not held against the others."""
    found = _listed_twice("receiver", receivers) + _listed_twice("source", sources)
    if sources and spreads:
        found += _unmatched_sources(sources, spreads)
    if receivers:
        found += _unknown_receivers(listed, spreads)
    return found + _shared_channels(spreads)


def _listed_twice(noun: str, stations: Sequence[Station]) -> list[str]:
    counts = Counter(station.key for station in stations)
    return [f"{noun} {in_words(key)} is listed {count} times" for key, count in counts.items() if count > 1]


def _unmatched_sources(sources: Sequence[Station], spreads: Spreads) -> list[str]:
    listed = {source.key for source in sources}
    found = [f"source {in_words(key)} has no X record" for key in sorted(listed - set(spreads))]
    for key in spreads:
        if key not in listed:
            found.append(f"source {in_words(key)} is in an X record, but has no S record")
    return found


def _unknown_receivers(listed: ReceiverList, spreads: Spreads) -> list[str]:
    unknown: set[Key] = set()
    runs_seen = set()
    for relations in spreads.values():
        for relation in relations:
            run = (relation.line, relation.first, relation.last, relation.index, len(relation.channels))
            if run not in runs_seen:
                runs_seen.add(run)
                unknown.update(listed.not_listed(relation))
    return [f"receiver {in_words(key)} is in an X record, but has no R record" for key in sorted(unknown)]


def _shared_channels(spreads: Spreads) -> list[str]:
    found = []
    for source, relations in spreads.items():
        first_record = relations[0].record
        layout = tuple((relation.record - first_record, relation.channels) for relation in relations)
        if channel := _first_shared(layout):
            found.append(f"source {in_words(source)} has two receivers on channel {channel}")
    return found


@lru_cache(maxsize=256)
def _first_shared(layout: tuple[tuple[int, range], ...]) -> int | None:
    """The first channel that one record uses twice. Most points of a survey have one of a few layouts."""
    spans = sorted((record, channels.start, channels.stop) for record, channels in layout)
    if all((record, stop) <= (later, start) for (record, _, stop), (later, start, _) in pairwise(spans)):
        return None
    uses: Counter[tuple[int, int]] = Counter()
    for record, channels in layout:
        uses.update((record, channel) for channel in channels)
    return next((channel for (_, channel), count in uses.items() if count > 1), None)
