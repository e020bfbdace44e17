"""``write``, which saves a motion as files for Blender, OpenSim, gait analysis software and spreadsheets."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO
from warnings import warn

from motiondb._files import replacing
from motiondb._types import PathLike
from motiondb.errors import InputError, MotionDBWarning
from motiondb.formats.reading import as_path
from motiondb.formats.writers import c3d, table, trc
from motiondb.motion import HasMotion, Motion

if TYPE_CHECKING:  # Importing ``body`` loads numba, which only BVH needs.
    from motiondb.body.user_mapping import UserMapping

SUFFIXES = (".bvh", ".c3d", ".trc", ".csv")

Writer = Callable[[BinaryIO], None]  # It writes the content of one file.


def write(
    motion: Motion | HasMotion, path: PathLike, *, unit: str | None = None, landmarks: UserMapping | None = None
) -> list[Path]:
    """Write a motion as BVH, C3D, TRC or CSV.

    BVH and TRC hold the points, C3D holds the points, EMG and events, and CSV holds the motion's first stream. Any
    other stream is written beside the file, as ``walk.emg.csv`` or ``walk.signals.csv``. Existing files are replaced
    only once all the new ones are complete.

    Parameters
    ----------
    motion : Motion or Record
        The motion, or a stored record of one.
    path : str or path-like
        The file to write. Its suffix selects the format: ``.bvh``, ``.c3d``, ``.trc`` or ``.csv``.
    unit : str, optional
        The unit of points that have none, such as "mm". Points that have a unit keep it, and BVH records none.
    landmarks : mapping, optional
        The point, or points, at each landmark, as for ``body.describe``. It is needed only to write BVH from points
        that have no rotations of their own and are not recognised as a body.

    Returns
    -------
    list of Path
        The files that were written. A motion without points gives no ``.trc`` file, but only the CSV files beside it.

    Raises
    ------
    InputError
        If the suffix is not supported, the format cannot hold the motion, or a file cannot be written.

    Warns
    -----
    MotionDBWarning
        If something had to be estimated, interpolated or filled in, if OpenSim would refuse the file, or if an older
        CSV file beside it could be mistaken for part of this motion.

    Examples
    --------
    >>> import tempfile, numpy as np
    >>> from motiondb import Stream
    >>> trial = Motion(mocap=Stream(np.ones((10, 4, 3)), rate=100), emg=Stream(np.ones((100, 2)), rate=1000))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [file.name for file in write(trial, f"{folder}/walk.trc", unit="m")]
    ['walk.trc', 'walk.emg.csv']
    """
    path = as_path(path, "path")
    unwrapped: Any = getattr(motion, "motion", motion)
    warnings: list[str] = []
    writers = make_writers(unwrapped, path, warnings, unit=unit, landmarks=landmarks)
    write_atomically(writers)
    for kind in ("emg", "signals"):
        older = _sidecar_path(path, kind)
        if older not in writers and older.exists():
            warnings.append(f"{older.name} beside it is not of this motion, but ingest would pair them. Move it away.")
    for message in warnings:
        warn(f"{path}: {message}", MotionDBWarning, stacklevel=2)
    return list(writers)


def make_writers(
    motion: Motion, path: Path, warnings: list[str], *, unit: str | None = None, landmarks: UserMapping | None = None
) -> dict[Path, Writer]:
    """Return the files of a motion, each with the function that writes it. Those functions may add to ``warnings``."""
    if not isinstance(motion, Motion):
        raise InputError(f"motion must be a Motion or a stored record, not {type(motion).__name__}.")
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"Cannot write {path}: the name must end in .bvh, .c3d, .trc or .csv.")
    points = motion.mocap
    if points and unit:
        if not points.unit and suffix != ".bvh":
            motion = replace(motion, mocap=replace(points, unit=unit))
        elif points.unit not in (None, unit):
            warnings.append(f"The points are in {points.unit}, so the given unit is not used.")

    remaining = motion.streams  # The streams that the main file does not hold.
    writers: dict[Path, Writer] = {}
    if suffix == ".csv":
        first_kind = next(iter(remaining))
        writers[path] = _text_writer(table.write, remaining.pop(first_kind))
    elif suffix == ".c3d" and (motion.mocap or motion.emg):
        writers[path] = partial(c3d.write, motion=motion, warnings=warnings)
        remaining = {"signals": motion.signals} if motion.signals else {}
    elif suffix == ".trc" and motion.mocap:
        writers[path] = _text_writer(trc.write, remaining.pop("mocap"), path.name, warnings)
    elif suffix == ".bvh" and motion.mocap:
        from motiondb.formats.writers import bvh

        writers[path] = _text_writer(bvh.write, remaining.pop("mocap"), landmarks, warnings)
    elif suffix != ".trc":
        raise InputError(f"Cannot write {path}: the motion has no points. Write it as .csv.")
    for kind, stream in remaining.items():
        writers[_sidecar_path(path, kind)] = _text_writer(table.write, stream)
    return writers


def write_atomically(writers: Mapping[Path, Writer]) -> None:
    """Write to temporary files, and move them into place only once all are on disk and every target is writable."""
    target = None
    try:
        with ExitStack() as replacements:
            for target, writer in writers.items():
                temporary = replacements.enter_context(replacing(target))
                with temporary.open("wb") as file:
                    writer(file)
                    file.flush()
                    os.fsync(file.fileno())
            for target in filter(Path.exists, writers):
                # This fails for a folder, a read-only file, or on Windows a file that Excel has open.
                target.open("rb+").close()
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}. Choose another place.") from error
    except InputError as error:
        raise InputError(f"Cannot write {target}. {error}") from error


def _sidecar_path(path: Path, kind: str) -> Path:
    """Return the CSV file beside ``path`` for the stream called ``kind``."""
    return path.with_suffix(f".{kind}.csv")


def _text_writer(write_text: Callable[..., None], *arguments: object) -> Writer:
    """Adapt ``write_text(file, *arguments)`` to write UTF-8 to a binary file, which it leaves open."""

    def writer(file: BinaryIO) -> None:
        text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
        write_text(text, *arguments)
        text.detach()

    return writer
