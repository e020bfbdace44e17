"""A database's verbs, on shards."""

from __future__ import annotations

import functools
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from heapq import merge
from typing import TYPE_CHECKING, Any

from motiondb._jit import for_each
from motiondb._lazy import require
from motiondb._types import PathLike
from motiondb.cluster import merging, sharing
from motiondb.cluster.agreement import Agreement
from motiondb.cluster.collection import Memories, Shards
from motiondb.cluster.filters import agreeing_on_filters
from motiondb.cluster.loading import Ingest
from motiondb.cluster.placement import Placement
from motiondb.cluster.shard import can_encode
from motiondb.commit.changes import Change, Put, Remove, missing
from motiondb.commit.settings import Choice
from motiondb.database import Database
from motiondb.errors import InputError, StorageError
from motiondb.motion import whole_number
from motiondb.search import batches, lookup
from motiondb.search.request import Example, Recording, Request, as_example
from motiondb.search.results import Guess, Hits
from motiondb.signatures import registry
from motiondb.verbs import Verbs

if TYPE_CHECKING:
    from motiondb._types import Progress
    from motiondb.ingest.loader import Report
    from motiondb.ingest.trials import Job, Options
    from motiondb.search.query import Using
    from motiondb.search.results import Hit, Record, Span
    from motiondb.search.where import Where
    from motiondb.signatures.base import Encoder
    from motiondb.store.entries import Entry
    from motiondb.store.tables import Header

_QUERIES_A_CALL = 128


def open(
    client: Any,
    path: PathLike,
    *,
    shards: int | None = None,
    encoder: str | None = None,
    index: str | None = None,
    clusters: int | None = None,
    encoder_options: Mapping[str, Any] | None = None,
    readonly: bool = False,
    create: bool = True,
    auto_refit: bool = True,
) -> ShardedDatabase:
    """Open the database whose shards lie in the folder ``path`` of the workers of ``client``, a Dask client.

    A new one gets ``shards`` shards, or one for each worker. The other options are those of ``motiondb.open``.
    """
    require("distributed", "cluster")
    if not isinstance(encoder, str | None):
        raise InputError("A database on a cluster takes a built-in encoder, by name, not a program's own.")
    choice = Choice.of(encoder, clusters, encoder_options, index)
    settings = {"encoder": choice.encoder, "encoder_options": choice.options, "index": index}
    count = None if shards is None else whole_number(shards, "shards")
    placement = Placement(client, os.fspath(path), count, settings if create and not readonly else None)
    for header in placement.everywhere("header", partial=True)[:1] if any(settings.values()) else ():
        if conflict := choice.conflict(header):
            raise InputError(f"The database {placement.path} {conflict}.")
    return ShardedDatabase(placement, readonly=readonly, auto_refit=auto_refit)


