"""Reader for Xsens MVNX, the XML export of MVN.

Each ``subject`` lists its ``segments``, with anatomical ``points`` in each segment's own coordinates, and its
``joints``, each of which connects two such points. Every ``frame`` then has the ``position`` of each segment's origin,
in metres with Z up, and its ``orientation`` as a quaternion (w, x, y, z). The origins become the motion's points.

The reader allows for calibration poses among the frames, props and fingers after the listed segments, decimal commas,
exports that skip frames, and exports with orientations but no positions. It refuses XML entities.
"""

import re
from array import array
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.rigs import forward_kinematics, rig
from motiondb.formats.rigs.hierarchy import Z_UP_TO_Y_UP, build_rig, quaternions_to_matrices, rotate_world
from motiondb.formats.source import Source
from motiondb.formats.tables import sampling_rate
from motiondb.formats.tables.delimited import to_number

_VALUES_PER_SEGMENT = {"position": 3, "orientation": 4}
_TAGS_WITH_TEXT = {*_VALUES_PER_SEGMENT, "connector1", "connector2", "pos_b", "pos_s"}
_MAX_XML_DEPTH = 32
_CHUNK_CHARACTERS = 2**24


@dataclass
class _Subject:
    """The parts of a ``subject`` element that are used."""

    attributes: dict[str, str]
    segments: list[str] = field(default_factory=list)
    points: dict[str, list[float]] = field(default_factory=dict)  # By names such as "Pelvis/jL5S1".
    joints: list[dict[str, str]] = field(default_factory=list)  # The names of the points that each one connects.
    frame_times: list[float] = field(default_factory=list)  # Seconds.
    frame_numbers: list[float] = field(default_factory=list)
    # All the positions and all the orientations, each as one flat array.
    samples: dict[str, array] = field(default_factory=lambda: {tag: array("f") for tag in _VALUES_PER_SEGMENT})


def recognises(source: Source) -> bool:
    return source.head_text.startswith("<") and bool(re.search(r"<mvnx[\s>]", source.head_text))


def read(source: Source, contents: Contents) -> None:
    subjects = [subject for subject in _StreamingParser().parse(source.text()) if subject.frame_times]
    if not subjects:
        raise FormatError("It holds no frames of motion, only calibration poses if any. Export it again from MVN.")
    attributes = subjects[0].attributes
    contents.header.update({key: attributes[key] for key in ("label", "recDate") if key in attributes})
    contents.has_clock = False
    for subject in subjects:
        _set_points(subject, contents)
        contents.add_person(subject.attributes.get("label", ""))


class _StreamingParser:
    """An event-driven XML parser that keeps only the elements that are used, so that the others take no memory."""

    def __init__(self) -> None:
        self._subjects: list[_Subject] = []
        self._open_tags: list[str] = []
        self._text_pieces: list[str] = []
        self._point_name = ""
        self._in_motion_frame = False  # It is false in a calibration pose.

    def parse(self, text: str) -> list[_Subject]:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = self._start_element
        parser.EndElementHandler = self._end_element
        parser.CharacterDataHandler = self._character_data
        parser.EntityDeclHandler = self._refuse_declaration
        parser.AttlistDeclHandler = self._refuse_declaration
        text = text.lstrip()
        try:
            for start in range(0, len(text), _CHUNK_CHARACTERS):
                parser.Parse(text[start : start + _CHUNK_CHARACTERS])
            parser.Parse("", True)
        except expat.ExpatError as error:
            cause = "damaged" if text[-100:].rstrip().endswith("mvnx>") else "cut short"
            raise FormatError(f"Its XML is {cause} ({error}). Copy or export it again.") from error
        return self._subjects

    def _refuse_declaration(self, *_: object) -> None:
        raise FormatError("It declares XML entities or attributes, which MVN never does. Export it again from MVN.")

    def _start_element(self, qualified_tag: str, attributes: dict[str, str]) -> None:
        tag = qualified_tag.rpartition(":")[2]
        parent_tag = self._open_tags[-1] if self._open_tags else ""
        self._open_tags.append(tag)
        self._text_pieces.clear()
        if len(self._open_tags) > _MAX_XML_DEPTH:
            raise FormatError(f"Its XML is over the limit of {_MAX_XML_DEPTH} elements deep. Export it again from MVN.")
        if tag == "subject":
            self._subjects.append(_Subject(attributes))
        elif not self._subjects:
            return
        subject = self._subjects[-1]
        if tag == "segment" and parent_tag == "segments":
            subject.segments.append(attributes.get("label", ""))
            check_columns(len(subject.segments), "or more segments")
        elif tag == "point" and subject.segments:
            in_segment = "segments" in self._open_tags
            self._point_name = f"{subject.segments[-1]}/{attributes.get('label')}" if in_segment else ""
        elif tag == "joint" and parent_tag == "joints":
            subject.joints.append({})
        elif tag == "frame":
            self._in_motion_frame = attributes.get("type", "normal") == "normal"
            if self._in_motion_frame:
                subject.frame_times.append(to_number(attributes.get("time", "")) / 1000)
                subject.frame_numbers.append(to_number(attributes.get("index", "")))

    def _character_data(self, text: str) -> None:
        if self._open_tags[-1] in _TAGS_WITH_TEXT:
            self._text_pieces.append(text)

    def _end_element(self, _: str) -> None:
        tag = self._open_tags.pop()
        if tag not in _TAGS_WITH_TEXT or not self._subjects:
            return
        subject = self._subjects[-1]
        parent_tag = self._open_tags[-1] if self._open_tags else ""
        text = "".join(self._text_pieces)
        self._text_pieces.clear()
        if parent_tag == "joint" and subject.joints:
            subject.joints[-1][tag] = text.strip()
        elif parent_tag == "point" and len(text.split()) == 3:
            subject.points[self._point_name] = [to_number(word) for word in text.split()]
        elif parent_tag == "frame" and tag in _VALUES_PER_SEGMENT and self._in_motion_frame:
            _append_samples(subject, tag, text)


