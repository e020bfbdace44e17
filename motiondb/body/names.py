"""Tolerant parsing of point and channel names: case, separators, prefixes, truncated labels, and left and right."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import permutations, product
from typing import NamedTuple

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
_SIDE_WORDS = {
    **dict.fromkeys(("left", "lft", "lt", "lx", "l"), "left"),
    **dict.fromkeys(("right", "rght", "rgt", "rt", "rx", "r"), "right"),
}
# Words that say nothing about the place on the body.
_FILLER = {"joint", "jnt", "jt", "bone", "bind", "marker", "m", "c", "position", "positions", "pos", "study", "stretch"}
_MIN_TRUNCATED_LETTERS = 3

# How loosely a name matches its term.
_EXACT = 0
_VARIANT = 1  # It has a number or a filler word too, or is one of the spellings of a term in parts.
_TRUNCATED = 2


class ParsedName(NamedTuple):
    """What a point's name means."""

    side: str  # "left", "right" or ""
    term: str  # The entry of the vocabulary.
    prefix: str  # The name of the subject or the rig.
    looseness: int  # 0 for an exact match, 1 for a variant, and 2 for a truncated name.


def words(name: str) -> list[str]:
    """Split a name into its words and numbers, in lower case.

    >>> words("Bip01 L_UpperArm")
    ['bip', '01', 'l', 'upper', 'arm']
    """
    return [word.lower() for word in _WORD.findall(name)]


def find_side(name_words: Iterable[str]) -> str:
    """Return the side that the first such word gives, or "" if none does."""
    return next((_SIDE_WORDS[word] for word in name_words if word in _SIDE_WORDS), "")


def side_splits(name_words: list[str]) -> Iterator[tuple[str, str]]:
    """Yield each way to split the words into a side and the rest, joined together.

    The side may be a word of its own, be absent, or be attached to either end, in that order of preference.
    """
    joined = "".join(name_words)
    for index, word in enumerate(name_words):
        if word in _SIDE_WORDS:
            yield _SIDE_WORDS[word], "".join(name_words[:index] + name_words[index + 1 :])
    yield "", joined
    for affix, side in _SIDE_WORDS.items():
        if joined.startswith(affix):
            yield side, joined.removeprefix(affix)
        if joined.endswith(affix):
            yield side, joined.removesuffix(affix)


class Vocabulary:
    """A naming system's terms for the ``central`` sites on the midline, and for the ``paired`` ones on each side.

    A term with spaces is made of parts. Each part stands for any of its ``spellings``, and they may come in any order.

    >>> Vocabulary(["head"], ["shoulder"]).parse("Ann:r should")
    ParsedName(side='right', term='shoulder', prefix='ann', looseness=2)
    >>> Vocabulary([], ["outer knee"], {"outer": ["lat", "l"], "knee": ["kne", "con"]}).parse("RxLatCon").term
    'outer knee'
    """

    def __init__(
        self, central: Iterable[str], paired: Iterable[str], spellings: Mapping[str, Sequence[str]] = {}
    ) -> None:
        # Each table is keyed by whether the name has a side, and by the rest of the name.
        terms = [(False, term) for term in central] + [(True, term) for term in paired]
        self._simple_terms = {(is_paired, term) for is_paired, term in terms if " " not in term}

        self._compound_terms: dict[tuple[bool, str], str] = {}
        for is_paired, term in terms:
            if " " in term:
                for parts in product(*(spellings.get(part, [part]) for part in term.split())):
                    for ordered_parts in permutations(parts):
                        self._compound_terms.setdefault((is_paired, "".join(ordered_parts)), term)

        # Of the terms that begin alike, the shortest is written last, and so it wins.
        self._truncations: dict[tuple[bool, str], str] = {}
        for is_paired, term in sorted(self._simple_terms, key=lambda entry: (-len(entry[1]), entry)):
            for length in range(_MIN_TRUNCATED_LETTERS, len(term)):
                self._truncations[is_paired, term[:length]] = term

    def parse(self, name: str) -> ParsedName | None:
        """Return the meaning of ``name`` with the shortest prefix that gives it one, or None if it is unknown."""
        subject, _, label = name.replace("|", ":").rpartition(":")
        name_words = words(label)
        for skipped in range(len(name_words)):
            if match := self._look_up(name_words[skipped:]):
                side, term, looseness = match
                prefix = "".join(words(subject) + name_words[:skipped])
                return ParsedName(side, term, prefix, looseness)
            if name_words[skipped] in _SIDE_WORDS:  # A side is never part of a prefix.
                break
        return None

    def _look_up(self, name_words: list[str]) -> tuple[str, str, int] | None:
        """Return the side, term and looseness of the closest match."""
        exact = list(side_splits(name_words))
        without_filler = list(side_splits([word for word in name_words if word not in _FILLER]))
        without_number = [(side, rest.rstrip("0123456789")) for side, rest in without_filler]
        # Compound terms are tried before the filler is removed too, since "M" also stands for medial.
        attempts = (_EXACT, exact, exact), (_VARIANT, without_filler + without_number, without_filler)
        for looseness, as_simple, as_compound in attempts:
            for side, rest in as_simple:
                if (bool(side), rest) in self._simple_terms:
                    return side, rest, looseness
            for side, rest in as_compound:
                if term := self._compound_terms.get((bool(side), rest)):
                    return side, term, _VARIANT
        for side, rest in without_number:
            if term := self._truncations.get((bool(side), rest)):
                return side, term, _TRUNCATED
        return None
