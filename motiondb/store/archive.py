"""Export and import: a database as a ZIP file of JSON and NumPy arrays, readable without motiondb."""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from motiondb._files import replacing
from motiondb.errors import FormatError, StorageError
from motiondb.formats.rigs import rig
from motiondb.motion import Motion, Stream
from motiondb.store.codec import stream_fields
from motiondb.store.error_translation import is_storage_failure
from motiondb.store.tables import Snapshot

VERSION = 1

_MANIFEST = "motiondb.json"
_MOTIONS = "motions.jsonl"
_ATTACHMENTS = "recognisers.json"
# What reading a malformed or damaged archive can raise.
_READ_ERRORS = (
    OSError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    TypeError,
    ValueError,
    AttributeError,
    MemoryError,
    RuntimeError,
)


def write(snapshot: Snapshot, rows: Sequence[int], path: Path, progress: Callable[[int, int], None] | None) -> None:
    """Write the motions of ``rows`` and all attachments to ``path``, which appears only once it is complete."""
    header = snapshot.header
    manifest = {
        "version": VERSION,
        "encoder": header.encoder,
        "encoder_options": header.encoder_options,
        "index": header.index,
    }
    try:
        with replacing(path) as new, zipfile.ZipFile(new, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(_MANIFEST, json.dumps(manifest, indent=2))
            lines = []
            for number, row in enumerate(rows, 1):
                description = _write_motion(archive, snapshot, row, number)
                lines.append(json.dumps(description, ensure_ascii=False) + "\n")
                if progress:
                    progress(number, len(rows))
            archive.writestr(_MOTIONS, "".join(lines))
            attachments = {name: snapshot.attachment(name) for name in snapshot.attachment_names()}
            archive.writestr(_ATTACHMENTS, json.dumps(attachments, default=_array_as_json))
    except OSError as error:
        if not is_storage_failure(error, path.parent):
            raise
        raise StorageError(f"Cannot write {path}: {error.strerror}. Check the folder and its free space.") from error


def _write_motion(archive: zipfile.ZipFile, snapshot: Snapshot, row: int, number: int) -> dict[str, Any]:
    """Write a motion's arrays as members of the archive, and return its line of the list of motions."""
    entry = snapshot.entry(row)
    motion = snapshot.motion(row)
    streams = {}
    for kind, stream in motion.streams.items():
        streams[kind] = {**stream_fields(stream), "data": _write_array(archive, f"{number}-{kind}", stream.data)}
    line = {"id": entry.id, "label": entry.label, "meta": entry.meta, "streams": streams, "events": motion.events}
    stored_rig = rig.get_rig(motion.mocap)
    if motion.mocap and stored_rig:
        values = _write_array(archive, f"{number}-rig", stored_rig.values)
        line["rig"] = {"hierarchy": stored_rig.hierarchy, "values": values, "points": rig.checksum(motion.mocap)}
    return line


def _write_array(archive: zipfile.ZipFile, stem: str, array: np.ndarray) -> str:
    """Write an array as an NPY member, and return the member's name."""
    name = f"samples/{stem}.npy"
    with archive.open(name, "w", force_zip64=True) as member:
        np.lib.format.write_array(member, array, allow_pickle=False)
    return name


class ArchiveReader:
    """An open archive. Each of ``items`` describes a motion, with the keys id, label, meta and streams."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._translate_errors():
            self._archive = zipfile.ZipFile(path)
            manifest = json.loads(self._archive.read(_MANIFEST))
            if manifest["version"] > VERSION:
                raise ValueError("it was written by a newer motiondb, so upgrade this one")
            self.encoder = str(manifest["encoder"])
            self.index = str(manifest["index"])
            self.encoder_options = dict(manifest["encoder_options"])
            lines = [json.loads(line) for line in self._archive.read(_MOTIONS).split(b"\n") if line.strip()]
            self.items = [{"label": None, "meta": {}, **line, "id": str(line["id"])} for line in lines]
            if len({item["id"] for item in self.items}) < len(self.items):
                raise ValueError("an id occurs in it twice")
            has_attachments = _ATTACHMENTS in self._archive.namelist()
            text = self._archive.read(_ATTACHMENTS) if has_attachments else b"{}"
            self.attachments = dict(json.loads(text, object_hook=_array_from_json))

    def motion(self, item: dict[str, Any]) -> Motion:
        """Read the motion that one of ``items`` describes."""
        with self._translate_errors():
            streams: dict[str, Any] = {}
            for kind, fields in item["streams"].items():
                streams[kind] = Stream(**{**fields, "data": self._read_array(fields["data"])})
            # If the points were edited after the export, the rotations no longer match them and are dropped.
            stored_rig = item.get("rig")
            if stored_rig and "mocap" in streams and stored_rig["points"] == rig.checksum(streams["mocap"]):
                values = self._read_array(stored_rig["values"]).astype(float)
                rig.attach(streams["mocap"], rig.Rig(str(stored_rig["hierarchy"]), values.reshape(len(values), -1)))
            return Motion(**streams, events=item.get("events", ()))

    def close(self) -> None:
        self._archive.close()

    def _read_array(self, name: str) -> np.ndarray:
        with self._archive.open(name) as member:
            return np.lib.format.read_array(member, allow_pickle=False)

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        try:
            yield
        except _READ_ERRORS as error:
            raise FormatError(f"Cannot read {self._path} as an archive from `motiondb export`: {error}") from error


def _array_as_json(array: np.ndarray) -> dict[str, Any]:
    return {"$array": array.ravel().tolist(), "dtype": array.dtype.name, "shape": array.shape}


def _array_from_json(value: dict[str, Any]) -> Any:
    return np.array(value["$array"], value["dtype"]).reshape(value["shape"]) if "$array" in value else value
