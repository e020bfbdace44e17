"""The queries of a command: one file or stored motion, or many files and folders."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import typer

import motiondb
from motiondb.cli import output, shared
from motiondb.errors import InputError, MotionDBError


class Queries:
    def __init__(
        self, query: list[Path] | None = None, id: str | None = None, start: Any = None, end: Any = None, **reading: Any
    ) -> None:
        if (not query) == (id is None):
            raise typer.BadParameter("Give a recording as QUERY, or a stored motion with --id, but not both.")
        shared.refuse("is for a file, and cannot go with --id", {f"--{name}": id is not None for name in reading})
        self._paths, self._id, self._span, self._reading = query or [], id, (start, end), reading
        self.is_many = len(self._paths) > 1 or any(map(_is_collection, self._paths))
        self._failures = 0
        shared.refuse("is for one query", {"--emg": self.is_many and "emg" in reading})

    def answers(self, db: Any, answer: Callable[[Any], Any]) -> dict[str, Any]:
        """``answer`` of each query, by its name. Of many, one that fails is named, and the others go on."""
        found, files = {}, list(self._files())
        with output.progress("Searching", quiet=not self.is_many) as progress:
            for done, (name, path, reading) in enumerate(files, 1):
                try:
                    found[name] = answer(self._example(db, path, reading))
                except InputError as error:
                    if not self.is_many:
                        raise
                    self._fail(name, error)
                if progress:
                    progress(done, len(files))
        return found

    def finish(self) -> None:
        if self._failures:
            raise typer.Exit(1)

    def _fail(self, name: str, error: MotionDBError) -> None:
        self._failures += 1
        output.note(f"No answer: {error}" if name in str(error) else f"No answer for {name}: {error}")

    def _example(self, db: Any, path: Path | None, reading: dict[str, Any]) -> Any:
        from motiondb.search.request import Example, as_example

        if path is None:
            return as_example(db.get(self._id)).crop(*self._span)
        files = {"path": path, **({"emg_path": reading["emg"]} if reading.get("emg") else {})}
        return Example(motiondb.read(path, **reading), files=files).crop(*self._span)

    def _files(self) -> Iterator[tuple[str, Path | None, dict[str, Any]]]:
        """A folder's recordings are those that ingest would store, each with its EMG file."""
        if self._id is not None:
            yield self._id, None, {}
        for path in self._paths:
            if not _is_collection(path):
                yield str(path), path, self._reading
                continue
            from motiondb.ingest.trial_listing import plan_folder

            if not (trials := plan_folder(path).trials):
                raise InputError(f"{path} holds no recording. `motiondb inspect FILE` tells why a file is not read.")
            yield from ((str(path / each.id), each.path, {**self._reading, "emg": each.emg_path}) for each in trials)


def one(recording: Path | None = None, **given: Any) -> Callable[[Any], Any]:
    queries = Queries([recording] if recording else None, **given)
    if queries.is_many:
        raise InputError(f"{recording} is a folder of recordings. Name one of them.")
    return lambda db: next(iter(queries.answers(db, lambda example: example).values()))


def _is_collection(path: Path) -> bool:
    if not path.is_dir():
        return False
    from motiondb.formats.detection import is_recording_folder

    return not is_recording_folder(path)
