"""Small files of 2D keypoints, in the layouts of the common pose estimators."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from testkit.filming import COCO

People = Sequence[np.ndarray]  # Each person's (keypoints, 3): x, y and a confidence.
Frames = Sequence[People]


def add_confidence(xy: np.ndarray) -> np.ndarray:
    """Round points to two decimals, and append a high confidence to each."""
    return np.concatenate([np.round(xy, 2), np.full((*xy.shape[:-1], 1), 0.9)], axis=-1)


def _flatten(points: np.ndarray) -> list[float]:
    return points.ravel().tolist()


def _openpose_frame(people: People) -> dict[str, Any]:
    return {"version": 1.3, "people": [{"person_id": [-1], "pose_keypoints_2d": _flatten(each)} for each in people]}


def _openpose_by_image(frames: Frames) -> object:
    return {f"out{number}.png": _openpose_frame(people) for number, people in enumerate(frames)}


def _alphapose(frames: Frames) -> object:
    return [
        {"image_id": f"{number}.jpg", "category_id": 1, "keypoints": _flatten(person), "score": 2.9, "idx": [0.0]}
        for number, people in enumerate(frames)
        for person in people
    ]


def _mmpose(frames: Frames) -> object:
    def instance(person: np.ndarray) -> object:
        return {"keypoints": person[:, :2].tolist(), "keypoint_scores": person[:, 2].tolist()}

    return [{"frame_id": number, "instances": list(map(instance, people))} for number, people in enumerate(frames)]


def _mmpose_demo(frames: Frames) -> object:
    return {"meta_info": {"keypoint_id2name": dict(enumerate(COCO))}, "instance_info": _mmpose(frames)}


def _coco_annotations(frames: Frames) -> object:
    """The images' ids are shuffled, so that only their file names give the order. A visible keypoint has the flag 2."""
    ids = np.random.default_rng(0).permutation(len(frames)).tolist()
    return {
        "images": [{"id": id, "file_name": f"take2/{number:04}.jpg"} for number, id in enumerate(ids)],
        "annotations": [
            {"image_id": id, "keypoints": _flatten(np.c_[person[:, :2], 2 * (person[:, 2] > 0.2)])}
            for id, people in zip(ids, frames, strict=True)
            for person in people
        ],
        "categories": [{"id": 1, "name": "person", "keypoints": COCO}],
    }


def _list_per_axis(frames: Frames) -> object:
    def detection(person: np.ndarray) -> object:
        x, y, confidence = person.T.tolist()
        return {"keypoints": {"x": x, "y": y, "visible": confidence}}

    return [list(map(detection, people)) for people in frames]


def _record_per_keypoint(frames: Frames) -> object:
    def pose(person: np.ndarray) -> object:
        named = zip(COCO, person.tolist(), strict=True)
        return {"keypoints": [{"x": x, "y": y, "score": score, "name": name} for name, (x, y, score) in named]}

    return [{"poses": list(map(pose, people))} for people in frames]


# These layouts are one JSON document each.
_DOCUMENTS: dict[str, Callable[[Frames], object]] = {
    "alphapose": _alphapose,
    "by_image": _openpose_by_image,
    "mmpose": _mmpose,
    "mmpose_demo": _mmpose_demo,
    "coco": _coco_annotations,
    "by_axis": _list_per_axis,
    "records": _record_per_keypoint,
}
KINDS = (*_DOCUMENTS, "lines", "openpose")


def write_keypoints(kind: str, folder: Path, frames: Frames) -> Path:
    """Write the frames in one of ``KINDS``, and return the path. For "openpose" it is a folder with a file a frame."""
    if kind == "openpose":
        path = folder / "openpose"
        path.mkdir()
        for number, people in enumerate(frames):
            (path / f"cam1_{number:012}_keypoints.json").write_text(json.dumps(_openpose_frame(people)))
        return path
    path = folder / f"{kind}.json"
    if kind == "lines":
        lines = []
        for number, people in enumerate(frames, start=1):
            predictions = [{"keypoints": _flatten(person)} for person in people]
            lines.append(json.dumps({"frame": number, "predictions": predictions}))
        path.write_text("\n".join(lines))
    else:
        path.write_text(json.dumps(_DOCUMENTS[kind](frames)))
    return path


def write_deeplabcut(path: Path, people: Mapping[str, np.ndarray], names: Sequence[str] = COCO) -> Path:
    """Write a DeepLabCut CSV file. ``people`` maps each individual, or "" for the only one, to (frames, points, 3)."""
    columns = [(person, name, axis) for person in people for name in names for axis in ("x", "y", "likelihood")]
    individuals, body_parts, axes = zip(*columns, strict=True)
    rows: list[list[object]] = [["scorer", *["DLC_resnet50"] * len(columns)]]
    if individuals[0]:
        rows.append(["individuals", *individuals])
    rows += [["bodyparts", *body_parts], ["coords", *axes]]
    values = np.hstack([points.reshape(len(points), -1) for points in people.values()])
    for number, frame in enumerate(values):
        rows.append([number, *("" if np.isnan(value) else value for value in frame)])
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path
