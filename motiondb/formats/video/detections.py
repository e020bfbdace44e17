"""The people that a document of JSON lists, whichever estimator wrote it, and how they become a file's contents."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import MAX_CELLS, check_columns, check_duration
from motiondb.formats.video.following import follow

POINTS = ("pose_keypoints_2d", "pose_keypoints", "keypoints", "joints", "pose_landmarks", "landmarks")
PEOPLE = ("people", "bodies", "instances", "predictions", "poses", "persons")
FRAMES = ("annotations", "instance_info", "frames", "results", "data")
_FRAME_NUMBERS = ("frame_id", "frame", "frame_index", "frame_number", "image_id")
_IDS = ("track_id", "person_id", "idx", "id_")
_CONFIDENCES = ("keypoint_scores", "scores", "visible", "visibility", "confidence", "score")
_EXTRAS = ("face_keypoints_2d", "hand_left_keypoints_2d", "hand_right_keypoints_2d", "pose_keypoints_3d")
# The joints of a file that does not name them, by their number: OpenPose's own models, and those that begin as COCO's.
_OPENPOSE = {25: "OpenPose", 18: "OpenPose COCO", 15: "OpenPose MPI"}
_AS_COCO = {17: "COCO", 23: "COCO with feet", 133: "COCO with feet", 26: "Halpe", 136: "Halpe"}
_BODY_25B = ["UpperNeck", "HeadTop", "LBigToe", "LSmallToe", "LHeel", "RBigToe", "RSmallToe", "RHeel"]
_MOST_PEOPLE, _MOST_AT_ONCE = 32, 256
_SPARSEST = 200  # Numbers further apart than this, on average, are not those of frames.


class Detection(NamedTuple):
    """One person in one frame."""

    frame: int
    values: np.ndarray  # (points, 3 or 4): x, y, perhaps z, and the confidence
    id: object


class Detections:
    """What the documents of one video hold."""

    def __init__(self) -> None:
        self.found: list[Detection] = []
        self.frames: set[int] = set()  # Those that were looked at, with or without anybody in them.
        self.names: Sequence[Any] = ()
        self.rate: Any = None
        self._is_openpose = self._has_extras = False
        self._frame_of_image: dict[Any, int] = {}

    def add(self, value: Any, frame: int | None = None) -> None:
        """Take in a whole video, or one frame of it with the number ``frame``."""
        try:
            self._video(value) if frame is None else self._frame(value, frame)
        except (TypeError, ValueError, KeyError, IndexError, AttributeError, OverflowError, RecursionError) as error:
            if isinstance(error, FormatError):
                raise
            raise FormatError(
                "Its keypoints are not lists of numbers, as estimators write them. Export it again."
            ) from error

    def _video(self, value: Any) -> None:
        if isinstance(value, dict) and not _is_frame(value):
            self._facts(value)
            key = next((key for key in FRAMES if isinstance(value.get(key), list | dict)), None)
            if key is not None:
                return self._video(value[key])
            listed = [(_number(key), each) for key, each in value.items() if isinstance(each, list | dict)]
        else:
            listed = [(None, each) for each in (value if isinstance(value, list) else [value])]
        for position, (number, each) in enumerate(listed):
            if isinstance(each, dict):
                own = next((each[key] for key in _FRAME_NUMBERS if key in each), None)
                number = number if own is None else self._frame_of_image.get(own, _number(own))
            self._frame(each, position if number is None else number)

    def _facts(self, document: dict[str, Any]) -> None:
        self.rate = self.rate or document.get("fps") or document.get("frame_rate")
        if named := document.get("meta_info", {}).get("keypoint_id2name"):
            self.names = [named[key] for key in sorted(named, key=int)]
        for category in document.get("categories", ()):
            self.names = self.names or category.get("keypoints", ())
        if images := document.get("images"):
            # Images are numbered in the order in which they were labelled, which need not be the video's.
            for key in ("frame_id", "file_name", "id"):
                numbers = {image["id"]: _number(image.get(key)) for image in images}
                if len(set(numbers.values()) - {None}) == len(numbers):
                    break
            self._frame_of_image = {id: number for id, number in numbers.items() if number is not None}
            self.frames.update(self._frame_of_image.values())

    def _frame(self, value: Any, frame: int) -> None:
        self.frames.add(frame)
        for person in _people(value):
            key = next(key for key in POINTS if key in person)
            self._is_openpose |= key.startswith("pose_keypoints") or key == "joints"
            self._has_extras |= any(person.get(extra) for extra in _EXTRAS)
            if points := person[key]:
                if isinstance(points, list) and isinstance(points[0], dict) and "name" in points[0]:
                    self.names = [point["name"] for point in points]
                id = next((person[key] for key in _IDS if key in person), None)
                self.found.append(Detection(frame, _values(points, person), None if id in (-1, [-1]) else id))

    def fill(self, contents: Contents) -> None:
        """Follow the people, and give each a stream that runs from the first frame to the last."""
        if not self.found:
            raise FormatError("Nobody was found in any of its frames. Run the pose estimator again.")
        shapes = Counter(detection.values.shape for detection in self.found)
        shape = max(shapes, key=shapes.__getitem__)
        check_columns(shape[0], "points")
        found = [detection for detection in self.found if detection.values.shape == shape]
        if len(found) < len(self.found):
            contents.doubts.append(f"Left out {len(self.found) - len(found):,} poses with another number of points.")
        if self._has_extras:
            contents.notes.append("Read the body's keypoints in the image, and not those of the face, hands or 3D.")
        is_stated = isinstance(self.rate, int | float) and 0 < self.rate < 1e5
        rate = float(self.rate) if is_stated else contents.given_rate("It does not state the video's frame rate")
        frames, count = self._on_clock([detection.frame for detection in found], contents)
        check_duration(count, rate)
        if np.bincount(frames).max() > _MOST_AT_ONCE:
            raise FormatError(f"It has over {_MOST_AT_ONCE} people in one frame, which is the limit.")
        values = np.array([detection.values for detection in found])
        points, confidence = values[:, :, :-1], np.minimum(values[:, :, -1], 1)
        points[~np.isfinite(points).all(axis=2) | ~points.any(axis=2) & (shape[1] == 3)] = np.nan
        points = contents.without_unsure(points, confidence)
        people, fleeting = follow(frames, points, [detection.id for detection in found], rate)
        if not people:
            raise FormatError("Nobody was found in any of its frames. Run the pose estimator again.")
        most = min(_MOST_PEOPLE, max(4 * MAX_CELLS // (count * points[0].size), 1))
        if fleeting := fleeting + sum(map(len, people[most:])):
            contents.notes.append(f"Left out {fleeting:,} poses of people who were hardly seen.")
        names = self._names(points[people[0]], contents)
        is_pixels = shape[1] == 3 and np.fmax.reduce(points, axis=None) > 2.5
        for own in people[:most]:
            track = np.full((count, *points.shape[1:]), np.nan, np.float32)
            track[frames[own]] = points[own]
            contents.set_points(track, rate, names, unit=contents.options.unit or ("px" if is_pixels else None))
            contents.add_person()

    def _on_clock(self, numbers: list[int], contents: Contents) -> tuple[np.ndarray, int]:
        """The frames' positions from the first, and the number of frames."""
        known = np.array(sorted(self.frames))
        if known[-1] - known[0] <= _SPARSEST * len(known):
            return np.array(numbers) - known[0], int(known[-1] - known[0]) + 1
        contents.doubts.append("Its frame numbers jump; the frames are read as if they followed one another.")
        return known.searchsorted(numbers), len(known)

    def _names(self, points: np.ndarray, contents: Contents) -> list[str]:
        count, joints = points.shape[1], []
        if contents.options.names and len(contents.options.names) != count:
            raise FormatError(f"names= (--names) has {len(contents.options.names)} entries, but it has {count} points.")
        if contents.options.names or (isinstance(self.names, list) and len(self.names) == count):
            return [str(name) for name in contents.options.names or self.names]
        if (
            self._is_openpose
            and count in (25, 135)
            and _spread(points[:, :5]) < _spread(points[:, [0, 15, 16, 17, 18]])
        ):
            joints = joints_of("COCO") + _BODY_25B  # Its face comes first, and that of the usual model later.
        elif self._is_openpose and count in _OPENPOSE:
            joints = joints_of(_OPENPOSE[count])
        elif count in _AS_COCO and _spread(points[:, :5]) < 0.45 * _spread(points):  # An animal's fifth is its tail.
            joints = joints_of(_AS_COCO[count])
        return [*joints, *map(str, range(len(joints) + 1, count + 1))]


