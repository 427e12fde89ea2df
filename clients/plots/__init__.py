"""Pictures, drawn without a screen."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from daemon.errors import BadInput
from daemon.store import durable


def save(figure: Figure, path: Path) -> None:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("png", "pdf", "svg", "jpg"):
        raise BadInput(f"{path}: a picture's name ends in .png, .pdf, .svg or .jpg")
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=130)
    durable.write(path, [image.getbuffer()])


def plain(text: str) -> str:
    """Users' text must not be taken for a formula."""
    return text.replace("$", r"\$")
