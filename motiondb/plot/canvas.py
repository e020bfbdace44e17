"""What all the figures share: creating and saving them, the colours of the two sides, and making text safe to draw."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

from motiondb._files import replacing
from motiondb._lazy import require
from motiondb._types import PathLike
from motiondb.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEFT_COLOUR = "#d9772b"
RIGHT_COLOUR = "#2f78c4"
SLATE_COLOUR = "#46555b"

_DPI = 130


def check_path(path: PathLike | None) -> None:
    """Raise before any work is done, if matplotlib is missing or a figure could not be saved to ``path``."""
    file_types = require("matplotlib.backend_bases", "plot").FigureCanvasBase.get_supported_filetypes()
    if path is None:
        return
    if not isinstance(path, str | os.PathLike) or _file_type(path) not in file_types:
        raise InputError(f"Cannot draw to {path}: end its name in .png, .svg or .pdf.")
    if not Path(path).expanduser().parent.is_dir():
        raise InputError(f"Cannot draw to {path}: its folder does not exist. Create it first.")


def new_figure(width: float, height: float) -> Figure:
    """Create a figure of this size in inches, with a constrained layout."""
    figure = require("matplotlib.figure", "plot").Figure(figsize=(width, height), dpi=_DPI, layout="constrained")

    def to_png() -> bytes:
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png")
        return buffer.getvalue()

    figure._repr_png_ = to_png  # Without it, a notebook shows a figure only once pyplot has been used.
    return figure


def save_figure(figure: Figure, path: PathLike | None) -> Figure:
    """Save the figure atomically if there is a ``path``, and return it."""
    if path is not None:
        try:
            with replacing(Path(path).expanduser()) as temporary:
                figure.savefig(temporary, format=_file_type(path) or None)
        except OSError as error:
            raise InputError(f"Cannot draw to {path}: {error.strerror}. Choose another file.") from error
    return figure


def truncate(value: object, max_length: int) -> str:
    """Return a value as printable text. Of a long one the end is kept, since that is where ids and paths differ."""
    text = "".join(character if character.isprintable() else " " for character in str(value))
    return text if len(text) <= max_length else f"…{text[1 - max_length :]}"


def escape_mathtext(text: str) -> str:
    """Escape dollar signs, because matplotlib takes what lies between them for a formula."""
    return text.replace("$", r"\$")


def _file_type(path: PathLike) -> str:
    return Path(path).suffix[1:].lower()
