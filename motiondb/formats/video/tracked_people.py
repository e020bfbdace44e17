"""Turn the detections of a video into one stream of named keypoints for each person."""

from collections import Counter

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import MAX_CELLS, check_columns, check_duration
from motiondb.formats.video.detections import Detection, VideoDetections
from motiondb.formats.video.tracking import bounding_box_diagonals, track_people

# The skeleton of a file that does not name its keypoints, by their number. Of the whole-body models with 133 or 136,
# only the body's keypoints are named.
_OPENPOSE_SKELETONS = {25: "OpenPose", 18: "OpenPose COCO", 15: "OpenPose MPI"}
_COCO_BASED_SKELETONS = {17: "COCO", 23: "COCO with feet", 133: "COCO with feet", 26: "Halpe", 136: "Halpe"}
# OpenPose's BODY_25B has COCO's keypoints and then these.
_BODY_25B_EXTRA_JOINTS = ["UpperNeck", "HeadTop", "LBigToe", "LSmallToe", "LHeel", "RBigToe", "RSmallToe", "RHeel"]
# The nose, eyes and ears.
_COCO_FACE = [0, 1, 2, 3, 4]
_BODY_25_FACE = [0, 15, 16, 17, 18]
_MAX_FACE_TO_BODY_RATIO = 0.45

_MAX_PEOPLE_KEPT = 32
_MAX_PEOPLE_PER_FRAME = 256
_MAX_MEAN_FRAME_STEP = 200  # Numbers that are further apart than this, on average, are not frame numbers.
_MAX_NORMALISED_COORDINATE = 2.5  # Larger 2D coordinates are pixels, and not fractions of the image.
_NOBODY_FOUND = "Nobody was found in any of its frames. Run the pose estimator again."


