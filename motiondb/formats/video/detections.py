"""Collect the detections in a pose estimator's JSON. A detection is one person's keypoints in one frame.

Estimators nest the same information in different ways, so the parser looks for the keys that any of them use:

- A video is a list of frames or of people, an object that has such a list, or an object keyed by the names of images.
- A frame is a person, a list of people, or an object that has such a list.
- A person is an object that has keypoints, and perhaps their confidences, a frame number and a track ID.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from motiondb.errors import FormatError

KEYPOINT_KEYS = ("pose_keypoints_2d", "pose_keypoints", "keypoints", "joints", "pose_landmarks", "landmarks")
_PEOPLE_KEYS = ("people", "bodies", "instances", "predictions", "poses", "persons")
_FRAME_LIST_KEYS = ("annotations", "instance_info", "frames", "results", "data")
_FRAME_NUMBER_KEYS = ("frame_id", "frame", "frame_index", "frame_number")
_TRACK_ID_KEYS = ("track_id", "person_id", "idx", "id_")
_CONFIDENCE_KEYS = ("keypoint_scores", "scores", "visible", "visibility", "confidence", "score")
_UNREAD_KEYPOINT_KEYS = ("face_keypoints_2d", "hand_left_keypoints_2d", "hand_right_keypoints_2d", "pose_keypoints_3d")
_MALFORMED_ERRORS = (TypeError, ValueError, KeyError, IndexError, AttributeError, OverflowError, RecursionError)
_NON_SPACE = re.compile(r"\S")

JsonValue = Any
JsonObject = dict[str, Any]


class Detection(NamedTuple):
    """One person in one frame."""

    frame: int
    values: np.ndarray  # (keypoints, 3 or 4): x, y, perhaps z, and the confidence.
    track_id: object  # From the estimator's own tracker, or None.


class VideoDetections:
    """The detections and metadata of one video, gathered from one or more JSON documents."""

    def __init__(self) -> None:
        self.detections: list[Detection] = []
        self.frame_numbers: set[int] = set()  # All that were processed, even those with no one in them.
        self.keypoint_names: Sequence[JsonValue] = ()
        self.stated_rate: JsonValue = None
        self.is_openpose = False
        self.has_unread_keypoints = False  # Of the face, of the hands, or in 3D.
        self._frame_of_image: dict[JsonValue, int] = {}

    def add(self, document: JsonValue, frame: int | None = None) -> None:
        """Add a document that holds a whole video or, if ``frame`` is given, that one frame."""
        try:
            if frame is None:
                self._add_video(document)
            else:
                self._add_frame(document, frame)
        except FormatError:
            raise
        except _MALFORMED_ERRORS as error:
            raise FormatError(
                "Its keypoints are not lists of numbers, as estimators write them. Export it again."
            ) from error

    def _add_video(self, video: JsonValue) -> None:
        if not isinstance(video, dict) or _is_frame(video):
            for position, item in enumerate(video if isinstance(video, list) else [video]):
                self._add_item(item, position, number_in_key=None)
            return
        self._read_metadata(video)
        for key in _FRAME_LIST_KEYS:
            if isinstance(video.get(key), list | dict):
                self._add_video(video[key])
                return
        items = {key: item for key, item in video.items() if isinstance(item, list | dict)}
        for position, (key, item) in enumerate(items.items()):
            self._add_item(item, position, number_in_key=_parse_frame_number(key))

    def _add_item(self, item: JsonValue, position: int, *, number_in_key: int | None) -> None:
        """Add one item of a video. Its frame is the one that it states, or else its key's, or else its position."""
        number = number_in_key
        if isinstance(item, dict):
            stated = _first_value(item, (*_FRAME_NUMBER_KEYS, "image_id"))
            if stated is not None:
                number = self._frame_of_image.get(stated, _parse_frame_number(stated))
        self._add_frame(item, position if number is None else number)

    def _read_metadata(self, video: JsonObject) -> None:
        """Read the frame rate, the keypoint names of MMPose or COCO, and COCO's list of images."""
        self.stated_rate = self.stated_rate or video.get("fps") or video.get("frame_rate")
        if name_of_id := video.get("meta_info", {}).get("keypoint_id2name"):
            self.keypoint_names = [name_of_id[key] for key in sorted(name_of_id, key=int)]
        for category in video.get("categories", ()):
            self.keypoint_names = self.keypoint_names or category.get("keypoints", ())
        if images := video.get("images"):
            self._frame_of_image = _number_images(images)
            self.frame_numbers.update(self._frame_of_image.values())

    def _add_frame(self, value: JsonValue, frame: int) -> None:
        self.frame_numbers.add(frame)
        for person in _iterate_people(value):
            key = next(key for key in KEYPOINT_KEYS if key in person)
            self.is_openpose |= key.startswith("pose_keypoints") or key == "joints"
            self.has_unread_keypoints |= any(person.get(unread) for unread in _UNREAD_KEYPOINT_KEYS)
            keypoints = person[key]
            if not keypoints:
                continue
            if _is_list_of_objects(keypoints) and "name" in keypoints[0]:
                self.keypoint_names = [keypoint["name"] for keypoint in keypoints]
            track_id = _first_value(person, _TRACK_ID_KEYS)
            if track_id in (-1, [-1]):  # The estimator did no tracking.
                track_id = None
            self.detections.append(Detection(frame, _parse_keypoints(keypoints, person), track_id))


