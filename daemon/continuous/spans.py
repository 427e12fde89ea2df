"""Which files hold some of a time."""

from pathlib import Path

import numpy as np

_NEVER = (np.iinfo(np.int64).max, np.iinfo(np.int64).min)


class Spans:
    """The first and last time of each file, in one array, so that ten thousand are searched in microseconds."""

    def __init__(self) -> None:
        self._rows: dict[Path, int] = {}
        self._paths: list[Path] = []
        self._free_rows: list[int] = []
        self._spans_ns = np.array([_NEVER])
        self.changed: set[tuple[int, int]] = set()  # the spans that have come or gone, until somebody clears them

    def add(self, path: Path, first_ns: int, last_ns: int) -> None:
        if self._free_rows:
            row = self._free_rows.pop()
            self._paths[row] = path
        else:
            row = len(self._paths)
            self._paths.append(path)
        if row == len(self._spans_ns):
            self._spans_ns = np.concatenate([self._spans_ns, np.full_like(self._spans_ns, _NEVER)])
        self._rows[path] = row
        self._spans_ns[row] = first_ns, last_ns
        self.changed.add((first_ns, last_ns))

    def remove(self, path: Path) -> None:
        row = self._rows.pop(path)
        self.changed.add(tuple(self._spans_ns[row].tolist()))
        self._spans_ns[row] = _NEVER
        self._free_rows.append(row)

    def listed(self) -> list[tuple[int, int]]:
        return [(first_ns, last_ns) for first_ns, last_ns in self._spans_ns[list(self._rows.values())].tolist()]

    def between(self, first_ns: int, last_ns: int) -> list[Path]:
        """In the order of their names, whatever order they came in."""
        firsts_ns, lasts_ns = self._spans_ns.T
        return sorted(self._paths[row] for row in np.flatnonzero((firsts_ns < last_ns) & (lasts_ns > first_ns)))
