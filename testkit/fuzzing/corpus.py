"""Corpus."""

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

_OPTIONS: list[dict[str, Any]] = [{}, {"rate": 30}, {"rate": 30}, {"rate": 30}]
_OPTIONS += [{"rate": 100, "kind": kind} for kind in ("mocap", "emg", "signals")]


class Corpus:
    """One reader's valid files. Whatever else its function wrote is a side file, and is changed too."""

    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.folder = name, folder
        self.paths = SEEDS[name](folder)
        self.files = {path: path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}

    @contextmanager
    def case(self, number: int) -> Iterator[tuple[Path, dict[str, Any]]]:
        """A recording with one file changed, and the options to read it with."""
        random = Random(f"{self.name} {number}")
        path = random.choice(self.paths)
        others = [file for file in self.files if file not in self.paths and path.parent in file.parents]
        inside = [file for file in others if path in file.parents]
        target = random.choice(inside or (others if others and random.random() < 0.5 else [path]))
        target.write_bytes(mutate(self.files[target], random))
        try:
            yield path, random.choice(_OPTIONS)
        finally:
            target.write_bytes(self.files[target])


def is_read(path: Path, options: dict[str, Any]) -> bool:
    """True for sound motions and False for a refusal. Anything else, a stray warning too, raises."""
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
