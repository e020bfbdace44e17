"""Which stored motions a field is learned from, and keeping what was learned up with the commits."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from motiondb.errors import InputError, MismatchError, listing
from motiondb.search import across, training
from motiondb.search.collection import Collection, Local
from motiondb.search.fields.aspects import Lens
from motiondb.search.fields.classifier import Case, Classifier
from motiondb.search.fields.scale import Scale
from motiondb.search.observing import Seen, StoredTraits, layouts
from motiondb.search.request import Example, Request
from motiondb.search.roll import Roll, Value, evenly, field_key
from motiondb.search.space import Space
from motiondb.search.values import Fields
from motiondb.search.view import View, block_source
from motiondb.search.weights import default_weights, numbered
from motiondb.search.where import Where
from motiondb.signatures.base import Block

MOST_EXAMPLES = 2000

FEW = 128  # So few examples are learned anew after any change, which takes some milliseconds.
# More are tuned anew when this share of them has changed: the first below so many examples, and the second from there.
_DRIFT, _MANY, _DRIFT_OF_MANY = 0.1, 500, 0.5
_EXCHANGED = 0.1  # A full sample is left as it is until a new one would differ from it by this share.
# What is kept of earlier lessons, in examples, and in the numbers of their inverses: about 150 and 130 MB.
_ROOM, _ROOM_FOR_INVERSES = 32 * MOST_EXAMPLES, 4 * MOST_EXAMPLES**2

# A tutor's shelf, and what gives the lesson that may stand in for the current one.
lessons: ContextVar[tuple[Shelf, Callable[..., Learned | None]] | None] = ContextVar("lessons", default=None)


class Census(NamedTuple):
    """Of the motions that pass a filter: a sample of those with the field, their number, and the number of all."""

    cases: list[Case]
    having: int
    total: int
    values: Counter[Value]  # In the sample.


class Subject(NamedTuple):
    """What is to be learned, for queries with these blocks."""

    field: str
    where: Where | None
    space: Space
    blocks: tuple[Block, ...]
    using: Mapping[str, float] | None


@dataclass(frozen=True, eq=False)
class Learned:
    classifier: Classifier
    space: Space
    census: Census
    offered: frozenset[Case]  # The classifier's examples, and those of no use to it.
    tuned_on: frozenset[Case]
    is_of_earlier_fit: bool = False  # Then a query has to be seen in this ``space``.
    without: int | None = None  # The position of the example that is the query itself.
    predicted: dict[tuple[str, int], np.ndarray] = field(default_factory=dict)  # For motions that lack the field.

    def by_value(self, probabilities: np.ndarray) -> dict[Value, float]:
        """A value whose motions all lack the query's streams has no chance. One that only the query has is left out."""
        scale = self.classifier.scale
        chances = dict(zip(scale.levels, probabilities.tolist(), strict=True))
        if scale.numbers is None and len(chances) < len(self.census.values):
            chances |= {value: 0.0 for value in self.census.values if value not in chances}
        if self.without is not None and self.census.values[own := self.classifier.cases[self.without].value] <= 1:
            return {value: chance for value, chance in chances.items() if chance or value != own}
        return chances


def spelt(collection: Collection, name: str, argument: str = "field") -> str:
    """A field as the postings name it, in the letter case that the stored motions have."""
    field = field_key(name, argument)

    def find() -> str:
        found = sorted({each for answer in collection.ask(_spellings, field) for each in answer})
        if found and field not in found:
            return found[0]
        return "label" if not found and name.lower() == "label" else field

    return field if field == "label" else collection.remembered(("spelt", name), find)


def census(collection: Collection, field: str, where: Where | None) -> Census:
    """Raises where no motion has the field."""

    def merged() -> Census:
        answers = collection.ask(_census, field, where)
        cases = [case for each in answers for case in each[0]]
        if len(answers) > 1 and cases:
            keys, codes = np.array([case.key for case in cases], np.uint64), numbered([case.value for case in cases])
            cases = [cases[at] for at in evenly(keys, codes, MOST_EXAMPLES).tolist()]
        having, total = sum(each[1] for each in answers), sum(each[2] for each in answers)
        return Census(cases, having, total, Counter(case.value for case in cases))

    found = collection.remembered(("census", field, repr(where)), merged)
    if not found.cases:
        raise absent(field, where, sorted({name for each in collection.ask(_field_names) for name in each}))
    return found


def absent(field: str, where: Where | None, known: Sequence[str] = ()) -> InputError:
    if field == "label":
        return training.unlabelled(bool(where))
    others = f"The stored fields: {listing(known)}. " if known else ""
    return InputError(
        f"No stored motion {'that passes the filter ' if where else ''}has the field {field.removeprefix('meta.')!r}. "
        f"{others}Give it as a column of the labels file, or pass meta= to add or update."
    )


def require_variety(values: Counter[Value], field: str, where: Where | None) -> None:
    if len(values) == 1:
        raise InputError(
            f"The field {field.removeprefix('meta.')!r} has only one value, {next(iter(values))!r}, among the stored "
            f"motions{' that pass the filter' if where else ''}, so there is nothing to tell apart. "
            f"{'Widen the filter' if where else 'Add motions with another value'}, or choose another field."
        )