def joints_of(order: str) -> list[str]:
    """The names of the joints in one of the known orders."""
    from motiondb.body.landmarks import table

    return table("skeletons")["orders"][order]["joints"].split()


def documents(text: str) -> list[Any]:
    """The values in a text of JSON: one, or one a line."""
    values, at, decoder, space = [], 0, json.JSONDecoder(), re.compile(r"\s*")
    try:
        while (at := space.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            value, at = decoder.raw_decode(text, at)
            values.append(value)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"Its JSON is damaged or cut short ({str(error)[:80]}). Copy or export it again.") from error
    return values


def is_one_frame(value: Any) -> bool:
    """Whether a document lists the people of one image, rather than the frames of a video."""
    if isinstance(value, dict):
        return _is_frame(value)
    if not isinstance(value, list) or not all(isinstance(each, dict) and _is_person(each) for each in value):
        return False
    return len({str(each[key]) for each in value for key in _FRAME_NUMBERS[:4] if key in each}) < 2 and (
        len({str(each.get("image_id")) for each in value}) < 2
    )


def _is_person(value: dict[str, Any]) -> bool:
    return any(key in value for key in POINTS)


def _is_frame(value: dict[str, Any]) -> bool:
    return _is_person(value) or any(isinstance(value.get(key), list) for key in PEOPLE)


