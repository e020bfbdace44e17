"""A motion becomes TRC and CSV files that OpenSim and spreadsheets open."""

from pathlib import Path

from motiondb._types import PathLike
from motiondb.errors import InputError
from motiondb.formats.reading import as_path
from motiondb.formats.writers import table, trc
from motiondb.motion import Motion


def write(motion: Motion, path: PathLike) -> list[Path]:
    """Write a motion's first stream to ``path`` and any others beside it, and return the files, which are replaced.

    Points go to TRC, or to CSV if ``path`` ends in ``.csv``. Channels always go to CSV. The further streams of
    ``walk.trc`` are ``walk.emg.csv`` and ``walk.signals.csv``.

    >>> import tempfile, numpy as np
    >>> from motiondb import Stream
    >>> trial = Motion(mocap=Stream(np.ones((10, 4, 3)), rate=100), emg=Stream(np.ones((100, 2)), rate=1000))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [file.name for file in write(trial, f"{folder}/walk.trc")]
    ['walk.trc', 'walk.emg.csv']
    """
    path = as_path(path, "path")
    if not isinstance(motion, Motion):
        raise InputError(f"motion must be a Motion, not {type(motion).__name__}. For a record, give its .motion.")
    if path.suffix.lower() not in (".trc", ".csv"):
        raise InputError(f"Cannot write {path}: the name must end in .trc or .csv.")
    written: list[Path] = []
    for kind, stream in motion.streams.items():
        as_trc = kind == "mocap" and path.suffix.lower() == ".trc"
        is_first = as_trc or (not written and path.suffix.lower() == ".csv")
        target = path if is_first else path.with_suffix(f".{kind}.csv")
        try:
            with target.open("w", encoding="utf-8", errors="replace", newline="") as file:
                if as_trc:
                    trc.write(file, stream, target.name)
                else:
                    table.write(file, stream)
        except OSError as error:
            raise InputError(f"Cannot write {target}: {error.strerror}. Choose another place.") from error
        written.append(target)
    return written
