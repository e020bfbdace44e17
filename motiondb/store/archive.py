"""A whole database as a ZIP file of JSON and NumPy arrays, which any language can read without motiondb."""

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
from motiondb.store.tables import Snapshot

VERSION = 1

_MANIFEST, _MOTIONS, _ATTACHMENTS = "motiondb.json", "motions.jsonl", "recognisers.json"


def write(snapshot: Snapshot, rows: Sequence[int], path: Path, progress: Callable[[int, int], None] | None) -> None:
    """Write ``rows`` to ``path``, which appears only once it is complete."""
    header = snapshot.header
    manifest = {"version": VERSION, **{key: vars(header)[key] for key in ("encoder", "encoder_options", "index")}}
    try:
        with replacing(path) as new, zipfile.ZipFile(new, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(_MANIFEST, json.dumps(manifest, indent=2))
            lines = []
            for number, row in enumerate(rows, 1):
                lines.append(json.dumps(_write_motion(archive, snapshot, row, number), ensure_ascii=False) + "\n")
                if progress:
                    progress(number, len(rows))
            archive.writestr(_MOTIONS, "".join(lines))
            attachments = {name: snapshot.attachment(name) for name in snapshot.attachment_names()}
            archive.writestr(_ATTACHMENTS, json.dumps(attachments, default=_array_as_json))
    except OSError as error:
        raise StorageError(f"Cannot write {path}: {error.strerror}. Check the folder and its free space.") from error


def _write_motion(archive: zipfile.ZipFile, snapshot: Snapshot, row: int, number: int) -> dict[str, Any]:
    entry, motion, streams = snapshot.entry(row), snapshot.motion(row), {}
    for kind, stream in motion.streams.items():
        streams[kind] = {**stream_fields(stream), "data": _write_array(archive, f"{number}-{kind}", stream.data)}
    line = {"id": entry.id, "label": entry.label, "meta": entry.meta, "streams": streams, "events": motion.events}
    if motion.mocap and (own := rig.rig_of(motion.mocap)):
        values = _write_array(archive, f"{number}-rig", own.values)
        line["rig"] = {"hierarchy": own.hierarchy, "values": values, "points": rig.checksum(motion.mocap)}
    return line


def _write_array(archive: zipfile.ZipFile, stem: str, array: np.ndarray) -> str:
    with archive.open(name := f"samples/{stem}.npy", "w", force_zip64=True) as member:
        np.lib.format.write_array(member, array, allow_pickle=False)
    return name


class Reader:
    """An open archive. ``items`` have the keys id, label, meta and streams."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._explained():
            self._archive = zipfile.ZipFile(path)
            manifest = json.loads(self._archive.read(_MANIFEST))
            if manifest["version"] > VERSION:
                raise ValueError("it was written by a newer motiondb, so upgrade this one")
            self.encoder, self.index = str(manifest["encoder"]), str(manifest["index"])
            self.encoder_options = dict(manifest["encoder_options"])
            lines = map(json.loads, filter(bytes.strip, self._archive.read(_MOTIONS).split(b"\n")))
            self.items = [{"label": None, "meta": {}, **line, "id": str(line["id"])} for line in lines]
            if len({item["id"] for item in self.items}) < len(self.items):
                raise ValueError("an id stands in it twice")
            has_attachments = _ATTACHMENTS in self._archive.namelist()
            text = self._archive.read(_ATTACHMENTS) if has_attachments else b"{}"
            self.attachments = dict(json.loads(text, object_hook=_array_from_json))

    def motion(self, item: dict[str, Any]) -> Motion:
        with self._explained():
            streams: dict[str, Any] = {}
            for kind, fields in item["streams"].items():
                streams[kind] = Stream(**{**fields, "data": self._array(fields["data"])})
            # Whoever has edited the points has left the rotations stale.
            if (own := item.get("rig")) and "mocap" in streams and own["points"] == rig.checksum(streams["mocap"]):
                values = self._array(own["values"]).astype(float)
                rig.attach(streams["mocap"], rig.Rig(str(own["hierarchy"]), values.reshape(len(values), -1)))
            return Motion(**streams, events=item.get("events", ()))

    def close(self) -> None:
        self._archive.close()

    def _array(self, name: str) -> np.ndarray:
        with self._archive.open(name) as member:
            return np.lib.format.read_array(member, allow_pickle=False)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        malformed = (KeyError, TypeError, ValueError, AttributeError, MemoryError, RuntimeError, EOFError, zlib.error)
        try:
            yield
        except (OSError, zipfile.BadZipFile, *malformed) as error:
            raise FormatError(f"Cannot read {self._path} as an archive from `motiondb export`: {error}") from error


def _array_as_json(array: np.ndarray) -> dict[str, Any]:
    return {"$array": array.ravel().tolist(), "dtype": array.dtype.name, "shape": array.shape}


def _array_from_json(value: dict[str, Any]) -> Any:
    return np.array(value["$array"], value["dtype"]).reshape(value["shape"]) if "$array" in value else value
