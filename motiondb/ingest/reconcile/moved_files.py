"""Where the files of stored motions are now."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from pathlib import Path

from motiondb.ingest.files.identity import STEP, File, Trails
from motiondb.ingest.reconcile.source_records import Place

UNSEEN = File(Path(), "", 0, 0)  # In a folder that cannot be listed, so it does not count as gone.


class Files:
    """The files that an ingest was given, by trail, and those beyond them that it had to look at."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.trails = Trails()
        self.given = {file.trail: file for file in map(self.trails.file, paths) if file.state}
        self._others: dict[str, File] = {}

    def of(self, path: Path) -> File:
        if file := self.given.get(self.trails.of(path)):
            return file
        file = self.trails.file(path)
        return self.given.get(file.trail) or self._others.setdefault(file.trail, file)

    def at(self, trail: str) -> File | None:
        if file := self.given.get(trail):
            return file
        try:
            path = self.trails.find(trail)
        except OSError:
            return UNSEEN
        return None if path is None else file if (file := self.of(path)).state else UNSEEN

    def is_given(self, file: File | None) -> bool:
        return file is not None and file.trail in self.given

    def follow(self, places: Collection[Place]) -> dict[Place, File | None]:
        """Each place's file, or None if it is gone. No two files go to one.

        A file whose path is still in use has only moved if another is the very same on the disk, as when trials are
        numbered anew. Otherwise it was changed, and one with its old content is a copy.
        """
        now = {place: self.at(place.trail) for place in places}
        unsettled = [place for place, file in now.items() if not _holds(file, place)]
        if not unsettled:
            return now
        taken = {file for place, file in now.items() if file and _holds(file, place)}
        moved: dict[Place, File | None] = {}

        def pair(key: Callable[[File | Place], Hashable], candidates: Iterable[Place]) -> None:
            free = defaultdict(list)
            for file in reversed(self.given.values()):
                if file not in taken:
                    free[file.mark, key(file)].append(file)
            for place in candidates:
                if place not in moved and (files := free.get((place.mark, key(place)))):
                    moved[place] = file = files.pop()
                    taken.add(file)

        pair(lambda each: each.inode, (place for place in unsettled if place.inode))
        arrived = set(moved.values())
        now |= {place: None for place in unsettled if now[place] in arrived}
        taken |= {file for place in unsettled if place not in moved and (file := now[place])}
        gone = sorted(place for place in unsettled if now[place] is None)
        for depth in (2, 1):  # Of several equal files, the one whose path is most alike.
            pair(lambda each, depth=depth: each.trail[-depth * STEP :], gone)  # type: ignore[misc]
        pair(lambda each: None, gone)
        return now | moved

    def moved_folders(self, now: Mapping[Place, File | None]) -> dict[str, str]:
        """The new trail of each folder that is gone, as the files that have moved with it show."""
        homes: dict[str, str] = {}
        for old, new in {
            (place.trail[:-STEP], file.trail[:-STEP])
            for place, file in now.items()
            if file and file.trail != place.trail and file.trail[-STEP:] == place.trail[-STEP:]
        }:
            if self.at(old) is None:
                while old[-STEP:] == new[-STEP:] and self.at(old[:-STEP]) is None:
                    old, new = old[:-STEP], new[:-STEP]
                homes[old] = min(new, homes.get(old, new))
        return homes


def carried_along(homes: Mapping[str, str], now: Mapping[Place, File | None]) -> dict[Place, str]:
    """Where the files that are gone would be, had they moved with their folders.

    Most of a folder's files must have arrived, and in a folder that was not in use. A few copies from a disk that is no
    longer connected must not make the rest of it look deleted.
    """
    folders, in_use = defaultdict(list), set[str]()
    for place, file in now.items():
        above = [place.trail[:end] for end in range(STEP, len(place.trail), STEP)]
        folders[next((folder for folder in above if folder in homes), "")].append(place)
        in_use.update(above if file and file.trail == place.trail else ())
    trails: dict[Place, str] = {}
    for old, new in homes.items():
        gone = [place for place in folders[old] if now[place] is None]
        if 2 * len(gone) < len(folders[old]) and new not in in_use:
            trails |= {place: new + place.trail[len(old) :] for place in gone}
    return trails


def is_link_to(file: File, other: File) -> bool:
    return file.inode == other.inode and os.path.realpath(file.path) == os.path.realpath(other.path)


def _holds(file: File | None, place: Place) -> bool:
    return file is not None and (file is UNSEEN or not place.mark or file.marked().mark == place.mark)
