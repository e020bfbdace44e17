"""Xsens MVNX: XML with a body's segments, then frames. A point is the origin of a segment, in metres with Z up."""

import re
from array import array
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.rigs import forward_kinematics, rig
from motiondb.formats.rigs.hierarchy import Z_UP_TO_Y_UP, build_rig, from_quaternions, turned
from motiondb.formats.source import Source
from motiondb.formats.tables import timing
from motiondb.formats.tables.sheet import to_number

_WIDTHS = {"position": 3, "orientation": 4}
_TEXTS = {*_WIDTHS, "connector1", "connector2", "pos_b", "pos_s"}
_DEEPEST = 32


@dataclass
class _Subject:
    facts: dict[str, str]
    segments: list[str] = field(default_factory=list)
    spots: dict[str, list[float]] = field(default_factory=dict)  # "Pelvis/jL5S1", in its segment's own axes.
    joints: list[dict[str, str]] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    numbers: list[float] = field(default_factory=list)
    values: dict[str, array] = field(default_factory=lambda: {name: array("f") for name in _WIDTHS})


def recognises(source: Source) -> bool:
    return source.opening.startswith("<") and bool(re.search(r"<mvnx[\s>]", source.opening))


def read(source: Source, contents: Contents) -> None:
    subjects = [subject for subject in _Parser().parse(source.text()) if subject.times]
    if not subjects:
        raise FormatError("It holds no frames of motion, only calibration poses if any. Export it again from MVN.")
    contents.header |= {key: subjects[0].facts[key] for key in ("label", "recDate") if key in subjects[0].facts}
    contents.has_clock = False
    for subject in subjects:
        _read_subject(subject, contents)
        contents.add_person(subject.facts.get("label", ""))


class _Parser:
    """Keeps the few elements that matter as they pass, so that the others take no memory."""

    def __init__(self) -> None:
        self._subjects: list[_Subject] = []
        self._open: list[str] = []
        self._text: list[str] = []
        self._spot, self._is_motion = "", False

    def parse(self, text: str) -> list[_Subject]:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = parser.AttlistDeclHandler = self._refuse_declaration
        text = text.lstrip()
        try:
            for at in range(0, len(text), 2**24):
                parser.Parse(text[at : at + 2**24])
            parser.Parse("", True)
        except expat.ExpatError as error:
            cause = "damaged" if text[-100:].rstrip().endswith("mvnx>") else "cut short"
            raise FormatError(f"Its XML is {cause} ({error}). Copy or export it again.") from error
        return self._subjects

    def _refuse_declaration(self, *_: object) -> None:
        raise FormatError("It declares XML entities or attributes, which MVN never does. Export it again from MVN.")

    def _start(self, tag: str, facts: dict[str, str]) -> None:
        tag, inside = tag.rpartition(":")[2], self._open[-1] if self._open else ""
        self._open.append(tag)
        self._text.clear()
        if len(self._open) > _DEEPEST:
            raise FormatError(f"Its XML is over the limit of {_DEEPEST} elements deep. Export it again from MVN.")
        if tag == "subject":
            self._subjects.append(_Subject(facts))
        elif not self._subjects:
            return
        subject = self._subjects[-1]
        if (inside, tag) == ("segments", "segment"):
            subject.segments.append(facts.get("label", ""))
            check_columns(len(subject.segments), "or more segments")
        elif tag == "point" and subject.segments:
            self._spot = f"{subject.segments[-1]}/{facts.get('label')}" if "segments" in self._open else ""
        elif (inside, tag) == ("joints", "joint"):
            subject.joints.append({})
        elif tag == "frame":
            self._is_motion = facts.get("type", "normal") == "normal"
            if self._is_motion:
                subject.times.append(to_number(facts.get("time", "")) / 1000)
                subject.numbers.append(to_number(facts.get("index", "")))

    def _characters(self, text: str) -> None:
        if self._open[-1] in _TEXTS:
            self._text.append(text)

    def _end(self, _: str) -> None:
        tag = self._open.pop()
        if tag not in _TEXTS or not self._subjects:
            return
        subject, text, inside = self._subjects[-1], "".join(self._text), self._open[-1:]
        self._text.clear()
        if inside == ["joint"] and subject.joints:
            subject.joints[-1][tag] = text.strip()
        elif inside == ["point"] and len(words := text.split()) == 3:
            subject.spots[self._spot] = list(map(to_number, words))
        elif inside == ["frame"] and tag in _WIDTHS and self._is_motion:
            words, wanted = text.replace(",", ".").split(), _WIDTHS[tag] * len(subject.segments)
            # Props and fingers may follow the segments that are listed.
            if len(words) < wanted or len(words) % _WIDTHS[tag]:
                raise FormatError(
                    f"Frame {len(subject.times):,} has {len(words)} numbers for the {tag} of "
                    f"{len(subject.segments)} segments. Export it again."
                )
            try:
                subject.values[tag].extend(map(float, words[:wanted]))
            except ValueError:
                raise FormatError(f"Frame {len(subject.times):,} has text in its {tag}. Export it again.") from None


