"""The call into ``motiondb.compat`` that finds the files of trials whose source records are too old to name one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from motiondb.compat.source_files import OldTrial, find_source_files
from motiondb.errors import MotionDBError
from motiondb.formats.source import stem_and_suffix
from motiondb.ingest.files.discovery import RECORDING_SUFFIXES, printable
from motiondb.ingest.options import Options
from motiondb.ingest.reconcile.moved_files import FileIndex
from motiondb.ingest.reconcile.source_records import FileRecord
from motiondb.ingest.reconcile.stored_trials import StoredTrial
from motiondb.ingest.target import Target
from motiondb.ingest.trial import Span, read_trials
from motiondb.ingest.trial_listing import TrialListing
from motiondb.motion import Motion


def complete_old_records(
    db: Target, trials: list[StoredTrial], listing: TrialListing, files: FileIndex, options: Options
) -> None:
    """Fill in the file and the span of each old record, as far as they can be found. Nothing is stored yet."""
    old_trials = {
        stored: OldTrial(stored.id, stored.original_id, stored.duration, stored.source.old_path_digest)
        for stored in trials
        if stored.source.old_path_digest and not stored.source.file
    }
    if not old_trials:
        return
    find_source_files(list(old_trials.values()), _Ingest(db, trials, listing, files, options))
    for stored, old in old_trials.items():
        source = stored.source
        source.span = old.span
        source.has_sheet_id = old.has_sheet_id
        if old.recorded_path:
            source.file = FileRecord(files.hasher.hash_file(old.recorded_path))
        if old.current_path:
            # With the inode and fingerprint of the file that was found, it is followed like any file that has moved.
            file = files.by_path(old.current_path)
            impossible_path_hash = file.path_hash + old.path_digest  # It stands in for an unknown one.
            path_hash = source.file.path_hash if source.file else impossible_path_hash
            source.file = FileRecord(path_hash, file.inode, file.ensure_fingerprint())


class _Ingest:
    """This ingest as a ``motiondb.compat.source_files.Ingest``, which describes the members."""

    def __init__(
        self, db: Target, stored_trials: list[StoredTrial], listing: TrialListing, files: FileIndex, options: Options
    ) -> None:
        self._db = db
        self._files = files
        self._options = options
        self._trial_by_path = {trial.path: trial for trial in listing.trials}
        self._recorded_path_hashes = {stored.source.file.path_hash for stored in stored_trials if stored.source.file}
        self.trial_ids = [trial.id for trial in listing.trials]
        self.trial_paths = list(self._trial_by_path)
        self.given_paths = [*listing.roots, listing.sheet_path] if listing.sheet_path else listing.roots
        self.folders = listing.folders

    def is_given(self, path: Path) -> bool:
        return self._files.is_given(self._files.by_path(path))

    def is_file_name(self, name: str, path: Path | None) -> bool:
        return name == printable(path.name) if path else stem_and_suffix(name)[1] in RECORDING_SUFFIXES

    def new_files(self, recorded_paths: Iterable[Path]) -> dict[Path, str]:
        recorded = self._recorded_path_hashes | set(map(self._files.hasher.hash_file, recorded_paths))
        trials = self._trial_by_path.items()
        return {path: trial.id for path, trial in trials if self._files.by_path(path).path_hash not in recorded}

    def read_spans(self, path: Path, spans: Sequence[Span]) -> Iterator[Motion | None]:
        segments = [replace(self._trial_by_path[path], start=start, end=end) for start, end in spans]
        for people in read_trials(segments, **self._options.reading):
            yield None if isinstance(people, MotionDBError) else people[0]

    def stored_motion(self, id: str) -> Motion:
        return self._db.get(id).motion
