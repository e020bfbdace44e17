"""Finding where recorded files are now, from their path hashes, inodes and fingerprints, and which folders moved."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from pathlib import Path

from motiondb.ingest.files.identity import NAME_HASH_LENGTH, DiskFile, PathHasher, hash_tail, parent_hash
from motiondb.ingest.reconcile.source_records import FileRecord

# Stands for a file that cannot be looked at, as in a folder that cannot be listed. Such a file does not count as gone.
INACCESSIBLE = DiskFile(Path(), path_hash="")

Locations = dict[FileRecord, DiskFile | None]  # For each recorded file, the file that it is now, or None if it is gone.


class FileIndex:
    """One ``DiskFile`` for each path hash: the files of the ingest, and any others that had to be looked at.

    Attributes
    ----------
    given : dict
        The files of the ingest that exist, by path hash.
    """

    def __init__(self, paths: Iterable[Path]) -> None:
        self.hasher = PathHasher()
        self.given = {file.path_hash: file for file in map(self.hasher.stat, paths) if file.exists}
        self._others: dict[str, DiskFile] = {}

    def by_path(self, path: Path) -> DiskFile:
        """The file at ``path``, whether or not it exists."""
        if file := self.given.get(self.hasher.hash_file(path)):
            return file
        file = self.hasher.stat(path)  # A linked folder gets another hash here, that of the link's target.
        return self.given.get(file.path_hash) or self._others.setdefault(file.path_hash, file)

    def by_hash(self, path_hash: str) -> DiskFile | None:
        """The file or folder that has this path hash, None if there is none, or ``INACCESSIBLE``."""
        if file := self.given.get(path_hash):
            return file
        try:
            path = self.hasher.find_path(path_hash)
        except OSError:
            return INACCESSIBLE
        if path is None:
            return None
        file = self.by_path(path)
        return file if file.exists else INACCESSIBLE

    def is_given(self, file: DiskFile | None) -> bool:
        return file is not None and file.path_hash in self.given


def locate_files(files: FileIndex, records: Collection[FileRecord]) -> Locations:
    """Find the file that each record stands for now. No two records move to the same file.

    A record whose path still holds a file with other content has only moved if a given file has both its inode and its
    fingerprint, as when trials are renumbered. Otherwise its file was edited, and one with the old content is a copy.
    """
    locations: Locations = {record: files.by_hash(record.path_hash) for record in records}
    displaced = [record for record, file in locations.items() if not _has_recorded_content(file, record)]
    if not displaced:
        return locations
    claimed = {file for record, file in locations.items() if file and _has_recorded_content(file, record)}
    moves: Locations = {}

    def match_by(key: Callable[[DiskFile | FileRecord], Hashable], candidates: Iterable[FileRecord]) -> None:
        """Move each candidate to the first unclaimed file that has the same fingerprint and the same ``key``."""
        unclaimed = defaultdict(list)
        for file in reversed(files.given.values()):
            if file not in claimed:
                unclaimed[file.fingerprint, key(file)].append(file)
        for record in candidates:
            matches = unclaimed.get((record.fingerprint, key(record)))
            if matches and record not in moves:
                match = matches.pop()
                moves[record] = match
                claimed.add(match)

    # First the renames, which keep the inode.
    match_by(lambda file: file.inode, (record for record in displaced if record.inode))
    destinations = set(moves.values())
    for record in displaced:
        file_at_path = locations[record]
        if file_at_path in destinations:  # Another file has moved to its path.
            locations[record] = None
        elif file_at_path and record not in moves:  # It was edited in place.
            claimed.add(file_at_path)

    # Then the files that were copied and deleted. Among several with equal content, the most similar path wins.
    gone = sorted(record for record in displaced if locations[record] is None)
    match_by(lambda file: hash_tail(file.path_hash, names=2), gone)
    match_by(lambda file: hash_tail(file.path_hash), gone)
    match_by(lambda file: None, gone)
    return locations | moves


def find_moved_folders(files: FileIndex, locations: Locations) -> dict[str, str]:
    """Map the path hash of each folder that is gone to its new one, judging by the files that moved under their names.

    Only the outermost folder that has moved is listed.
    """
    folder_moves = {
        (parent_hash(record.path_hash), parent_hash(file.path_hash))
        for record, file in locations.items()
        if file and file.path_hash != record.path_hash and hash_tail(file.path_hash) == hash_tail(record.path_hash)
    }
    moved_folders: dict[str, str] = {}
    for old, new in folder_moves:
        if files.by_hash(old) is not None:
            continue
        while hash_tail(old) == hash_tail(new) and files.by_hash(parent_hash(old)) is None:
            old, new = parent_hash(old), parent_hash(new)
        moved_folders[old] = min(new, moved_folders.get(old, new))  # The choice must not depend on the set's order.
    return moved_folders


def expected_path_hashes(moved_folders: Mapping[str, str], locations: Locations) -> dict[FileRecord, str]:
    """For the files that are gone from moved folders, the path hashes that they would have in the new places.

    A folder only counts as moved if most of its files have arrived, and in a folder that was not in use before.
    Otherwise a few copies from a disk that is no longer connected would make the rest of that disk look deleted.
    """
    records_by_folder = defaultdict(list)
    folders_in_use: set[str] = set()
    for record, file in locations.items():
        path_hash = record.path_hash
        ancestors = [path_hash[:length] for length in range(NAME_HASH_LENGTH, len(path_hash), NAME_HASH_LENGTH)]
        if moved_ancestor := next((folder for folder in ancestors if folder in moved_folders), None):
            records_by_folder[moved_ancestor].append(record)
        if file and file.path_hash == path_hash:
            folders_in_use.update(ancestors)
    expected = {}
    for old, new in moved_folders.items():
        records = records_by_folder[old]
        gone = [record for record in records if locations[record] is None]
        if 2 * len(gone) < len(records) and new not in folders_in_use:
            expected.update({record: new + record.path_hash.removeprefix(old) for record in gone})
    return expected


def is_link_to(file: DiskFile, other: DiskFile) -> bool:
    """Whether two paths lead to one file through symbolic links. Hard links count as separate files."""
    return file.inode == other.inode and os.path.realpath(file.path) == os.path.realpath(other.path)


def _has_recorded_content(file: DiskFile | None, record: FileRecord) -> bool:
    """Whether a file has the record's fingerprint, or cannot be shown to lack it."""
    if file is None:
        return False
    return file is INACCESSIBLE or not record.fingerprint or file.ensure_fingerprint() == record.fingerprint
