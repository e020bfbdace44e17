"""An exported archive becomes stored motions."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

from motiondb._types import Progress
from motiondb.commit.changes import Put
from motiondb.commit.settings import Choice
from motiondb.commit.writer import Writer
from motiondb.errors import InputError
from motiondb.ingest.bulk_loader import Loader
from motiondb.ingest.report import Report
from motiondb.signatures import registry
from motiondb.store import archive
from motiondb.store.attachments import Attachments
from motiondb.store.sampling import shuffle_key


def import_archive(writer: Writer, path: Path, *, replace: bool, progress: Progress | None) -> Report:
    with closing(archive.ArchiveReader(path)) as reader:
        _adopt_settings(writer, reader)
        encoder, report = writer.encoder(), Report()
        with Loader(writer, None, report, len(reader.items)) as loader:
            for done, item in enumerate(sorted(reader.items, key=lambda item: shuffle_key(item["id"])), 1):
                try:
                    put = Put.of(reader.motion(item), encoder, item["id"], item["label"], item["meta"], replace=replace)
                except InputError as error:
                    report.failed[item["id"]] = str(error)
                    loader.load([])
                else:
                    _load(writer, put, loader, report)
                if progress:
                    progress(done, len(reader.items))
        attachments = Attachments(writer.store)
        for name in reader.attachments.keys() - (() if replace else attachments.names()):
            attachments.put(name, reader.attachments[name])
        return report


def _adopt_settings(writer: Writer, reader: archive.ArchiveReader) -> None:
    """An empty database with no settings of its own takes the archive's."""
    with writer.store.read() as snapshot:
        header, default = snapshot.header, Choice.of().new_header()
    settings = [(each.count, each.encoder, each.encoder_options, each.index) for each in (header, default)]
    if settings[0] == settings[1] and reader.encoder in registry.NAMES:
        writer.refit(Choice.of(reader.encoder, None, reader.encoder_options, reader.index))


def _load(writer: Writer, put: Put, loader: Loader, report: Report) -> None:
    with writer.store.read() as snapshot:
        row = snapshot.row(put.id)
        same = row is not None and snapshot.entry(row) == put.entry and snapshot.packed_motion(row) == put.packed
    if same:
        report.unchanged.append(put.id)
        loader.load([])
    else:
        loader.load([(put, report.added if row is None else report.updated)])
