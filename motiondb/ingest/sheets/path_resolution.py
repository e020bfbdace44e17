"""Resolving the paths in a labels sheet to files.

A cell is a path relative to the sheet's folder if that leads to a file. Otherwise it may differ in letter case, lack
its folder or extension, or come from another machine, and it means the file whose path ends most like it.
"""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from motiondb.formats.source import stem_and_suffix
from motiondb.ingest.files.discovery import printable, reason_to_skip
from motiondb.ingest.files.emg_pairing import pair_emg_files
from motiondb.ingest.files.identity import fold_case
from motiondb.ingest.sheets.parsing import normalise_path_cell

_OUTSIDE_PATH = re.compile(r"/|[A-Za-z]:|\.\./|~|file:")  # The start of a path that is not below the sheet's folder.

Names = tuple[str, ...]  # The names in a path, with their case folded.


class _TailMatch(NamedTuple):
    """The files whose paths end most like a cell."""

    depth: int  # The number of names at the end that they share with it.
    files: list[Path]


class PathResolver:
    """Resolves the cells of a sheet in ``folder`` among the files of an ingest, which come with relative paths."""

    def __init__(self, folder: Path, relative_paths: Mapping[Path, str]) -> None:
        self._folder = folder
        self._relative_paths = relative_paths

    def names_file(self, cell: str) -> bool:
        """Whether a cell ends in the name of one of the files, with or without its extension."""
        return fold_case(normalise_path_cell(cell).rpartition("/")[2]) in self._files_by_name

    def resolve(self, cells: Iterable[str]) -> dict[str, list[Path]]:
        """For each cell, its file, which need not exist, or else the several files that it could mean."""
        resolved = {cell: [self._literal_path(cell)] for cell in cells}
        inexact = {cell: _folded_names(cell) for cell, (path,) in resolved.items() if path not in self._relative_paths}
        if not inexact:
            return resolved
        matches = {cell: self._match_tail(cell, names, resolved[cell][0]) for cell, names in inexact.items()}

        # The unambiguous cells show where the folders that the sheet names are on this machine.
        local_folders: dict[Names, Path] = {}
        if any(cell not in inexact and not os.path.isabs(cell) for cell in resolved):
            local_folders[()] = self._folder
        for cell, (depth, files) in matches.items():
            if len(files) == 1 and len(inexact[cell]) > 1:
                local_folders.setdefault(inexact[cell][:-depth], files[0].parents[depth - 1])

        for cell, (depth, files) in matches.items():
            names = inexact[cell]
            shortest = 1 if _OUTSIDE_PATH.match(cell) else 0
            known_lengths = [
                length for length in range(shortest, len(names) - depth) if names[:length] in local_folders
            ]
            if known_lengths and not os.path.lexists(resolved[cell][0]):
                # Another row matched at a greater depth, so a file that merely shares this one's name is not meant.
                length = known_lengths[-1]
                resolved[cell] = [local_folders[names[:length]].joinpath(*_split_path(cell)[length:])]
            elif files:
                resolved[cell] = files
        return resolved

    def is_full_path(self, cell: str, path: Path) -> bool:
        """Whether a cell is the whole path from the sheet's folder to ``path``, in any letter case."""
        return _folded(str(self._literal_path(cell))) == _folded(str(path))

    def _literal_path(self, cell: str) -> Path:
        return Path(os.path.abspath(self._folder / cell))

    def _match_tail(self, cell: str, names: Names, literal_path: Path) -> _TailMatch:
        candidates = self._files_by_name.get(names[-1], []) if names else []
        if os.path.exists(literal_path) and not os.path.isdir(literal_path):
            candidates = [path for path in candidates if _is_same_file(path, literal_path)]
        depths = {path: _shared_depth(names, path) for path in candidates}
        depth = max(depths.values(), default=0)
        # If a relative path names a folder, that must match too.
        min_depth = min(len(names), 1 if _OUTSIDE_PATH.match(cell) else 2)
        if depth < min_depth:
            return _TailMatch(0, [])
        files = [path for path in depths if depths[path] == depth]
        if 0 < depth < len(names):  # s2/a.c3d does not mean s1/a.c3d if there is a folder s2 beside s1.
            unmatched_folder = _split_path(cell)[-depth - 1]
            files = [path for path in files if not _has_sibling(path.parents[depth - 1], unmatched_folder)]
        with_same_extension = [path for path in files if _folded(path.name) == names[-1]]
        return _TailMatch(depth, with_same_extension or self._main_files(files))

    def _main_files(self, files: list[Path]) -> list[Path]:
        """Among files that differ in their extension, the recordings that are not another's skeleton or EMG file."""
        recordings = [path for path in files if stem_and_suffix(path.name)[1] != ".asf" and not reason_to_skip(path)]
        emg_files = set(pair_emg_files((path, self._relative_paths[path]) for path in recordings).values())
        return [path for path in recordings if path not in emg_files]

    @cached_property
    def _files_by_name(self) -> dict[str, list[Path]]:
        """The files under their folded names, with and without the extension."""
        files_by_name = defaultdict(list)
        for path in self._relative_paths:
            name = _folded(path.name)
            for key in {name, name.removesuffix(".gz"), stem_and_suffix(name)[0]} - {""}:
                files_by_name[key].append(path)
        return dict(files_by_name)


def _folded(name_on_disk: str) -> str:
    return fold_case(printable(name_on_disk))


def _split_path(cell: str) -> list[str]:
    return [name for name in cell.split("/") if name not in ("", ".")]


def _folded_names(cell: str) -> Names:
    return tuple(map(fold_case, _split_path(cell)))


def _shared_depth(names: Names, path: Path) -> int:
    """The number of names at the end that a cell shares with ``path``, whose file name is known to match."""
    depth = 1
    for name, folder_name in zip(reversed(names[:-1]), reversed(path.parts[1:-1]), strict=False):
        if name != _folded(folder_name):
            break
        depth += 1
    return depth


def _has_sibling(folder: Path, name: str) -> bool:
    sibling = folder.parent / name
    return name != ".." and os.path.isdir(sibling) and not _is_same_file(sibling, folder)


def _is_same_file(first: Path, second: Path) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return True  # Nothing shows that they differ.
