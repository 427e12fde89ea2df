"""What speaks against shaking at a place."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Objection:
    """One hazard that is too near, or one limit that would be passed."""

    rule: str  # tells this hazard or limit from any other, so that an override can name it
    words: str
    is_hazard: bool = True


def in_words(objections: Iterable[Objection], lead: str = "a vibrator would be") -> str:
    """One sentence for them all. `lead` comes before the distances to the hazards."""
    listed = list(objections)
    parts = [objection.words for objection in listed if not objection.is_hazard]
    distances = [objection.words for objection in listed if objection.is_hazard]
    if distances:
        parts.append(f"{lead} {', and '.join(distances)}")
    return "; ".join(parts)