def _people(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict) and _is_person(value):
        yield value
    elif isinstance(value, dict):
        yield from (person for key in PEOPLE for person in _people(value.get(key)))
    elif isinstance(value, list):
        yield from (person for each in value for person in _people(each))


def _number(name: Any) -> int | None:
    """A frame's number, which in the name of an image is the last."""
    with suppress(IndexError):
        return int(re.findall(r"\d+", re.sub(r"\.\w{1,4}$", "", str(name)))[-1][-15:])
    return None


def _values(points: Any, person: dict[str, Any]) -> np.ndarray:
    """From x, y, confidence over and over; a list for each point or each axis; or a record for each point."""
    if isinstance(points, list) and isinstance(points[0], dict):
        points = {
            key: [point.get(key) for point in points] for key in ("x", "y", "z", *_CONFIDENCES) if key in points[0]
        }
    if isinstance(points, dict):
        person, points = (
            points,
            list(zip(*(points[axis] for axis in "xyz" if axis != "z" or "z" in points), strict=True)),
        )
        is_apart = True
    else:
        is_apart = isinstance(points[0], list) and (len(points[0]) == 2 or "keypoint_scores" in person)
    values = np.array(points, np.float32)
    sure = next((person[key] for key in _CONFIDENCES if isinstance(person.get(key), list) and person[key]), None)
    if not is_apart:
        values = values.reshape(-1, 3) if values.ndim == 1 else values
        if sure is not None and len(sure) == len(values):  # Then the third number only says whether it is labelled.
            values[:, -1] = np.minimum(values[:, -1], np.array(sure, np.float32))
    else:
        values = np.column_stack([values, np.ones(len(values)) if sure is None else sure]).astype(np.float32)
    if values.ndim != 2 or values.shape[1] not in (3, 4):
        raise ValueError("no points")
    return values


def _spread(points: np.ndarray) -> float:
    """The usual diagonal of the box round each detection's points."""
    boxes = np.fmax.reduce(points, axis=1) - np.fmin.reduce(points, axis=1)
    return float(np.median(np.nan_to_num(np.linalg.norm(boxes, axis=1))))
