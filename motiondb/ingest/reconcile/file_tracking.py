"""Finding the stored trials that concern an ingest, and following each to where its files are now."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from motiondb.ingest.files.identity import DiskFile, hash_name
from motiondb.ingest.options import Options
from motiondb.ingest.reconcile.moved_files import (
    INACCESSIBLE,
    FileIndex,
    expected_path_hashes,
    find_moved_folders,
    locate_files,
)
from motiondb.ingest.reconcile.old_records import complete_old_records
from motiondb.ingest.reconcile.renaming import finish_interrupted_renames
from motiondb.ingest.reconcile.source_records import FileRecord
from motiondb.ingest.reconcile.stored_trials import Lookup, StoredTrial, group_by_file, look_up
from motiondb.ingest.target import Target
from motiondb.ingest.trial_listing import TrialListing


class FileTracker:
    """Links the files that the database has recorded to the files on the disk. The constructor does the work.

    Attributes
    ----------
    files : FileIndex
        The files on the disk.
    trials_by_record : dict
        The stored trials that came from each recorded file.
    locations : dict
        For each recorded file, the file that it is now, or None if it is gone.
    """

    def __init__(self, db: Target, listing: TrialListing, options: Options) -> None:
        self._listing = listing
        self.files = FileIndex(_paths(listing))
        self._searched_folders = _outermost(map(self.files.hasher.hash_folder, listing.folders))
        self._expected_path_hashes: dict[FileRecord, str] = {}  # For the files that were deleted as their folder moved.

        stored_trials = self._look_up_trials(db, options)
        self.trials_by_record = group_by_file(stored_trials)
        self.locations = locate_files(self.files, self.trials_by_record)
        if moved_folders := find_moved_folders(self.files, self.locations):
            stored_trials += self._look_up_rest_of_folders(db, list(moved_folders), stored_trials)
            self._follow_folders(moved_folders)
        emg_records = {stored.source.emg_file for stored in stored_trials if stored.source.emg_file}
        self._emg_locations = locate_files(self.files, emg_records)
        if self.trials_by_record:
            self._hand_over_to_new_files()

    def is_missing(self, record: FileRecord) -> bool:
        """Whether a file is gone from the folders that were searched. This ingest does not judge other folders."""
        path_hash = self._expected_path_hashes.get(record, record.path_hash)
        return self.locations[record] is None and path_hash.startswith(self._searched_folders)

    def missing_trials(self) -> list[StoredTrial]:
        """The trials whose files are missing, apart from those that were first stored by ``add``."""
        return [stored for record, stored in self._gone() if self.is_missing(record) and not stored.source.is_added]

    def new_path_hashes(self) -> dict[StoredTrial, str]:
        """The path hash to record from now on for some of the trials whose files are gone.

        If the file's folder has moved, it is the path in the new place, so that later ingests still report it missing.
        If another file has moved to its path, it is one below that file, which keeps it in the folder but cannot exist.
        """
        path_hashes = {
            stored: path_hash
            for record, path_hash in self._expected_path_hashes.items()
            for stored in self.trials_by_record[record]
        }
        for record, stored in self._gone():
            if record.path_hash in self.files.given:
                path_hashes[stored] = record.path_hash + hash_name("")
        return path_hashes

    def trials_by_file(self) -> dict[DiskFile, list[StoredTrial]]:
        """The stored trials of each file that is on the disk."""
        trials_by_file = defaultdict(list)
        for record, trials in self.trials_by_record.items():
            file = self.locations[record]
            if file and file is not INACCESSIBLE:
                trials_by_file[file].extend(trials)
        return dict(trials_by_file)

    def emg_file(self, stored: StoredTrial) -> DiskFile | None:
        """The current EMG file of a stored trial. None if it had none or that is gone; it may be ``INACCESSIBLE``."""
        return self._emg_locations[stored.source.emg_file] if stored.source.emg_file else None

    def _gone(self) -> Iterator[tuple[FileRecord, StoredTrial]]:
        for record, trials in self.trials_by_record.items():
            if self.locations[record] is None:
                yield from ((record, stored) for stored in trials)

    def _look_up_trials(self, db: Target, options: Options) -> list[StoredTrial]:
        """Look up the trials that came from the given paths, and those that came from files with the same content."""
        files = self.files
        path_hashes = map(files.hasher.hash_file, _paths(self._listing))
        single_files = {path_hash for path_hash in path_hashes if not path_hash.startswith(self._searched_folders)}
        trials = look_up(db, Lookup(path_hashes=[*self._searched_folders, *single_files], has_old_record=True))

        # A file whose size and timestamps are as recorded need not be opened for its fingerprint.
        for stored in trials:
            record = stored.source.file
            file = files.given.get(record.path_hash) if record else None
            if record and file and not file.fingerprint and file.stat_digest == stored.source.stat_digest:
                file.fingerprint = record.fingerprint
        new_fingerprints = {file.ensure_fingerprint() for file in files.given.values() if not file.fingerprint}
        if new_fingerprints:
            trials += look_up(db, Lookup(fingerprints=list(new_fingerprints)), known=trials)

        trials = finish_interrupted_renames(db, trials)
        complete_old_records(db, trials, self._listing, files, options)
        return trials

    def _look_up_rest_of_folders(self, db: Target, folders: list[str], known: list[StoredTrial]) -> list[StoredTrial]:
        """Add the other trials from folders that have moved. No fingerprint finds a file that was edited or deleted."""
        trials = look_up(db, Lookup(path_hashes=folders), known)
        for record, of_record in group_by_file(trials).items():
            self.trials_by_record.setdefault(record, []).extend(of_record)
            self.locations.setdefault(record, self.files.by_hash(record.path_hash))
        return trials

    def _follow_folders(self, moved_folders: dict[str, str]) -> None:
        """Look for each file that is gone from a moved folder under its own name in the folder's new place."""
        claimed = set(self.locations.values())
        for record, path_hash in expected_path_hashes(moved_folders, self.locations).items():
            file = self.files.given.get(path_hash)
            if file and file not in claimed:
                self.locations[record] = file
            elif not file and path_hash.startswith(self._searched_folders):
                self._expected_path_hashes[record] = path_hash

    def _hand_over_to_new_files(self) -> None:
        """Let a file that has no stored trials take over those of another file, in two cases.

        A copy of a folder takes over the motions that have its ids and fingerprints. A motion capture file takes over
        the motions of its EMG file, if that was stored alone before.
        """
        files = self.files
        claimed = set(self.locations.values())
        outside_records_by_id = {
            id: record
            for record, trials in self.trials_by_record.items()
            if not files.is_given(self.locations[record])
            for stored in trials
            for id in (stored.original_id, stored.id_without_span)
        }
        main_file_by_emg_file: dict[DiskFile | None, DiskFile] = {}
        for trial in self._listing.trials:
            file = files.by_path(trial.path)
            if file in claimed:
                continue
            original = outside_records_by_id.get(trial.id)
            if original and original.fingerprint == file.fingerprint:
                self.locations[original] = file
            elif trial.emg_path:
                main_file_by_emg_file[files.by_path(trial.emg_path)] = file
        if main_file_by_emg_file:
            main_files = {files.by_path(trial.path) for trial in self._listing.trials}
            for record, location in self.locations.items():
                if location in main_file_by_emg_file and location not in main_files:
                    self.locations[record] = main_file_by_emg_file[location]


def _paths(listing: TrialListing) -> Iterator[Path]:
    """The main file and the EMG file of every trial."""
    return (path for trial in listing.trials for path in (trial.path, trial.emg_path) if path)


def _outermost(folder_hashes: Iterable[str]) -> tuple[str, ...]:
    """The folders that are not inside another of them."""
    outermost: list[str] = []
    for path_hash in sorted(folder_hashes):
        if not (outermost and path_hash.startswith(outermost[-1])):
            outermost.append(path_hash)
    return tuple(outermost)
