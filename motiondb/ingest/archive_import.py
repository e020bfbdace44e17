"""Importing an archive that ``export`` wrote."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

from motiondb._types import Progress
from motiondb.commit.changes import Put
from motiondb.commit.settings import RequestedSettings
from motiondb.commit.writer import Writer
from motiondb.errors import InputError
from motiondb.ingest.bulk_loader import BulkLoader
from motiondb.ingest.report import Report
from motiondb.signatures import registry
from motiondb.store.archive import ArchiveReader
from motiondb.store.attachments import Attachments
from motiondb.store.header import Header
from motiondb.store.sampling import shuffle_key


def import_archive(writer: Writer, path: Path, *, replace: bool, progress: Progress | None) -> Report:
    """Store an archive's motions and attachments. See ``Database.import_``."""
    with closing(ArchiveReader(path)) as archive:
        _adopt_settings(writer, archive)
        encoder = writer.encoder()
        # In a shuffled order, the first motions are a fair sample to fit the encoder on.
        items = sorted(archive.items, key=lambda item: shuffle_key(item["id"]))
        with BulkLoader(writer, None, len(items)) as loader:
            for done, item in enumerate(items, 1):
                try:
                    motion = archive.motion(item)
                    put = Put.from_motion(motion, encoder, item["id"], item["label"], item["meta"], replace=replace)
                except InputError as error:
                    loader.report.failed[item["id"]] = str(error)
                    loader.load([])
                else:
                    _load_unless_stored(writer, loader, put)
                if progress:
                    progress(done, len(items))
        attachments = Attachments(writer.store)
        names_to_keep = () if replace else attachments.names()
        for name in archive.attachments.keys() - names_to_keep:
            attachments.put(name, archive.attachments[name])
        return loader.report


def _adopt_settings(writer: Writer, archive: ArchiveReader) -> None:
    """Give the archive's encoder and index to a database that is empty and still has the default ones."""
    with writer.store.read() as snapshot:
        header = snapshot.header
    has_defaults = _settings(header) == _settings(RequestedSettings.checked().new_header())
    if not header.count and has_defaults and archive.encoder in registry.NAMES:
        writer.refit(RequestedSettings.checked(archive.encoder, None, archive.encoder_options, archive.index))


def _settings(header: Header) -> tuple[object, ...]:
    return header.encoder, header.encoder_options, header.index


def _load_unless_stored(writer: Writer, loader: BulkLoader, put: Put) -> None:
    """Load a motion, or report it as unchanged if exactly the same is stored."""
    report = loader.report
    with writer.store.read() as snapshot:
        row = snapshot.row(put.id)
        is_stored = row is not None and snapshot.entry(row) == put.entry and snapshot.packed_motion(row) == put.packed
    if is_stored:
        report.unchanged.append(put.id)
        loader.load([])
    else:
        loader.load([(put, report.added if row is None else report.updated)])
