"""Pictures, drawn without a screen."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from clients.project.outputs import PICTURES
from daemon.errors import BadInput
from daemon.store import durable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save(figure: "Figure", path: Path) -> None:
    if (ending := path.suffix.lower()) not in PICTURES:
        raise BadInput(f"{path}: a picture's name ends in .png, .pdf, .svg or .jpg")
    image = io.BytesIO()
    figure.savefig(image, format=ending[1:], dpi=130)
    durable.write(path, [image.getbuffer()])


def plain(text: str) -> str:
    """Users' text must not be taken for a formula."""
    return text.replace("$", r"\$")