def add_tracked_people(contents: Contents, video: VideoDetections) -> None:
    """Track the people, and give each a stream from the video's first frame to its last, with NaN where absent."""
    detections = _with_commonest_shape(video.detections, contents)
    if video.has_unread_keypoints:
        contents.notes.append("Read the body's keypoints in the image, and not those of the face, hands or 3D.")
    rate = _frame_rate(video, contents)
    frames, frame_count = _frame_indices([detection.frame for detection in detections], video.frame_numbers, contents)
    check_duration(frame_count, rate)
    if np.bincount(frames).max() > _MAX_PEOPLE_PER_FRAME:
        raise FormatError(f"It has over {_MAX_PEOPLE_PER_FRAME} people in one frame, which is the limit.")
    keypoints = _reliable_keypoints(detections, contents)

    tracks, discarded_count = track_people(frames, keypoints, [detection.track_id for detection in detections], rate)
    if not tracks:
        raise FormatError(_NOBODY_FOUND)
    people_within_memory = max(4 * MAX_CELLS // (frame_count * keypoints[0].size), 1)
    max_people = min(_MAX_PEOPLE_KEPT, people_within_memory)
    discarded_count += sum(map(len, tracks[max_people:]))
    if discarded_count:
        contents.notes.append(f"Left out {discarded_count:,} poses of people who were hardly seen.")

    names = _keypoint_names(video, keypoints[tracks[0]], contents)
    is_pixels = keypoints.shape[2] == 2 and np.fmax.reduce(keypoints, axis=None) > _MAX_NORMALISED_COORDINATE
    unit = contents.options.unit or ("px" if is_pixels else None)
    for track in tracks[:max_people]:
        points = np.full((frame_count, *keypoints.shape[1:]), np.nan, np.float32)
        points[frames[track]] = keypoints[track]
        contents.set_points(points, rate, names, unit=unit)
        contents.add_person()


def joint_names(skeleton: str) -> list[str]:
    """Return the joints of a known skeleton, such as "COCO", in their order."""
    from motiondb.body.landmarks import load_table

    return load_table("skeletons")["orders"][skeleton]["joints"].split()


def _with_commonest_shape(detections: list[Detection], contents: Contents) -> list[Detection]:
    """Keep the detections that have the commonest number of keypoints and coordinates."""
    if not detections:
        raise FormatError(_NOBODY_FOUND)
    shape, _ = Counter(detection.values.shape for detection in detections).most_common(1)[0]
    check_columns(shape[0], "points")
    kept = [detection for detection in detections if detection.values.shape == shape]
    if len(kept) < len(detections):
        contents.warnings.append(f"Left out {len(detections) - len(kept):,} poses with another number of points.")
    return kept


def _frame_rate(video: VideoDetections, contents: Contents) -> float:
    if isinstance(video.stated_rate, int | float) and 0 < video.stated_rate < 1e5:
        return float(video.stated_rate)
    return contents.require_given_rate("It does not state the video's frame rate")


def _frame_indices(numbers: list[int], all_numbers: set[int], contents: Contents) -> tuple[np.ndarray, int]:
    """Convert frame numbers to indices from 0, and return them with the length of the video in frames."""
    known = np.array(sorted(all_numbers))
    span = known[-1] - known[0]
    if span <= _MAX_MEAN_FRAME_STEP * len(known):
        return np.array(numbers) - known[0], int(span) + 1
    contents.warnings.append("Its frame numbers jump; the frames are read as if they followed one another.")
    return known.searchsorted(numbers), len(known)


def _reliable_keypoints(detections: list[Detection], contents: Contents) -> np.ndarray:
    """Return (detections, keypoints, 2 or 3) coordinates, with NaN for those that are missing or of low confidence."""
    values = np.array([detection.values for detection in detections])
    keypoints = values[:, :, :-1]
    confidences = np.minimum(values[:, :, -1], 1)  # COCO's visibility flag can be 2.
    is_missing = ~np.isfinite(keypoints).all(axis=2)
    if keypoints.shape[2] == 2:  # An undetected 2D keypoint is written as (0, 0).
        is_missing |= ~keypoints.any(axis=2)
    keypoints[is_missing] = np.nan
    return contents.mask_low_confidence(keypoints, confidences)


def _keypoint_names(video: VideoDetections, main_person: np.ndarray, contents: Contents) -> list[str]:
    """Return the caller's names, or else the file's, or else those of a known skeleton, or else numbers."""
    count = main_person.shape[1]
    given_names = contents.options.names
    if given_names:
        if len(given_names) != count:
            raise FormatError(f"names= (--names) has {len(given_names)} entries, but it has {count} points.")
        return [str(name) for name in given_names]
    if isinstance(video.keypoint_names, list) and len(video.keypoint_names) == count:
        return [str(name) for name in video.keypoint_names]
    names = _infer_joint_names(main_person, is_openpose=video.is_openpose)
    return names + [str(number) for number in range(len(names) + 1, count + 1)]


def _infer_joint_names(keypoints: np.ndarray, *, is_openpose: bool) -> list[str]:
    """Name the first keypoints from their number, checked by whether those of the face lie close together."""
    count = keypoints.shape[1]
    if is_openpose:
        # BODY_25B and BODY_135 begin with the face, which BODY_25 has later.
        if count in (25, 135) and _median_size(keypoints[:, _COCO_FACE]) < _median_size(keypoints[:, _BODY_25_FACE]):
            return joint_names("COCO") + _BODY_25B_EXTRA_JOINTS
        if count in _OPENPOSE_SKELETONS:
            return joint_names(_OPENPOSE_SKELETONS[count])
    if count not in _COCO_BASED_SKELETONS:
        return []
    # Models of animals can have 17 keypoints too, but their fifth is the tail.
    has_face = _median_size(keypoints[:, _COCO_FACE]) < _MAX_FACE_TO_BODY_RATIO * _median_size(keypoints)
    return joint_names(_COCO_BASED_SKELETONS[count]) if has_face else []


def _median_size(keypoints: np.ndarray) -> float:
    return float(np.median(bounding_box_diagonals(keypoints)))