def learned(
    collection: Collection, field: str, space: Space, query: Seen, example: Example, request: Request
) -> Learned:
    """What the motions that pass the filter teach of the field. A stored query's own value does not count."""
    blocks = tuple(block for block in space.model.blocks if block.name in query.codes)
    subject, counted = (
        Subject(field, request.where, space, blocks, request.using),
        census(collection, field, request.where),
    )
    key = field, repr(request.where), space.parts, tuple(block.name for block in blocks), repr(request.using)
    shelf, stand_in = lessons.get() or (collection.kept("lessons", Shelf), None)
    found = stand_in(key, collection, subject, counted) if stand_in else None
    found = found or shelf.current(key, collection, subject, counted)
    position = found.classifier.positions.get(example.id) if example.id else None
    if position is None or not any(collection.ask(_is_stored, example.id, example.duration)):
        return found
    if len(found.classifier.cases) > FEW:
        shelf.put(key, found, again=True)  # Its inverse is in use.
        return replace(found, without=position, predicted={})
    others = [case for case in counted.cases if case.id != example.id]
    if not others:
        raise InputError(f"No stored motion but the query itself has the field {field.removeprefix('meta.')!r}.")
    return _anew(collection, subject, counted._replace(cases=others, values=Counter(case.value for case in others)))


def values_in(collection: Collection, field: str, where: Where | None, block: str) -> int:
    """How many values the field has among the motions that have a block of the whole fit."""
    key = "values in", field, repr(where), block
    return len(collection.remembered(key, lambda: set().union(*collection.ask(_values_in, field, where, block))))


def observed(collection: Collection, space: Space, ids: Sequence[str]) -> list[Seen]:
    """A motion that has just been removed has no codes."""
    found = (
        {id: each for answer in collection.ask(_seen, space.parts, ids) for id, each in answer.items()} if ids else {}
    )
    return [found.get(id) or Seen({}, {}) for id in ids]


class Shelf:
    """The latest of each thing that was learned, while there is room."""

    def __init__(self, *, outlives_fits: bool = False) -> None:
        self._outlives_fits, self._lock = outlives_fits, threading.Lock()
        self._kept: dict[Hashable, Learned] = {}

    def get(self, key: Hashable) -> Learned | None:
        return self._kept.get(key)

    def drop(self, key: Hashable) -> None:
        with self._lock:
            self._kept = {each: old for each, old in self._kept.items() if each != key}

    def current(self, key: Hashable, collection: Collection, subject: Subject, counted: Census) -> Learned:
        found = self._kept.get(key)
        if found is None or found.census is not counted:
            with collection.remembered(("learning", key), threading.Lock):
                found = self._kept.get(key)
                if found is None or (found.space.model is not subject.space.model and self._outlives_fits):
                    found = _anew(collection, subject, counted)
                elif found.census is not counted:
                    found = _followed(collection, subject, counted, found)
                self.put(key, found)
        return found

    def put(self, key: Hashable, latest: Learned, *, again: bool = False) -> None:
        """One that is only used ``again`` does not replace a later one."""
        with self._lock:
            if again and key not in self._kept:
                return
            latest = self._kept[key] if again else latest
            self._kept = kept = {**{each: old for each, old in self._kept.items() if each != key}, key: latest}
            examples = numbers = 0
            for each, found in reversed(list(kept.items())):
                count = len(found.classifier.cases)
                examples, numbers = examples + max(count, FEW), numbers + count**2
                if examples > _ROOM:
                    del kept[each]
                elif numbers > _ROOM_FOR_INVERSES:
                    found.classifier.shed()


def _anew(collection: Collection, subject: Subject, counted: Census) -> Learned:
    cases, examples = _usable(collection, subject, counted.cases)
    if not cases:
        noun = "labelled motion" if subject.field == "label" else f"motion with {subject.field.removeprefix('meta.')!r}"
        raise MismatchError(f"No {noun} has the query's streams. Label some that do.")
    scale = Scale.of(subject.field, [case.value for case in cases])
    taken = [at for at, case in enumerate(cases) if scale.takes(case.value)]
    cases, examples = [cases[at] for at in taken], [examples[at] for at in taken]
    lens = Lens.fit(subject.blocks, layouts(subject.space), examples)
    # The labels are to have more say over the streams here than in a search.
    streams = {name: weight**0.5 for name, weight in default_weights(subject.space.model).items()}
    streams |= subject.using or {}
    classifier = Classifier.fit(subject.field, scale, lens, cases, examples, streams, bool(subject.using))
    offered = frozenset(counted.cases)
    return Learned(classifier, subject.space, counted, offered, offered)


def changes(counted: Census, old: Learned) -> tuple[list[Case], frozenset[Case]]:
    """The examples that are new, and those that are gone."""
    return [case for case in counted.cases if case not in old.offered], old.offered.difference(counted.cases)


