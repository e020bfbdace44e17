"""The reproducible test cases of one reader, and the check of what reading one does."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from motiondb import MotionDBError, MotionDBWarning
from motiondb.formats.reading import read_people
from testkit.fuzzing.mutations import mutate
from testkit.fuzzing.seeds import SEEDS

# A case is read with one of these. An entry is repeated to make it likelier.
_READ_OPTIONS: list[dict[str, Any]] = [
    {},
    *[{"rate": 30}] * 3,
    *({"rate": 100, "kind": kind} for kind in ("mocap", "emg", "signals")),
]


class Corpus:
    """One reader's seed files, written into a folder.

    ``paths`` are the recordings. Any other file in the folder is a sidecar or part of a recording that is a folder, and
    is mutated too.
    """

    def __init__(self, name: str, folder: Path) -> None:
        self.name = name
        self.folder = folder
        self.paths = SEEDS[name](folder)
        self._originals = {path: path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}

    @contextmanager
    def case(self, number: int) -> Iterator[tuple[Path, dict[str, Any]]]:
        """Mutate one file of a recording, and yield the recording's path and the options to read it with."""
        rng = Random(f"{self.name} {number}")
        path = rng.choice(self.paths)
        target = rng.choice(self._files_to_mutate(path, rng))
        target.write_bytes(mutate(self._originals[target], rng))
        try:
            yield path, rng.choice(_READ_OPTIONS)
        finally:
            target.write_bytes(self._originals[target])

    def restore(self) -> None:
        """Write all files again, after a process has died in the middle of a case."""
        for path, content in self._originals.items():
            path.write_bytes(content)

    def _files_to_mutate(self, recording: Path, rng: Random) -> list[Path]:
        """Return the files inside a folder. For a file, return its sidecars half of the time, and else itself."""
        nearby = [file for file in self._originals if file not in self.paths and recording.parent in file.parents]
        inside = [file for file in nearby if recording in file.parents]
        if inside:
            return inside
        return nearby if nearby and rng.random() < 0.5 else [recording]


def is_read(path: Path, options: dict[str, Any]) -> bool:
    """Return True if the file gives motions without infinities, and False if it is refused with its name.

    Anything else raises, including a warning from another library and running out of memory.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", MotionDBWarning)
        try:
            motions = read_people(path, **options)
        except MotionDBError as error:
            assert path.name in str(error) and "not fit in memory" not in str(error), str(error)
            return False
    assert not any(np.isinf(stream.data).any() for motion in motions for stream in motion.streams.values())
    return True
