"""Making and saving a figure."""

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


def check_path(path: PathLike | None) -> None:
    """Fail before the work is done, if its figure could not be saved."""
    kinds = require("matplotlib.backend_bases", "plot").FigureCanvasBase.get_supported_filetypes()
    if path is None:
        return
    if not isinstance(path, str | os.PathLike) or Path(path).suffix[1:].lower() not in kinds:
        raise InputError(f"Cannot draw to {path}: end its name in .png, .svg or .pdf.")
    if not Path(path).expanduser().parent.is_dir():
        raise InputError(f"Cannot draw to {path}: its folder does not exist. Create it first.")


def new_figure(width: float, height: float) -> Figure:
    figure = require("matplotlib.figure", "plot").Figure(figsize=(width, height), dpi=130, layout="constrained")

    def as_png() -> bytes:
        figure.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()

    figure._repr_png_ = as_png  # Without it, a notebook shows a figure only once pyplot has been used.
    return figure


def saved(figure: Figure, path: PathLike | None) -> Figure:
    if path is not None:
        try:
            with replacing(Path(path).expanduser()) as temporary:
                figure.savefig(temporary, format=Path(path).suffix[1:].lower() or None)
        except OSError as error:
            raise InputError(f"Cannot draw to {path}: {error.strerror}. Choose another file.") from error
    return figure


def shortened(value: object, length: int) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in str(value))
    return text if len(text) <= length else f"…{text[1 - length :]}"
