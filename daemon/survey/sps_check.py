"""Checks a survey's R, S and X records against each other."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from daemon.survey.sps_records import Key, Relation, Station, in_words

Spreads: TypeAlias = Mapping[Key, Sequence[Relation]]  # the X records, by their source


def problems(receivers: Sequence[Station], sources: Sequence[Station], spreads: Spreads) -> list[str]:
    """A kind of record that is missing altogether is not held against the others."""
    found = _listed_twice("receiver", receivers) + _listed_twice("source", sources)
    if sources and spreads:
        found += _unmatched_sources(sources, spreads)
    if receivers:
        found += _unknown_receivers(receivers, spreads)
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


def _unknown_receivers(receivers: Sequence[Station], spreads: Spreads) -> list[str]:
    live: set[Key] = set()
    for relations in spreads.values():
        for relation in relations:
            live.update(relation.receivers().values())
    unknown = live - {receiver.key for receiver in receivers}
    return [f"receiver {in_words(key)} is in an X record, but has no R record" for key in sorted(unknown)]


def _shared_channels(spreads: Spreads) -> list[str]:
    found = []
    for source, relations in spreads.items():
        uses: Counter[tuple[int, int]] = Counter()
        for relation in relations:
            uses.update((relation.record, channel) for channel in relation.channels)
        shared = [channel for (_, channel), count in uses.items() if count > 1]
        if shared:
            found.append(f"source {in_words(source)} has two receivers on channel {shared[0]}")
    return found
