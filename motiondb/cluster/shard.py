"""One shard: an ordinary database that takes its fit and weights from the cluster. This runs on a worker."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from motiondb.commit.changes import Put
from motiondb.commit.fitting import Fitting
from motiondb.commit.writer import Writer
from motiondb.database import Database
from motiondb.errors import InputError, MismatchError
from motiondb.search import training
from motiondb.search.roll import Roll
from motiondb.search.space import Space
from motiondb.signatures import registry
from motiondb.store import codec, sampling
from motiondb.store.entries import Entry
from motiondb.store.tables import Draft, Header

_PAGE_BYTES = 32 << 20

Candidate = tuple[Entry, Any]  # A motion to fit on, prepared.


@dataclass(frozen=True)
class Fit:
    """A fitted encoder as data. Of two fits, the one whose name sorts last is the later."""

    name: str
    encoder: str
    options: dict[str, Any]
    state: dict[str, Any]
    total: int

    def space(self) -> Space:
        encoder = registry.create(self.encoder, self.options)
        model = encoder.load(self.state)
        return Space(model.reader(encoder), model)


class Follower(Writer):
    """A writer that neither fits nor chooses weights by itself."""

    def install(self, fit: Fit) -> None:
        def work(draft: Draft) -> None:
            if (draft.header.fit or "") < fit.name:
                space = fit.space()
                draft.header.encoder, draft.header.encoder_options = fit.encoder, fit.options
                Fitting(draft, space.encoder, {}).switch(space.model, fit.total, fit=fit.name)

        self._write(work)

    def set_weights(self, fit: str, weights: dict[str, float] | None) -> None:
        def work(draft: Draft) -> None:
            if draft.header.fit == fit:
                draft.header.weights, draft.header.relabelled_since_weights = weights, 0

        self._write(work)

    def _tune(self, draft: Draft) -> None:
        pass


class Shard:
    """Arguments and results travel between processes, so they are all plain values."""

    def __init__(self, database: Database) -> None:
        self._db, self._store = database, database._store
        self._writer = Follower(self._store, database._encoders, auto_refit=False)

    def header(self) -> Header:
        with self._store.read() as snapshot:
            return snapshot.header

    def ask(self, verb: Callable[..., Any], *arguments: Any) -> Any:
        """Call ``verb(database, ...)``, which changes no motion."""
        return verb(self._db, *arguments)

    def ask_under_one_fit(self, verb: Callable[..., Any], *arguments: Any) -> tuple[Any, Any]:
        """The fit and weights that were in force throughout ``verb(database, ...)``, and its result or error."""
        while True:
            before = self.header()
            try:
                result = verb(self._db, *arguments)
            except InputError as error:  # It may be due to a fit that is out of date.
                result = error
            after = self.header()
            if (before.fit, before.weights) == (after.fit, after.weights):
                return (after.fit, after.weights), result

    # Writing

    def absent(self, ids: Sequence[str]) -> list[str]:
        return [id for id in ids if id not in self._db]

    def commit(self, changes: Sequence[Any]) -> None:
        self._writer.commit(changes)

    def write(self, verb: Callable[..., Any], *arguments: Any) -> Any:
        """Call ``verb(writer, ...)``."""
        return verb(self._writer, *arguments)

    def install(self, fit: Fit) -> None:
        self._writer.install(fit)

    def set_weights(self, fit: str, weights: dict[str, float] | None) -> None:
        self._writer.set_weights(fit, weights)

    # What a fit needs

    def fit(self) -> Fit | None:
        with self._store.read() as snapshot:
            header = snapshot.header
            if header.fit is None:
                return None
            return Fit(header.fit, header.encoder, header.encoder_options, snapshot.model_state(), header.fitted_for)

    def candidates(self) -> list[Entry]:
        with self._store.read() as snapshot:
            return [snapshot.entry(row) for row in sampling.fitting_sample(snapshot)]

    def prepared(self, ids: Sequence[str], encoder: str, options: Mapping[str, Any]) -> dict[str, Any]:
        prepare = registry.create(encoder, options).prepare
        with self._store.read() as snapshot:
            return {id: prepare(snapshot.motion(row)) for id in ids if (row := snapshot.row(id)) is not None}

    def examples(self, most: int) -> tuple[str | None, list[training.Example]]:
        with self._db._views.latest() as view:
            return view.snapshot.header.fit, training.stored_examples(view.snapshot, None, Roll.of(view))(most)

    # Copying

    def page(self, after: str) -> list[tuple[Entry, bytes]]:
        """The next few motions in the order of their ids, as they are stored."""
        page, size = [], 0
        with self._store.read() as snapshot:
            for _, row in islice(snapshot.ids(after), 1000):
                page.append((snapshot.entry(row), snapshot.packed_motion(row) or b""))
                size += len(page[-1][1])
                if size > _PAGE_BYTES:
                    break
        return page

    def take(self, page: Sequence[tuple[Entry, bytes]]) -> None:
        encoder = self._writer.encoder()
        self.commit([Put(entry, raw, encoder, encoder.prepare(codec.unpack_motion(raw)), True) for entry, raw in page])

    def attachments(self) -> dict[str, Any]:
        return {name: self._db._attachments.get(name) for name in self._db._attachments.names()}

    def attach(self, attachments: Mapping[str, Any]) -> None:
        for name, state in attachments.items():
            self._db._attachments.put(name, state)


def can_encode(space: Space | None, prepared: Any) -> bool:
    try:
        return bool(space and space.model.encode(prepared))
    except MismatchError:
        return False
