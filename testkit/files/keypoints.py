"""Small valid files as pose estimators write them. ``frames`` lists, for each frame, each person's points × 3."""

import json

import numpy as np

from testkit.filming import COCO


def add_confidence(xy):
    """Points with a high confidence beside each."""
    return np.concatenate([np.round(xy, 2), np.full((*xy.shape[:-1], 1), 0.9)], axis=-1)


def _flat(points):
    return points.ravel().tolist()


def _openpose(people):
    return {"version": 1.3, "people": [{"person_id": [-1], "pose_keypoints_2d": _flat(each)} for each in people]}


def _instances(people):
    return [{"keypoints": each[:, :2].tolist(), "keypoint_scores": each[:, 2].tolist()} for each in people]


def _mmpose(frames):
    return [{"frame_id": number, "instances": _instances(people)} for number, people in enumerate(frames)]


def _coco(frames):
    ids = np.random.default_rng(0).permutation(len(frames)).tolist()
    return {
        "images": [{"id": id, "file_name": f"take2/{number:04}.jpg"} for number, id in enumerate(ids)],
        "annotations": [
            {"image_id": id, "keypoints": _flat(np.c_[each[:, :2], 2 * (each[:, 2] > 0.2)])}
            for id, people in zip(ids, frames, strict=True)
            for each in people
        ],
        "categories": [{"id": 1, "name": "person", "keypoints": COCO}],
    }


def _records(points):
    return [
        {"x": x, "y": y, "score": score, "name": name}
        for name, (x, y, score) in zip(COCO, points.tolist(), strict=True)
    ]


DOCUMENTS = {
    "alphapose": lambda frames: [
        {"image_id": f"{number}.jpg", "category_id": 1, "keypoints": _flat(each), "score": 2.9, "idx": [0.0]}
        for number, people in enumerate(frames)
        for each in people
    ],
    "by_image": lambda frames: {f"out{number}.png": _openpose(people) for number, people in enumerate(frames)},
    "mmpose": _mmpose,
    "mmpose_demo": lambda frames: {
        "meta_info": {"keypoint_id2name": dict(enumerate(COCO))},
        "instance_info": _mmpose(frames),
    },
    "coco": _coco,
    "by_axis": lambda frames: [
        [{"keypoints": dict(zip(("x", "y", "visible"), each.T.tolist(), strict=True))} for each in people]
        for people in frames
    ],
    "records": lambda frames: [{"poses": [{"keypoints": _records(each)} for each in people]} for people in frames],
}


def write_keypoints(kind, folder, frames):
    path = folder / f"{kind}.json"
    if kind == "openpose":
        (path := folder / "openpose").mkdir()
        for number, people in enumerate(frames):
            (path / f"cam1_{number:012}_keypoints.json").write_text(json.dumps(_openpose(people)))
    elif kind == "lines":
        lines = ({"frame": n + 1, "predictions": [{"keypoints": _flat(p)} for p in ps]} for n, ps in enumerate(frames))
        path.write_text("\n".join(map(json.dumps, lines)))
    else:
        path.write_text(json.dumps(DOCUMENTS[kind](frames)))
    return path


def write_deeplabcut(path, people, names=COCO):
    """``people`` maps each individual, or "" for the only one, to frames × points × 3."""
    columns = [(who, name, axis) for who in people for name in names for axis in ("x", "y", "likelihood")]
    owners, parts, axes = zip(*columns, strict=True)
    rows = [
        ["scorer", *["DLC_resnet50"] * len(axes)],
        ["individuals", *owners],
        ["bodyparts", *parts],
        ["coords", *axes],
    ]
    values = np.hstack([points.reshape(len(points), -1) for points in people.values()])
    rows += [[number, *("" if np.isnan(cell) else cell for cell in row)] for number, row in enumerate(values)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows if row[:2] != ["individuals", ""]))
    return path


KINDS = (*DOCUMENTS, "lines", "openpose")