def _followed(collection: Collection, subject: Subject, counted: Census, old: Learned) -> Learned:
    wanted, (new, gone) = frozenset(counted.cases), changes(counted, old)
    if not (new or gone) or can_wait(collection, subject, counted, new, gone):
        return replace(old, census=counted)
    drift = max(len(wanted - old.tuned_on), len(old.tuned_on - wanted)) / len(old.tuned_on)
    if min(len(wanted), len(old.classifier.cases)) <= FEW or drift > (
        _DRIFT if len(wanted) < _MANY else _DRIFT_OF_MANY
    ):
        return _anew(collection, subject, counted)
    cases, examples = _usable(collection, subject, new)
    kept = np.array([case not in gone for case in old.classifier.cases])
    values = [case.value for case in old.classifier.cases if case not in gone] + [case.value for case in cases]
    scale = Scale.of(subject.field, values).continuing(old.classifier.scale)
    blocks = {name for each in examples for name in each.codes} & {block.name for block in subject.blocks}
    if scale is None or not kept.any() or blocks - {aspect.block.name for aspect in old.classifier.lens.aspects}:
        return _anew(collection, subject, counted)
    taken = [at for at, case in enumerate(cases) if scale.takes(case.value)]
    classifier = old.classifier.updated(scale, kept, [cases[at] for at in taken], [examples[at] for at in taken])
    return Learned(classifier, subject.space, counted, wanted, old.tuned_on)


def can_wait(collection: Collection, subject: Subject, counted: Census, new: list[Case], gone: frozenset[Case]) -> bool:
    """Whether a full sample would only exchange a few examples, all still good, for others of values that it knows."""
    if len(new) != len(gone) or counted.having <= MOST_EXAMPLES or len(new) > _EXCHANGED * MOST_EXAMPLES:
        return False
    gains = Counter(case.value for case in new) - Counter(case.value for case in gone)
    is_ordered = len(counted.values) > MOST_EXAMPLES // 10
    if not is_ordered and any(gain > _EXCHANGED * counted.values[value] for value, gain in gains.items()):
        return False
    return still_hold(collection, subject, gone)


def still_hold(collection: Collection, subject: Subject, gone: frozenset[Case]) -> bool:
    """Whether examples that have left the sample are stored as they were."""
    answers = collection.ask(_cases_of, subject.field, subject.where, [case.id for case in gone])
    return gone == {case for each in answers for case in each}


def _usable(collection: Collection, subject: Subject, cases: Sequence[Case]) -> tuple[list[Case], list[Seen]]:
    examples = observed(collection, subject.space, [case.id for case in cases])
    usable = [at for at, each in enumerate(examples) if any(block.name in each.codes for block in subject.blocks)]
    return [cases[at] for at in usable], [examples[at] for at in usable]


# What the shards are asked


def _census(view: View, field: str, where: Where | None) -> tuple[list[Case], int, int]:
    roll, allowed = Roll.of(view), view.mask(where)
    codes, passing = roll.column(view.snapshot, field).codes, roll.alive if allowed is None else roll.alive & allowed
    rows = np.flatnonzero(passing & (codes > 0))
    chosen = rows[evenly(roll.keys[rows], codes[rows], MOST_EXAMPLES)]
    return _cases(view, field, chosen), len(rows), int(np.count_nonzero(passing))


def _cases_of(view: View, field: str, where: Where | None, ids: Sequence[str]) -> list[Case]:
    allowed = view.mask(where)
    rows = [row for row in map(view.snapshot.row, ids) if row is not None and (allowed is None or allowed[row])]
    return _cases(view, field, np.array(rows, int))


def _cases(view: View, field: str, rows: np.ndarray) -> list[Case]:
    roll = Roll.of(view)
    group = spelt(Local(view), training.GROUP)
    values, subjects = (roll.column(view.snapshot, name).at(rows) for name in (field, group))
    ids = [roll.ids[row] for row in rows.tolist()]
    return list(map(Case._make, zip(ids, rows.tolist(), roll.keys[rows].tolist(), values, subjects, strict=True)))


def _seen(view: View, parts: tuple[str, ...], ids: Sequence[str]) -> dict[str, Seen]:
    rows = {id: row for id in ids if (row := view.snapshot.row(id)) is not None}
    return dict(
        zip(rows, StoredTraits.of(view, across.named(view, parts)).seen(view, list(rows.values())), strict=True)
    )


def _values_in(view: View, field: str, where: Where | None, name: str) -> set[Value]:
    roll, allowed, space = Roll.of(view), view.mask(where), across.named(view, ())
    (block,) = (block for block in space.model.blocks if block.name == name)
    rows = view.index(block_source(space, block)).owners
    return set(roll.column(view.snapshot, field).at(rows if allowed is None else rows[allowed[rows]])) - {None}


def _is_stored(view: View, id: str, duration: float) -> bool:
    row = view.snapshot.row(id)
    return row is not None and view.snapshot.entry(row).duration == duration


def _spellings(view: View, field: str) -> list[str]:
    return Fields(view.snapshot, view.remembered).in_meta(field)


def _field_names(view: View) -> list[str]:
    return Fields(view.snapshot, view.remembered).names()