def parse_documents(text: str) -> list[JsonValue]:
    """Parse a text that holds one JSON value, or several in a row as in JSON Lines."""
    decoder = json.JSONDecoder()
    documents = []
    position = 0
    try:
        while next_character := _NON_SPACE.search(text, position):
            document, position = decoder.raw_decode(text, next_character.start())
            documents.append(document)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"Its JSON is damaged or cut short ({str(error)[:80]}). Copy or export it again.") from error
    return documents


def is_single_frame(document: JsonValue) -> bool:
    """Tell whether a document lists the people of one image, and not the frames of a video."""
    if isinstance(document, dict):
        return _is_frame(document)
    if not isinstance(document, list) or not all(isinstance(item, dict) and _is_person(item) for item in document):
        return False
    frame_numbers = {str(person[key]) for person in document for key in _FRAME_NUMBER_KEYS if key in person}
    image_ids = {str(person.get("image_id")) for person in document}
    return len(frame_numbers) <= 1 and len(image_ids) <= 1


def _first_value(record: JsonObject, keys: tuple[str, ...]) -> JsonValue:
    """Return the value of the first of ``keys`` that the record has, or None."""
    for key in keys:
        if key in record:
            return record[key]
    return None


def _is_list_of_objects(keypoints: JsonValue) -> bool:
    return isinstance(keypoints, list) and isinstance(keypoints[0], dict)


def _is_person(record: JsonObject) -> bool:
    return any(key in record for key in KEYPOINT_KEYS)


def _is_frame(record: JsonObject) -> bool:
    return _is_person(record) or any(isinstance(record.get(key), list) for key in _PEOPLE_KEYS)


def _iterate_people(frame: JsonValue) -> Iterator[JsonObject]:
    """Yield the people of one frame, however deeply they are nested."""
    if isinstance(frame, list):
        for item in frame:
            yield from _iterate_people(item)
    elif isinstance(frame, dict):
        if _is_person(frame):
            yield frame
        else:
            for key in _PEOPLE_KEYS:
                yield from _iterate_people(frame.get(key))


def _parse_frame_number(name: JsonValue) -> int | None:
    """Return the last number in a value such as 12 or "cam1_0012.jpg", or None if it has none."""
    without_extension = re.sub(r"\.\w{1,4}$", "", str(name))
    numbers = re.findall(r"\d+", without_extension)
    return int(numbers[-1][-15:]) if numbers else None


def _number_images(images: list[JsonObject]) -> dict[JsonValue, int]:
    """Map COCO image IDs to frame numbers, using the first field that gives every image a different number.

    The ID is the last resort, because it follows the order of annotation, which need not be that of the video.
    """
    for key in ("frame_id", "file_name", "id"):
        numbers = {image["id"]: _parse_frame_number(image.get(key)) for image in images}
        if len(set(numbers.values()) - {None}) == len(numbers):
            break
    return {image_id: number for image_id, number in numbers.items() if number is not None}


def _parse_keypoints(keypoints: JsonValue, person: JsonObject) -> np.ndarray:
    """Return (keypoints, 3 or 4) values, with the confidence last.

    ``keypoints`` may be a flat list of x, y, confidence triples; a list or an object for each keypoint; or an object
    with a list for each axis. Confidences that are not among the coordinates are in a list of their own.
    """
    if _is_list_of_objects(keypoints):
        keys = [key for key in ("x", "y", "z", *_CONFIDENCE_KEYS) if key in keypoints[0]]
        keypoints = {key: [keypoint.get(key) for keypoint in keypoints] for key in keys}
    if isinstance(keypoints, dict):
        axes = "xyz" if "z" in keypoints else "xy"
        values = np.array(list(zip(*(keypoints[axis] for axis in axes), strict=True)), np.float32)
        confidences = _find_confidences(keypoints)
        has_confidence_column = False
    else:
        values = np.array(keypoints, np.float32)
        confidences = _find_confidences(person)
        is_nested = isinstance(keypoints[0], list)
        has_confidence_column = not is_nested or (len(keypoints[0]) != 2 and "keypoint_scores" not in person)

    if has_confidence_column:
        if values.ndim == 1:
            values = values.reshape(-1, 3)
        if confidences is not None and len(confidences) == len(values):
            # The column then only says whether the keypoint is labelled, as in COCO's annotations.
            values[:, -1] = np.minimum(values[:, -1], np.array(confidences, np.float32))
    else:
        confidence_column = np.ones(len(values)) if confidences is None else confidences
        values = np.column_stack([values, confidence_column]).astype(np.float32)
    if values.ndim != 2 or values.shape[1] not in (3, 4):
        raise ValueError("the keypoints are neither 2D nor 3D")
    return values


def _find_confidences(record: JsonObject) -> list[JsonValue] | None:
    """Return a record's list of confidences. A single score for the whole person does not count."""
    return next((record[key] for key in _CONFIDENCE_KEYS if isinstance(record.get(key), list) and record[key]), None)