def _read_subject(subject: _Subject, contents: Contents) -> None:
    names, (places, quaternions) = subject.segments, (_frames(subject, name) for name in _WIDTHS)
    parents, steps = _skeleton(subject)
    turns = None if quaternions is None else from_quaternions(np.roll(quaternions, -1, axis=1))
    if places is None:
        if turns is None or parents.count(-1) == len(parents) or not np.isfinite(steps).all():
            raise FormatError("Its frames hold no positions. Export it again from MVN, with Position ticked.")
        places = forward_kinematics.accumulate(np.einsum("bijf,bj->bif", turns[parents], steps), parents)
        contents.doubts.append(
            "Its frames hold no positions, so they are worked out from the orientations, with a still pelvis."
        )
    if np.isfinite(numbers := np.array(subject.numbers)).all():
        timing.check_frame_numbers(contents, numbers)
    contents.set_points(places.transpose(2, 0, 1), _rate(subject, contents), names, unit="m", parents=parents)
    if turns is not None:
        rig.attach(contents.points, build_rig(names, parents, *turned(Z_UP_TO_Y_UP, turns, places)))


def _frames(subject: _Subject, name: str) -> np.ndarray | None:
    """Segments × width × frames."""
    values, shape = subject.values[name], (len(subject.times), len(subject.segments), _WIDTHS[name])
    if values and len(values) != np.prod(shape):
        raise FormatError(f"Not every frame has one {name}, so it is damaged. Export it again.")
    return np.array(values, np.float32).reshape(shape).transpose(1, 2, 0) if values else None


def _skeleton(subject: _Subject) -> tuple[list[int], np.ndarray]:
    """Each segment's parent, and where it sits on that."""
    position = {name: own for own, name in enumerate(subject.segments)}
    parents, steps = [-1] * len(subject.segments), np.zeros((len(subject.segments), 3), np.float32)
    for joint in subject.joints:
        upper, lower = (position.get(joint.get(f"connector{end}", "").partition("/")[0], -1) for end in (1, 2))
        if 0 <= upper < lower:
            parents[lower], steps[lower] = upper, subject.spots.get(joint["connector1"], np.nan)
    return parents, steps


def _rate(subject: _Subject, contents: Contents) -> float:
    """An export that skips frames still states the suit's own rate. Its times are in whole milliseconds."""
    stated, steps = to_number(subject.facts.get("frameRate", "")), np.diff(subject.times)
    usual = float(np.median(steps)) if len(steps) else np.nan
    if stated > 0 and (skip := np.rint(usual * stated)) > 1 and abs(usual - skip / stated) < 0.001:
        contents.notes.append(f"It holds one in {skip:g} of the frames that were recorded at {stated:g} Hz.")
        return stated / skip
    if stated > 0:
        return stated
    return round(1 / steps.mean(), 1) if usual > 0 else contents.given_rate("It does not state its frame rate")
