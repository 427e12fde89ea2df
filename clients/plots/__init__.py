"""Pictures, drawn without a screen."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from clients.project.outputs import PICTURES
from daemon.errors import BadInput
from daemon.store import durable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 130


def save(figure: "Figure", path: Path) -> None:
    ending = path.suffix.lower()
    if ending not in PICTURES:
        raise BadInput(f"{path}: a picture's name ends in .png, .pdf, .svg or .jpg")
    image = io.BytesIO()
    figure.savefig(image, format=ending.removeprefix("."), dpi=_DPI)
    durable.write(path, [image.getbuffer()])


def plain(text: str) -> str:
    """Users' text must not be taken for a formula."""
    return text.replace("$", r"\$")
