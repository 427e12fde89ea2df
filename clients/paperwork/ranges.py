"""Many numbers in few words. A range is written with "to", since a spreadsheet would take 1-12 for a date."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

from daemon.formats.field_files import natural
from daemon.survey.points import number_in
from daemon.survey.sps_records import label


def of_numbers(numbers: Iterable[float], step: float = 1) -> str:
    """As in "3, 7 to 9"."""
    in_order = sorted(set(numbers))
    return _in_words(in_order, [label(number) for number in in_order], step)


def of_records(numbers: Iterable[int]) -> str:
    """As in "2 to 40 by 2", where two fleets or two sweeps have taken turns."""
    in_order = sorted(set(numbers))
    return of_numbers(in_order, usual_step(in_order))


def of_points(labels: Iterable[str]) -> str:
    """As in "101 to 109 by 2, 115", where points are usually two apart."""
    in_order = sorted(set(labels), key=lambda point: (number_in(point), point))
    pegs = [number_in(point) for point in in_order]
    return _in_words(pegs, in_order, usual_step(pegs))


def of_lines(words: dict[str, str]) -> str:
    """Joins what is said of each line. Lines of which the same is said are named together."""
    lines_by_words: dict[str, list[str]] = {}
    for line in sorted(words, key=natural):
        lines_by_words.setdefault(words[line], []).append(line)
    return "; ".join(f"{_lines(lines)}: {said}" for said, lines in lines_by_words.items())


def usual_step(numbers: Sequence[float]) -> float:
    """The commonest difference between neighbours, of numbers that are in order."""
    steps = Counter(round(later - earlier, 2) for earlier, later in pairwise(numbers))
    return min(steps, key=lambda step: (-steps[step], step), default=1)


def _lines(lines: list[str]) -> str:
    if len(lines) == 1:
        return f"line {lines[0]}"
    if all(line.isascii() and line.isdecimal() for line in lines):
        numbers = [int(line) for line in lines]
        return f"lines {_in_words(numbers, lines, usual_step(numbers))}"
    return f"lines {', '.join(lines)}"


def _in_words(numbers: Sequence[float], names: Sequence[str], step: float) -> str:
    runs: list[list[str]] = []
    for position, name in enumerate(names):
        if position and step and round(numbers[position] - numbers[position - 1], 2) == step:
            runs[-1].append(name)
        else:
            runs.append([name])
    return ", ".join(_run_in_words(run, step) for run in runs)


def _run_in_words(run: list[str], step: float) -> str:
    if len(run) <= (2 if step == 1 else 3):
        return ", ".join(run)
    if step == 1:
        return f"{run[0]} to {run[-1]}"
    return f"{run[0]} to {run[-1]} by {label(step)}"
