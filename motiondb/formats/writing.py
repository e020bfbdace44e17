"""A motion becomes files that Blender, OpenSim, a gait lab's programs and spreadsheets open."""

import io
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from motiondb._files import replacing
from motiondb._types import PathLike
from motiondb.errors import InputError, MotionDBWarning
from motiondb.formats.reading import as_path
from motiondb.formats.writers import c3d, table, trc
from motiondb.motion import Motion

SUFFIXES = (".bvh", ".c3d", ".trc", ".csv")

Writer = Callable[[BinaryIO], None]
Landmarks = Mapping[str, str | Sequence[str]]


def write(motion: Any, path: PathLike, *, unit: str | None = None, landmarks: Landmarks | None = None) -> list[Path]:
    """Write a motion or a stored record, and return the files. They replace older ones only once all are whole.

    ``path`` ends in ``.bvh``, ``.c3d``, ``.trc`` or ``.csv``. A stream that the format cannot hold goes beside it, as
    ``walk.emg.csv`` or ``walk.signals.csv``. ``unit`` is for points that have none. ``landmarks`` is as for
    ``body.describe``, where a BVH has to be solved from points that are not recognised.

    >>> import tempfile, numpy as np
    >>> from motiondb import Stream
    >>> trial = Motion(mocap=Stream(np.ones((10, 4, 3)), rate=100), emg=Stream(np.ones((100, 2)), rate=1000))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [file.name for file in write(trial, f"{folder}/walk.trc", unit="m")]
    ['walk.trc', 'walk.emg.csv']
    """
    path, doubts = as_path(path, "path"), list[str]()
    writers = writers_for(getattr(motion, "motion", motion), path, doubts, unit=unit, landmarks=landmarks)
    write_together(writers)
    for kind in ("emg", "signals"):
        if (older := path.with_suffix(f".{kind}.csv")) not in writers and older.exists():
            doubts.append(f"{older.name} beside it is not of this motion, but ingest would pair them. Move it away.")
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}", MotionDBWarning, stacklevel=2)
    return list(writers)


def writers_for(
    motion: Motion, path: Path, doubts: list[str], *, unit: str | None = None, landmarks: Landmarks | None = None
) -> dict[Path, Writer]:
    """The files of a motion, each with the function that fills it and adds to ``doubts``."""
    if not isinstance(motion, Motion):
        raise InputError(f"motion must be a Motion or a stored record, not {type(motion).__name__}.")
    if (suffix := path.suffix.lower()) not in SUFFIXES:
        raise InputError(f"Cannot write {path}: the name must end in .bvh, .c3d, .trc or .csv.")
    if motion.mocap and unit and not motion.mocap.unit and suffix != ".bvh":
        motion = replace(motion, mocap=replace(motion.mocap, unit=unit))
    elif motion.mocap and unit and motion.mocap.unit not in (None, unit):
        doubts.append(f"The points are in {motion.mocap.unit}, so the given unit is not used.")
    streams, writers = motion.streams, dict[Path, Writer]()
    if suffix == ".csv":
        writers[path] = _as_text(table.write, streams.pop(next(iter(streams))))
    elif suffix == ".c3d" and (motion.mocap or motion.emg):
        writers[path] = partial(c3d.write, motion=motion, doubts=doubts)
        streams = {"signals": motion.signals} if motion.signals else {}
    elif suffix == ".trc" and motion.mocap:
        writers[path] = _as_text(trc.write, streams.pop("mocap"), path.name, doubts)
    elif suffix == ".bvh" and motion.mocap:
        from motiondb.formats.writers import bvh

        writers[path] = _as_text(bvh.write, streams.pop("mocap"), landmarks, doubts)
    elif suffix != ".trc":
        raise InputError(f"Cannot write {path}: the motion has no points. Write it as .csv.")
    return writers | {path.with_suffix(f".{kind}.csv"): _as_text(table.write, own) for kind, own in streams.items()}


def write_together(writers: Mapping[Path, Writer]) -> None:
    """No file takes its place until all are on the disk, and all the places are known to be free."""
    target = None
    try:
        with ExitStack() as files:
            for target, writer in writers.items():
                with files.enter_context(replacing(target)).open("wb") as file:
                    writer(file)
                    file.flush()
                    os.fsync(file.fileno())
            for target in filter(Path.exists, writers):
                target.open("rb+").close()  # A folder, a read-only file, or on Windows one that Excel has open.
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}. Choose another place.") from error
    except InputError as error:
        raise InputError(f"Cannot write {target}. {error}") from error


def _as_text(write_text: Callable[..., None], *arguments: Any) -> Writer:
    def writer(file: BinaryIO) -> None:
        text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
        write_text(text, *arguments)
        text.detach()

    return writer
