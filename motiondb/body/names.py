"""Loose reading of point and channel names: case, separators, prefixes, cut-off labels, and left and right."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import permutations, product
from typing import NamedTuple

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
_SIDE_OF = {
    **dict.fromkeys(("left", "lft", "lt", "lx", "l"), "left"),
    **dict.fromkeys(("right", "rght", "rgt", "rt", "rx", "r"), "right"),
}
_FILLER = {"joint", "jnt", "jt", "bone", "bind", "marker", "m", "c", "position", "positions", "pos", "study", "stretch"}
_SHORTEST_CUT = 3


class Reading(NamedTuple):
    """What a name means."""

    side: str  # "left", "right" or ""
    term: str  # the entry of the vocabulary
    prefix: str  # the subject's or the rig's name
    looseness: int  # 0 for the term itself, 1 with a number or filler after it or spelt in parts, 2 where it is cut off


def words(name: str) -> list[str]:
    """The words and numbers of a name, in lower case.

    >>> words("Bip01 L_UpperArm")
    ['bip', '01', 'l', 'upper', 'arm']
    """
    return [word.lower() for word in _WORD.findall(name)]


def side_among(parts: Iterable[str]) -> str:
    """The side that one of the words gives, or ""."""
    return next((_SIDE_OF[word] for word in parts if word in _SIDE_OF), "")


def side_splits(parts: list[str]) -> Iterator[tuple[str, str]]:
    """Each way to take the words as a side and the rest. The side may be a word, or be joined to either end."""
    joined = "".join(parts)
    for position, word in enumerate(parts):
        if word in _SIDE_OF:
            yield _SIDE_OF[word], "".join(parts[:position] + parts[position + 1 :])
    yield "", joined
    for mark, side in _SIDE_OF.items():
        if joined.startswith(mark):
            yield side, joined.removeprefix(mark)
        if joined.endswith(mark):
            yield side, joined.removesuffix(mark)


class Vocabulary:
    """The terms for things in the middle of the body and for things that come in pairs.

    A term with spaces is made of parts. Each stands for any of its ``spellings``, and they may come in any order.

    >>> Vocabulary(["head"], ["shoulder"]).read("Ann:r should")
    Reading(side='right', term='shoulder', prefix='ann', looseness=2)
    >>> Vocabulary([], ["outer knee"], {"outer": ["lat", "l"], "knee": ["kne", "con"]}).read("RxLatCon").term
    'outer knee'
    """

    def __init__(
        self, central: Iterable[str], paired: Iterable[str], spellings: Mapping[str, Sequence[str]] = {}
    ) -> None:
        terms = [(False, term) for term in central] + [(True, term) for term in paired]
        self._terms = {(sided, term) for sided, term in terms if " " not in term}
        self._spelt = {
            (sided, "".join(order)): term
            for sided, term in reversed(terms)
            if " " in term
            for parts in product(*(spellings.get(part, [part]) for part in term.split()))
            for order in permutations(parts)
        }
        # Of the terms that begin alike, the shortest is written last and so stays.
        longest_first = sorted(self._terms, key=lambda entry: (-len(entry[1]), entry))
        self._beginnings = {
            (sided, term[:length]): term for sided, term in longest_first for length in range(_SHORTEST_CUT, len(term))
        }

    def read(self, name: str) -> Reading | None:
        """The meaning of ``name`` with the shortest prefix that gives it one."""
        subject, _, own = name.replace("|", ":").rpartition(":")
        parts = words(own)
        for skipped in range(len(parts)):
            if found := self._look_up(parts[skipped:]):
                side, term, looseness = found
                return Reading(side, term, "".join(words(subject) + parts[:skipped]), looseness)
            if parts[skipped] in _SIDE_OF:
                break
        return None

    def _look_up(self, parts: list[str]) -> tuple[str, str, int] | None:
        bare = [word for word in parts if word not in _FILLER]
        splits = list(side_splits(bare))
        unnumbered = [(side, rest.rstrip("0123456789")) for side, rest in splits]
        exact = list(side_splits(parts))
        for looseness, candidates in enumerate((exact, splits + unnumbered)):
            for side, rest in candidates:
                if (bool(side), rest) in self._terms:
                    return side, rest, looseness
            # Before the filler goes, since "M" is also for medial.
            for side, rest in exact if not looseness else splits:
                if term := self._spelt.get((bool(side), rest)):
                    return side, term, 1
        for side, rest in unnumbered:
            if term := self._beginnings.get((bool(side), rest)):
                return side, term, 2
        return None
