"""One shard: an ordinary database that takes its fit and weights from the cluster. This runs on a worker."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from motiondb.cluster.leases import Leases
from motiondb.collection.fitted_encoder import FittedEncoder
from motiondb.collection.local import LocalCollection
from motiondb.commit.changes import Change, Put
from motiondb.commit.fitting import RowEncoder
from motiondb.commit.writer import Writer
from motiondb.database import Database
from motiondb.errors import MismatchError, ShardError
from motiondb.signatures import registry
from motiondb.store import codec, sampling
from motiondb.store.entries import Entry
from motiondb.store.error_translation import translate_errors
from motiondb.store.header import Header
from motiondb.store.tables import Draft

T = TypeVar("T")

MAX_PAGE_MOTIONS = 1000
MAX_PAGE_BYTES = 32 << 20


class StoredMotion(NamedTuple):
    """A motion as it is copied between databases."""

    entry: Entry
    packed: bytes


class UnstoredMotion(NamedTuple):
    """A motion to fit on, which is not stored yet."""

    entry: Entry
    prepared: Any


@dataclass(frozen=True)
class Fit:
    """A fitted encoder as data. Of two fits, the one whose name sorts last is the later."""

    name: str
    encoder: str
    options: dict[str, Any]
    state: dict[str, Any]
    target_size: int  # The size of the collection that it was fitted for.

    def load(self) -> FittedEncoder:
        """The encoder that this describes."""
        return FittedEncoder.load(registry.create(self.encoder, self.options), self.state)


class ShardWriter(Writer):
    """A writer that neither fits nor chooses weights by itself."""

    def install(self, fit: Fit) -> None:
        """Encode every motion with ``fit``, unless the shard has that or a later one."""

        def switch(draft: Draft) -> None:
            if (draft.header.fit or "") < fit.name:
                fitted = fit.load()
                draft.header.encoder, draft.header.encoder_options = fit.encoder, fit.options
                RowEncoder(draft, fitted.encoder).install(fitted.model, fit.target_size, fit_id=fit.name)

        self._write(switch)

    def set_weights(self, fit: str, weights: dict[str, float] | None) -> None:
        """Store the weights that were chosen under a fit, if the shard is still on it."""

        def store(draft: Draft) -> None:
            if draft.header.fit == fit:
                draft.header.weights, draft.header.relabelled_since_weights = weights, 0

        self._write(store)

    def _update_weights(self, draft: Draft) -> None:
        """The coordinator learns the weights from all shards."""


class Shard:
    """The calls that a client can make. Their arguments and results travel between processes."""

    def __init__(self, database: Database) -> None:
        self.store = database._store
        self.leases = Leases(database._backend.reader)
        self._backend = database._backend
        self._attachments = database._attachments
        self._writer = ShardWriter(database._backend.reader, auto_refit=False)

    # Reading

    def header(self) -> Header:
        """The header of the latest commit."""
        with self.store.read() as snapshot:
            return snapshot.header

    def read(self, function: Callable[..., T], *arguments: Any) -> T:
        """``function(collection, *arguments)`` on the latest commit."""
        with self._backend.read() as collection:
            return function(collection, *arguments)

    def open_lease(self, lease: str) -> Header:
        """Hold the latest commit open under a name, and return its header."""
        return self.leases.open(lease)

    def read_commit(
        self, lease: str | None, token: str, function: Callable[..., T], own: Sequence[Any], common: Sequence[Any]
    ) -> T:
        """``function(collection, *own, *common)`` on the commit with this token, which is the lease's or the latest."""
        with self.leases.using(lease) as collection, translate_errors(self.store.folder):
            if collection.header.token != token:
                raise ShardError(
                    f"{self.store.folder} no longer holds the commit that this call began on, since its worker was "
                    "restarted or the call was paused for too long. Try it again."
                )
            return function(collection, *own, *common)

    # Writing

    def missing_ids(self, ids: Sequence[str]) -> list[str]:
        """The given ids that are not stored here."""
        return [id for id in ids if not self._backend.contains(id)]

    def commit(self, changes: Sequence[Change]) -> None:
        """Apply the changes, all or none."""
        self._writer.commit(changes)

    def write(self, function: Callable[..., T], *arguments: Any) -> T:
        """``function(writer, *arguments)``."""
        return function(self._writer, *arguments)

    def install(self, fit: Fit) -> None:
        """See ``ShardWriter.install``."""
        self._writer.install(fit)

    def set_weights(self, fit: str, weights: dict[str, float] | None) -> None:
        """See ``ShardWriter.set_weights``."""
        self._writer.set_weights(fit, weights)

    # Fitting

    def fitting_sample(self) -> list[Entry]:
        """The motions that this shard alone would be fitted on."""
        with self.store.read() as snapshot:
            return [snapshot.entry(row) for row in sampling.fitting_sample(snapshot)]

    def prepare(self, ids: Sequence[str], encoder: str, options: Mapping[str, Any]) -> dict[str, Any]:
        """Prepare with an encoder those of the given motions that are stored here."""
        prepare = registry.create(encoder, options).prepare
        with self.store.read() as snapshot:
            return {id: prepare(snapshot.motion(row)) for id in ids if (row := snapshot.row(id)) is not None}

    # Copying

    def read_page(self, after: str) -> list[StoredMotion]:
        """The next few motions in the order of their ids, each with its packed samples."""
        page, size = [], 0
        with self.store.read() as snapshot:
            for _, row in islice(snapshot.ids(after), MAX_PAGE_MOTIONS):
                packed = snapshot.packed_motion(row) or b""
                page.append(StoredMotion(snapshot.entry(row), packed))
                size += len(packed)
                if size > MAX_PAGE_BYTES:
                    break
        return page

    def write_page(self, page: Sequence[StoredMotion]) -> None:
        """Store the motions in one commit, in place of any that have their ids."""
        encoder = self._writer.encoder()
        puts = [
            Put(entry, packed, encoder, encoder.prepare(codec.unpack_motion(packed)), replace=True)
            for entry, packed in page
        ]
        self.commit(puts)

    def read_attachments(self) -> dict[str, Any]:
        """The stored recognisers, by name."""
        with self.store.read() as snapshot:
            return {name: snapshot.attachment(name) for name in snapshot.attachment_names()}

    def write_attachments(self, attachments: Mapping[str, Any]) -> None:
        """Store recognisers, by name."""
        for name, state in attachments.items():
            self._attachments.put(name, state)


def stored_fit(shard: LocalCollection) -> Fit | None:
    """The shard's fit, or None until it has one."""
    header = shard.header
    if header.fit is None:
        return None
    return Fit(header.fit, header.encoder, header.encoder_options, shard.snapshot.model_state(), header.fitted_for)


def can_encode(fitted: FittedEncoder | None, prepared: Any) -> bool:
    """Whether a fit has a block for the prepared motion."""
    try:
        return bool(fitted and fitted.model.encode(prepared))
    except MismatchError:
        return False
