"""The kinds of hazard, and the distance to keep from each."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches

from daemon.errors import BadInput

# The rules used in Hungarian towns in 1977. Local regulation overrides them.
DISTANCES_M = {
    "water": 3.0,
    "sewer": 3.0,
    "house": 5.0,
    "gas": 5.0,
    "water-trunk": 9.0,
    "sewer-trunk": 9.0,
    "panel": 10.0,
    "rail": 10.0,
    "bridge": 10.0,
    "manhole": 10.0,
    "crossing": 10.0,
    "propped": 10.0,
    "slope": 10.0,
    "gas-trunk": 15.0,
}


def spelt(text: str) -> str:
    """`Gas trunk`, `gas_trunk` and `GAS-TRUNK` are all `gas-trunk`."""
    return "-".join(re.findall(r"[^\s_\-‐-―]+", unicodedata.normalize("NFKC", text).lower()))


class Kinds:
    """The usual distances, with those of `survey.distances_m` beyond or instead of them."""

    def __init__(self, distances_m: Mapping[str, float]) -> None:
        self._given: dict[str, dict[str, float]] = {}  # by kind, the keys that mean it
        for key, metres in distances_m.items():
            self._given.setdefault(spelt(key), {})[key] = metres
        self.keep_m = DISTANCES_M | {kind: max(keys.values()) for kind, keys in self._given.items()}

    def stated(self, text: str) -> str:
        """The kind that a file gives in so many words."""
        kind = spelt(text)
        if kind in self.keep_m:
            return kind
        alike = get_close_matches(kind, self.keep_m, 1)
        guess = f" (did you mean {alike[0]}?)" if alike else ""
        known = ", ".join(sorted(self.keep_m))
        raise BadInput(f"the kind {kind!r:.40} is unknown{guess}: see survey.distances_m, or use one of {known}")

    def implied(self, own_names: Sequence[str], folders: Sequence[str]) -> str:
        """The kind that a hazard's own names or its nearest folder imply. Of several, it is the strictest."""
        of_folders = [kind for name in reversed(folders) for kind in self._called(name)]
        found = of_folders[:1] + [kind for name in own_names for kind in self._called(name)]
        if not found:
            named = f", and its folder or sheet {folders[-1]!r:.40} is not one" if folders else ""
            raise BadInput(f"no `kind` is given{named}: give one, such as gas or house, or see survey.distances_m")
        # A folder "Trunk" within "Gas" holds trunk mains.
        words = spelt(" ".join([*own_names, *folders])).split("-")
        found += [narrower for kind in found for word in words for narrower in self._called(f"{kind}-{word}")]
        return max(found, key=self.keep_m.__getitem__)

    def _called(self, name: str) -> list[str]:
        """A folder's name may be a plural."""
        kind = spelt(name)
        return [form for form in (kind, kind.removesuffix("s")) if form in self.keep_m][:1]

    def doubts(self, in_use: Collection[str]) -> list[str]:
        """About keys of `survey.distances_m` that may not do what was meant."""
        doubts = []
        for kind, keys in self._given.items():
            if len(set(keys.values())) > 1:
                doubts.append(
                    f"survey.distances_m has {' and '.join(keys)}, which are one kind: "
                    f"the largest, {self.keep_m[kind]:g} m, is in force. Keep only one"
                )
            if kind not in DISTANCES_M and kind not in in_use and (meant := _alike(kind, {*DISTANCES_M, *in_use})):
                doubts.append(
                    f"survey.distances_m has {next(iter(keys))}, but no hazard is of that kind. "
                    f"Did you mean {meant}, which is kept at {self.keep_m[meant]:g} m?"
                )
        return doubts


def _alike(kind: str, known: Collection[str]) -> str | None:
    """The known kind that this one may be a slip for: it is nearly the same, or is one of this one's words."""
    alike = get_close_matches(kind, known, 1, cutoff=0.7)
    alike += [other for other in sorted(known) if other in kind.split("-") or kind.startswith(other)]
    return alike[0] if alike else None
