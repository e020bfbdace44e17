"""The queries of a command: one file or stored motion, or many files and folders."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import typer

import motiondb
from motiondb.cli import console, flags
from motiondb.cli.databases import run_at_one_commit
from motiondb.errors import InputError

if TYPE_CHECKING:
    from motiondb.cluster.database import ShardedDatabase
    from motiondb.collection.base import Collection
    from motiondb.database import Database
    from motiondb.search.request import Example

T = TypeVar("T")


@dataclass(frozen=True)
class QueryArgument:
    """One query that has not been read yet."""

    name: str  # How the output names it: its path, or else its id.
    path: Path | None  # None for a stored motion.
    read_options: dict[str, Any]  # For ``motiondb.read``.
    start: float | None = None  # Seconds.
    end: float | None = None  # Seconds.

    def load(self, collection: Collection | None) -> Example:
        """Read the file, or the stored motion from ``collection``, and crop it."""
        from motiondb.backend import record_by_id
        from motiondb.search.request import Example, as_example

        if self.path is not None:
            files = {"path": self.path}
            if self.read_options.get("emg"):
                files["emg_path"] = self.read_options["emg"]
            example = Example(motiondb.read(self.path, **self.read_options), files=files)
        elif collection is not None:
            example = as_example(record_by_id(collection, self.name))
        else:
            raise InputError("--id needs --db, the database that holds the motion.")
        return example.crop(self.start, self.end)


class Queries:
    """What QUERY, ``--id`` and their flags ask for. ``is_many`` is true for several paths, or a folder of them."""

    def __init__(
        self,
        query: list[Path] | None = None,
        id: str | None = None,
        start: float | None = None,
        end: float | None = None,
        **read_options: Any,
    ) -> None:
        if bool(query) == (id is not None):
            raise typer.BadParameter("Give a recording as QUERY, or a stored motion with --id, but not both.")
        if id is not None:
            flags.reject("is for a file, and cannot go with --id", {f"--{name}": True for name in read_options})
        self._paths = query or []
        self._id = id
        self._start = start
        self._end = end
        self._read_options = read_options
        self._has_failed = False
        self.is_many = len(self._paths) > 1 or any(map(_is_folder_of_recordings, self._paths))
        flags.reject("is for one query", {"--emg": self.is_many and "emg" in read_options})

    def expand(self) -> list[QueryArgument]:
        """List the queries. A folder stands for the recordings that ``ingest`` would store, each with its EMG file."""
        if self._id is not None:
            return [QueryArgument(self._id, None, {}, self._start, self._end)]
        queries = []
        for path in self._paths:
            if not _is_folder_of_recordings(path):
                queries.append(QueryArgument(str(path), path, self._read_options, self._start, self._end))
                continue
            from motiondb.ingest.trial_listing import list_trials

            trials = list_trials(path).trials
            if not trials:
                raise InputError(f"{path} holds no recording. `motiondb inspect FILE` tells why a file is not read.")
            for trial in trials:
                read_options = {**self._read_options, "emg": trial.emg_path}
                queries.append(QueryArgument(str(path / trial.id), trial.path, read_options, self._start, self._end))
        return queries

    def answer_each(
        self, db: Database | ShardedDatabase, answer: Callable[[Collection, Example], T], *, partial: bool = False
    ) -> dict[str, T]:
        """Return ``answer`` for each query, by its name. Each is looked up and answered within one commit.

        Of many queries, one that fails is reported and the others go on. ``exit_if_any_failed`` then sets the status.
        """

        def load_and_answer(query: QueryArgument, collection: Collection) -> T:
            return answer(collection, query.load(collection))

        queries = self.expand()
        answers = {}
        with console.progress_bar("Searching", quiet=not self.is_many) as progress:
            for done, query in enumerate(queries, 1):
                try:
                    answers[query.name] = run_at_one_commit(
                        db, functools.partial(load_and_answer, query), partial=partial
                    )
                except InputError as error:
                    if not self.is_many:
                        raise
                    self._has_failed = True
                    subject = "" if query.name in str(error) else f" for {query.name}"
                    console.print_note(f"No answer{subject}: {error}")
                if progress:
                    progress(done, len(queries))
        return answers

    def exit_if_any_failed(self) -> None:
        """Exit with status 1 if some query got no answer."""
        if self._has_failed:
            raise typer.Exit(1)


def single_query(recording: Path | None = None, **flag_values: Any) -> QueryArgument:
    """Build the query of a command that takes exactly one."""
    queries = Queries([recording] if recording else None, **flag_values)
    if queries.is_many:
        raise InputError(f"{recording} is a folder of recordings. Name one of them.")
    (query,) = queries.expand()
    return query


def _is_folder_of_recordings(path: Path) -> bool:
    """A folder may instead be one recording, such as a video's pose with a JSON file for each frame."""
    if not path.is_dir():
        return False
    from motiondb.formats.detection import is_recording_folder

    return not is_recording_folder(path)
