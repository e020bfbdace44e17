"""Which file a cell of a labels sheet means: it may be in another case, bare, or a path on another machine."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path

from motiondb.formats.source import stem_and_suffix
from motiondb.ingest.files.discovery import pair_emg, printable, why_stray
from motiondb.ingest.files.identity import folded

_FROM_ELSEWHERE = re.compile(r"/|[A-Za-z]:|\.\./|~|file:")

Names = tuple[str, ...]


class Locator:
    """``found`` has the files of the ingest, with their relative paths. ``folder`` is the sheet's."""

    def __init__(self, folder: Path, found: Mapping[Path, str]) -> None:
        self._folder, self._found = folder, found

    def names_file(self, cell: str) -> bool:
        return folded(cell.strip('"').replace("\\", "/").rpartition("/")[2]) in self._by_name

    def locate(self, cells: Iterable[str]) -> dict[str, list[Path]]:
        """For each cell its file, which need not exist, or else the several that it could mean."""
        paths = {cell: [self._literal(cell)] for cell in cells}
        vague = {cell: _names(cell) for cell, (path,) in paths.items() if path not in self._found}
        if not vague:
            return paths
        # Where the folders that the sheet names are on this machine, as the cells that are clear show it.
        homes: dict[Names, Path] = {}
        if any(cell not in vague and not os.path.isabs(cell) for cell in paths):
            homes[()] = self._folder
        matches = {cell: self._alike(cell, names, paths[cell][0]) for cell, names in vague.items()}
        for cell, (depth, files) in matches.items():
            if len(files) == 1 and len(vague[cell]) > 1:
                homes.setdefault(vague[cell][:-depth], files[0].parents[depth - 1])
        for cell, (depth, files) in matches.items():
            names = vague[cell]
            known = [n for n in range(bool(_FROM_ELSEWHERE.match(cell)), len(names) - depth) if names[:n] in homes]
            if known and not os.path.lexists(paths[cell][0]):
                # Another row fits better, so a file that only shares this one's name is not the one meant.
                paths[cell] = [homes[names[: known[-1]]].joinpath(*_parts(cell)[known[-1] :])]
            elif files:
                paths[cell] = files
        return paths

    def is_as_written(self, cell: str, path: Path) -> bool:
        """Whether the cell is the whole path from the sheet's folder, in whatever letter case."""
        return folded(printable(str(self._literal(cell)))) == folded(printable(str(path)))

    def _literal(self, cell: str) -> Path:
        return Path(os.path.abspath(self._folder / cell))

    def _alike(self, cell: str, names: Names, literal: Path) -> tuple[int, list[Path]]:
        """The files whose paths end most like the cell's, and in how many names."""
        depths = {path: _depth(names, path) for path in self._by_name.get(names[-1], ())} if names else {}
        if os.path.exists(literal) and not os.path.isdir(literal):
            depths = {path: depth for path, depth in depths.items() if _is_same(path, literal)}
        depth = max(depths.values(), default=0)
        if depth < min(len(names), 1 if _FROM_ELSEWHERE.match(cell) else 2):
            return 0, []
        files = [path for path in depths if depths[path] == depth]
        if 0 < depth < len(names):  # s2/a.c3d is not s1/a.c3d, where there is a folder s2 beside s1.
            other = _parts(cell)[-depth - 1]
            files = [path for path in files if not _has_sibling(path.parents[depth - 1], other)]
        whole = [path for path in files if folded(printable(path.name)) == names[-1]]
        return depth, whole or self._recordings(files)

    def _recordings(self, files: list[Path]) -> list[Path]:
        """Of files that differ in their extension, those that stand for a trial."""
        files = [path for path in files if stem_and_suffix(path.name)[1] != ".asf" and not why_stray(path)]
        partners = set(pair_emg((path, self._found[path]) for path in files).values())
        return [path for path in files if path not in partners]

    @cached_property
    def _by_name(self) -> dict[str, list[Path]]:
        by_name = defaultdict(list)
        for path in self._found:
            name = folded(printable(path.name))
            for key in {name, name.removesuffix(".gz"), stem_and_suffix(name)[0]} - {""}:
                by_name[key].append(path)
        return dict(by_name)


def _parts(cell: str) -> list[str]:
    return [part for part in cell.split("/") if part not in ("", ".")]


def _names(cell: str) -> Names:
    return tuple(map(folded, _parts(cell)))


def _depth(names: Names, path: Path) -> int:
    pairs = zip(names[-2::-1], path.parts[-2:0:-1], strict=False)
    shared = [name == folded(printable(part)) for name, part in pairs]
    return 1 + [*shared, False].index(False)


def _has_sibling(folder: Path, name: str) -> bool:
    other = folder.parent / name
    return name != ".." and os.path.isdir(other) and not _is_same(other, folder)


def _is_same(first: Path, second: Path) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return True  # Nothing shows that they differ.
