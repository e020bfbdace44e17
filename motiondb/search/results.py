"""The types that a database's searches, predictions and lookups return."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from motiondb.motion import Motion
from motiondb.store.entries import Entry, Label
from motiondb.tabular import Results, Row


@dataclass(frozen=True)
class Hit:
    """A stored motion that is like the query.

    Attributes
    ----------
    id : str
        The motion's id.
    distance : float
        From the query, without a unit. It is 0 for the same motion, and about 1 for an unrelated one.
    label : str, int or None
        The motion's label, if it has one.
    meta : dict
        Its metadata.
    shares : dict of str to float
        The part of the distance that comes from each stream. They sum to ``distance``.
    mirrored : bool
        Whether it matched the query with left and right exchanged.
    """

    id: str
    distance: float
    label: Label
    meta: dict[str, Any]
    shares: dict[str, float] = field(repr=False)
    mirrored: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Span(Hit):
    """A part of a stored take that is like the query.

    Attributes
    ----------
    id, label, meta
        Those of the take, as in ``Hit``.
    distance, shares, mirrored
        As in ``Hit``, for this part of the take.
    start, end : float
        In seconds from the take's first sample.
    start_frame, end_frame : int
        The span is ``data[start_frame:end_frame]`` of the take's points, or else of its first stream.
    """

    start: float
    end: float
    start_frame: int = field(default=0, kw_only=True)
    end_frame: int = field(default=0, kw_only=True)


@dataclass(frozen=True)
class Predictability:
    """How well a field can be predicted from the stored motions, measured by cross-validation.

    Attributes
    ----------
    field : str
        "label", or the name of a field of the metadata.
    examples : int
        The number of stored motions that were tested. It is 0 where too few share a value.
    hold_out : str or None
        "subject" if each was predicted without any motion of its subject, and None if only without itself.
    skill : float
        From 0, for no better than guessing, to 1 for no errors.
    reliable : bool
        Whether the prediction is significantly better than chance. Where it is not, a search by the field gives the
        hits of the default search.
    accuracy : float or None
        For a field of classes, the fraction that was predicted correctly.
    chance : float or None
        The accuracy of always guessing the commonest class.
    error : float or None
        For a field of numbers, the mean absolute error, in the field's own unit.
    chance_error : float or None
        The error of always guessing the median.
    """

    field: str
    examples: int
    hold_out: str | None
    skill: float = 0.0
    reliable: bool = False
    accuracy: float | None = None
    chance: float | None = None
    error: float | None = None
    chance_error: float | None = None

    @property
    def summary(self) -> str:
        """The result in a sentence or two, which is also what ``str`` gives."""
        tested = f"{self.examples:,} motions"
        if self.hold_out:
            tested += f", each with its {self.hold_out} held out"
        if self.accuracy is not None:
            score = f"right for {self.accuracy:.0%} of {tested}; guessing gets {self.chance:.0%}"
        elif self.error is not None:
            score = f"off by {self.error:.3g} on average over {tested}; guessing is off by {self.chance_error:.3g}"
        else:
            return f"Too few motions share a value of {self.field} to tell whether it can be predicted."
        caveat = "" if self.reliable else " That may well be luck."
        return f"The prediction of {self.field} is {score}.{caveat}"

    def __str__(self) -> str:
        return self.summary


H = TypeVar("H", bound=Hit)


class Hits(Results[H]):
    """A list of hits or spans, nearest first. Its table has their ``rank``, from 1.

    Attributes
    ----------
    predictability : Predictability or None
        After a search by a field, how well that field can be predicted.
    """

    predictability: Predictability | None = None

    def _rows(self) -> list[Row]:
        return [{"rank": rank, **row} for rank, row in enumerate(super()._rows(), 1)]

    def _empty_columns(self) -> list[str]:
        return ["rank", "id", "distance", "label"]


class Entries(Results[Entry]):
    """A list of stored motions without their samples, in the order of their ids."""

    def _empty_columns(self) -> list[str]:
        return ["id", "label", "duration", "streams"]


class Answers(Results[Hits[H]]):
    """A list of the hits of each of many queries. Its table has a row for each hit, and numbers the queries from 0."""

    def _rows(self) -> list[Row]:
        return [{"query": number, **row} for number, hits in enumerate(self) for row in hits._rows()]


@dataclass(frozen=True, eq=False)
class Record:
    """A stored motion with its samples. It can be used as a query, and then does not find itself.

    Attributes
    ----------
    id : str
        The motion's unique name in its database.
    motion : Motion
        Its streams and events.
    label : str, int or None
        Its class, if it has one.
    meta : dict
        Its metadata, as JSON values.
    signature : (dimensions,) array
        The vector by which it is indexed. The built-in encoders give two numbers for each fuzzy cluster.
    """

    id: str
    motion: Motion
    label: Label
    meta: dict[str, Any]
    signature: np.ndarray = field(repr=False)


@dataclass(frozen=True)
class Guess:
    """The predicted label of a motion, or its predicted value of another field.

    Attributes
    ----------
    label : str or int
        The most probable label or value.
    probabilities : dict
        The probability of every label, from the highest down.
    entropy : float
        Of those probabilities, in nats. It is 0 for a certain guess.
    predictability : Predictability or None
        For a database's guess, how well the field can be predicted at all. A recogniser's guess has None.
    """

    label: Label
    probabilities: dict[Label, float]
    entropy: float
    predictability: Predictability | None = field(default=None, repr=False, compare=False, kw_only=True)

    @staticmethod
    def from_probabilities(probabilities: Mapping[Label, float]) -> Guess:
        """Make a guess from the probability of each label. Of equally likely labels, the first wins.

        Parameters
        ----------
        probabilities : mapping of label to float
            They should sum to 1.

        Returns
        -------
        Guess

        Examples
        --------
        >>> Guess.from_probabilities({"walk": 0.25, "run": 0.75}).label
        'run'
        """
        by_probability = sorted(probabilities.items(), key=lambda item: -item[1])
        ranked = {label: float(probability) for label, probability in by_probability}
        entropy = abs(sum(p * math.log(p) for p in ranked.values() if p > 0))
        return Guess(label=next(iter(ranked)), probabilities=ranked, entropy=entropy)