@agreeing_on_filters
class ShardedDatabase(Verbs):
    """The verbs of ``motiondb.Database``, with its results. Get one from ``motiondb.cluster.open``.

    A write is durable when it returns, and atomic on each shard. A verb that needs a shard which no worker holds
    raises ``ShardError``; with ``partial=True``, a search warns and does without it. The files of an ingest
    have to be at the same paths here and on every worker.
    """

    def __init__(self, placement: Placement, *, readonly: bool, auto_refit: bool) -> None:
        self._placement, self._readonly, self._auto_refit = placement, readonly, auto_refit
        self._agreement = Agreement(placement, readonly=readonly)
        self._memories = Memories()

    def search(self, query: Recording, k: int | None = None, *, partial: bool = False, **options: Any) -> Hits[Hit]:
        return self.search_many([query], k, partial=partial, **options)[0]

    def search_many(
        self, queries: Iterable[Recording], k: int | None = None, *, partial: bool = False, **options: Any
    ) -> list[Hits[Hit]]:
        request = Request.of(k, **options)
        return batches.together(lambda some: self._search_all(some, request, partial), lookup.listed(queries))

    def _search_all(self, queries: Sequence[Recording], request: Request, partial: bool) -> list[Hits[Hit]]:
        motions = [_light(as_example(query)) for query in queries]
        if request.by == "action":
            return self._by_action(motions, request, partial)
        shards, request = self._shards(partial), lookup.settled(request)

        def searched(example: Example) -> Hits[Hit]:
            plain = replace(request, by="action")
            return lookup.search_by(shards, example, request, lambda: self._by_action([example], plain, partial)[0])

        return for_each(searched, motions, grain=4)

    def find(self, query: Recording, k: int = 5, *, partial: bool = False, **options: Any) -> Hits[Span]:
        find = functools.partial(Database.find, k=k, **options)
        spans = (span for offer in self._agreement.ask(find, as_example(query), partial=partial) for span in offer)
        return Hits(sorted(spans, key=lambda span: (span.distance, span.id, span.start))[:k])

    def classify(
        self,
        query: Recording,
        *,
        field: str = "label",
        where: Where | None = None,
        using: Using | None = None,
        parts: str | Sequence[str] | None = None,
        mirror: bool = False,
    ) -> Guess:
        request = Request.of(where=where, using=using, parts=parts, mirror=mirror)
        return lookup.classify_on(self._shards(), as_example(query), field, request)

    def get(self, id: str) -> Record:
        return self._ask_owner(Database.get, id)

    def entries(self, where: Where | None = None) -> list[Entry]:
        return list(merge(*self._ask_all(Database.entries, where), key=lambda entry: entry.id))

    def info(self) -> dict[str, Any]:
        """The facts of the whole, and under ``shards`` each one's number of motions."""
        each = self._agreement.ask(Database.info)
        labels = sum((Counter(facts["labels"]) for facts in each), Counter())
        sums = {name: sum(facts[name] for facts in each) for name in ("motions", "bytes")}
        counts = [facts["motions"] for facts in each]
        return each[0] | sums | {"path": self._placement.path, "labels": dict(labels), "shards": counts}

    def __len__(self) -> int:
        return sum(self._ask_all(len))

    def __contains__(self, id: object) -> bool:
        return self._ask_owner(Database.__contains__, id)

    def __iter__(self) -> Iterator[str]:
        return merge(*self._ask_all(list))

    def refit(
        self,
        *,
        encoder: str | None = None,
        clusters: int | None = None,
        encoder_options: Mapping[str, Any] | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Fit one encoder on a sample of all shards, and switch them to it. ``progress`` hears only of the end."""
        header = self._header_for_writing()
        self._agreement.refit(header, Choice.of(encoder, clusters, encoder_options))
        self._agreement.settle(refit=False)
        if progress:
            progress(header.count, header.count)

    def close(self) -> None:
        """Let the workers close the shards. The client stays as it is."""
        self._placement.close()

    def __repr__(self) -> str:
        return f"ShardedDatabase({self._placement.path!r}, shards={self._placement.count})"

    def _by_action(self, examples: Sequence[Example], request: Request, partial: bool) -> list[Hits[Hit]]:
        found = {} if partial else sharing.search(self._placement, examples, request)
        rest = [at for at in range(len(examples)) if at not in found]
        for start in range(0, len(rest), _QUERIES_A_CALL):
            chunk = rest[start : start + _QUERIES_A_CALL]
            offers = self._agreement.ask(merging.short_lists, [examples[at] for at in chunk], request, partial=partial)
            found |= {at: merging.best(lists, request) for at, *lists in zip(chunk, *offers, strict=True)}
        return [found[at] for at in range(len(examples))]

    def _shards(self, partial: bool = False) -> Shards:
        return Shards(self._agreement, self._memories, partial=partial)

    def _ask_all(self, verb: Callable[..., Any], *arguments: Any) -> list[Any]:
        return self._placement.everywhere("ask", verb, *arguments)

    def _ask_owner(self, verb: Callable[..., Any], id: object) -> Any:
        number = self._placement.shard_of(id)
        return self._placement.call({number: ("ask", (verb, id))})[number]

    def _header_for_writing(self) -> Header:
        if self._readonly:
            raise StorageError(f"The database {self._placement.path} was opened with readonly=True. Open it without.")
        return self._agreement.header()

    def _encoder(self) -> Encoder:
        header = self._header_for_writing()
        return registry.create(header.encoder, header.encoder_options)

    def _ingest(self, jobs: Sequence[Job], options: Options, progress: Progress | None) -> Report:
        self._header_for_writing()
        return Ingest(self._placement, self._agreement, options, auto_refit=self._auto_refit).run(jobs, progress)

    def _submit(self, changes: Sequence[Change]) -> None:
        header, placement = self._header_for_writing(), self._placement
        for put in (change for change in changes if isinstance(change, Put)):
            if (self._auto_refit or not header.fit) and not can_encode(self._agreement.space(header), put.prepared):
                self._agreement.refit(header, newcomers=[(put.entry, put.prepared)])
        removed = placement.by_shard((change.id for change in changes if isinstance(change, Remove)), str)
        for absent in placement.call({number: ("absent", (ids,)) for number, ids in removed.items()}).values():
            if absent:
                raise missing(absent[0])
        for removals in (False, True):  # Removals come last, so that a motion that changes shards is never on none.
            shares = placement.by_shard((c for c in changes if isinstance(c, Remove) == removals), lambda c: c.id)
            placement.call({number: ("commit", (share,)) for number, share in shares.items()})
        self._agreement.settle(refit=self._auto_refit)


def _light(example: Example) -> Example:
    """Without a skeleton's rotations, which are of no use to a search, and would have to be sent."""
    if not (points := example.motion.mocap) or points._rig is None:
        return example
    return example._replace(motion=replace(example.motion, mocap=replace(points)))