def _append_samples(subject: _Subject, tag: str, text: str) -> None:
    """Parse one frame's positions or orientations. Any after the listed segments are props or fingers."""
    words = text.replace(",", ".").split()
    expected = _VALUES_PER_SEGMENT[tag] * len(subject.segments)
    frame = len(subject.frame_times)
    if len(words) < expected or len(words) % _VALUES_PER_SEGMENT[tag]:
        raise FormatError(
            f"Frame {frame:,} has {len(words)} numbers for the {tag} of {len(subject.segments)} segments. "
            "Export it again."
        )
    try:
        subject.samples[tag].extend(map(float, words[:expected]))
    except ValueError:
        raise FormatError(f"Frame {frame:,} has text in its {tag}. Export it again.") from None


def _set_points(subject: _Subject, contents: Contents) -> None:
    """Store a subject's segment origins as the points, with a rig if the file has orientations."""
    positions = _segment_samples(subject, "position")
    quaternions = _segment_samples(subject, "orientation")
    parents, offsets = _hierarchy(subject)
    rotations = None
    if quaternions is not None:
        rotations = quaternions_to_matrices(np.roll(quaternions, -1, axis=1))  # The roll puts w last.
    if positions is None:
        has_joints = any(parent >= 0 for parent in parents)
        if rotations is None or not has_joints or not np.isfinite(offsets).all():
            raise FormatError("Its frames hold no positions. Export it again from MVN, with Position ticked.")
        positions = forward_kinematics.accumulate_offsets(
            np.einsum("bijf,bj->bif", rotations[parents], offsets), parents
        )
        contents.warnings.append(
            "Its frames hold no positions, so they are computed from the orientations, with a still pelvis."
        )
    frame_numbers = np.array(subject.frame_numbers)
    if np.isfinite(frame_numbers).all():
        sampling_rate.check_frame_numbers(contents, frame_numbers)
    rate = _frame_rate(subject, contents)
    contents.set_points(positions.transpose(2, 0, 1), rate, subject.segments, unit="m", parents=parents)
    if rotations is not None:
        rig.attach(
            contents.points, build_rig(subject.segments, parents, *rotate_world(Z_UP_TO_Y_UP, rotations, positions))
        )


def _segment_samples(subject: _Subject, tag: str) -> np.ndarray | None:
    """Return the positions or orientations as (segments, 3 or 4, frames), or None if the file has none."""
    samples = subject.samples[tag]
    if not samples:
        return None
    shape = (len(subject.frame_times), len(subject.segments), _VALUES_PER_SEGMENT[tag])
    if len(samples) != np.prod(shape):
        raise FormatError(f"Not every frame has one {tag}, so it is damaged. Export it again.")
    return np.array(samples, np.float32).reshape(shape).transpose(1, 2, 0)


def _hierarchy(subject: _Subject) -> tuple[list[int], np.ndarray]:
    """Return each segment's parent, and its (segments, 3) offset in the parent's coordinates, or NaN if unknown."""
    index_of = {name: index for index, name in enumerate(subject.segments)}
    parents = [-1] * len(subject.segments)
    offsets = np.zeros((len(subject.segments), 3), np.float32)
    for joint in subject.joints:
        parent = index_of.get(joint.get("connector1", "").partition("/")[0], -1)
        child = index_of.get(joint.get("connector2", "").partition("/")[0], -1)
        if 0 <= parent < child:
            parents[child] = parent
            offsets[child] = subject.points.get(joint["connector1"], np.nan)
    return parents, offsets


def _frame_rate(subject: _Subject, contents: Contents) -> float:
    """Return the frame rate in Hz.

    An export that skips frames still states the rate of the suit, so that is checked against the frame times. Those
    are rounded to whole milliseconds.
    """
    stated_rate = to_number(subject.attributes.get("frameRate", ""))
    intervals = np.diff(subject.frame_times)
    median_interval = float(np.median(intervals)) if len(intervals) else np.nan
    if stated_rate > 0:
        decimation = np.rint(median_interval * stated_rate)
        if decimation > 1 and abs(median_interval - decimation / stated_rate) < 0.001:
            contents.notes.append(
                f"It holds one in {decimation:g} of the frames that were recorded at {stated_rate:g} Hz."
            )
            return stated_rate / decimation
        return stated_rate
    if median_interval > 0:
        return round(1 / intervals.mean(), 1)
    return contents.require_given_rate("It does not state its frame rate")
