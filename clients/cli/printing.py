"""How commands print: the result on stdout, as text or as JSON, and all else on stderr."""

import json
import sys
from collections.abc import Iterable
from typing import Any

from clients.paperwork import wording


def print_result(as_json: bool, data: Any, text: str) -> None:
    """Print the data if JSON was asked for, and otherwise the text, if there is any."""
    if as_json:
        print(json.dumps(data), flush=True)
    elif text:
        print(printable(text), flush=True)


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"Warning: {warning}")


def labelled(label: str, texts: Iterable[str]) -> list[str]:
    """A line for each text, behind a label such as PROBLEM. The texts of all labels line up."""
    return [f"{label:<8} {text}" for text in texts]


def printable(text: str) -> str:
    """Text from a file or another operator must not steer the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in text)


def print_record(as_json: bool, archived: dict[str, Any] | None, otherwise: str) -> None:
    if archived:
        print_result(as_json, {"records": [archived]}, wording.detail(archived))
    else:
        print_result(as_json, {"records": []}, otherwise)
