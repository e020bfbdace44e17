"""Describing a stream of points to the user: how it is interpreted, and which lines draw it."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from motiondb.body.frame_selection import calibration_frames
from motiondb.body.front_end import find_body
from motiondb.body.gaps import fill_gaps
from motiondb.body.landmarks import LANDMARKS, SIDES, load_table
from motiondb.body.layouts import has_hierarchy, site_on_side
from motiondb.body.recognition import locate
from motiondb.body.user_mapping import UserMapping
from motiondb.motion import Stream


def describe(stream: Stream, landmarks: UserMapping | None = None) -> dict[str, Any]:
    """Report how a stream of points is interpreted as a body.

    Parameters
    ----------
    stream : Stream
        Points, as (frames, points, 3) or (frames, points, 2).
    landmarks : mapping, optional
        Maps landmarks to a point's name or a list of names, for a skeleton that is not recognised.

    Returns
    -------
    dict
        JSON values, under these keys:

        - ``recognised``, and the ``problem`` if the points are not recognised as a person.
        - ``system``: the naming system that fits the names, "mapping", or None.
        - ``dimensions``: 2 for keypoints from video, even if they have an estimated depth, and otherwise 3.
        - ``mapping``: the points of each landmark, with the heaviest first. ``missing`` lists the other landmarks.
        - ``up``, such as "+z"; whether the coordinates are ``mirrored``; and ``size``, the standing height in the
          stream's unit. They are None for points that are not recognised, and one camera cannot tell ``mirrored``.
        - ``calibration_frames``: the number of frames at the start that hold a pose, such as a T-pose.
        - ``gaps``: the ``name``, ``start`` and ``duration`` in seconds of each gap, and whether it is ``filled`` for a
          search by the default encoder. That fills gaps of any length, but leaves out points that are rarely seen.
          ``gaps_filled`` and ``gaps_left`` count the two kinds.

    Raises
    ------
    InputError
        If the stream holds channels, or ``landmarks`` names an unknown landmark or a point that the stream lacks.

    Examples
    --------
    >>> facts = describe(Stream(np.ones((10, 2, 3)), rate=100, names=["RWRA", "RWRB"]))
    >>> facts["recognised"], facts["mapping"]
    (False, {'right_wrist': ['RWRA', 'RWRB']})
    """
    body = find_body(stream, landmarks, strict=True)
    gaps = body.gaps()
    if gaps:
        body = find_body(fill_gaps(stream)[0], landmarks, strict=True)
    landmark_map = body.landmark_map

    up = mirrored = size = None
    if body.recognised and body.is_2d:
        up = "+y" if body.keypoints.scale[1] > 0 else "-y"
        size = float(np.median(body.keypoints.sizes))
    elif body.recognised:
        orientation = body.orientation
        up, mirrored, size = orientation.up, orientation.mirrored, orientation.size

    system = landmark_map.layout.system if landmark_map.present.any() else None
    points_by_landmark = {
        landmark: [stream.names[point] for point in np.argsort(-weights, kind="stable") if weights[point]]
        for landmark, weights in zip(LANDMARKS, landmark_map.weights, strict=True)
        if weights.any()
    }
    return {
        "recognised": body.recognised,
        "problem": body.problem,
        "system": "mapping" if landmarks else system,
        "dimensions": 2 if body.is_2d else 3,
        "mapping": points_by_landmark,
        "missing": list(landmark_map.missing),
        "up": up,
        "mirrored": mirrored,
        "size": size,
        "calibration_frames": calibration_frames(stream),
        "gaps_filled": sum(gap.filled for gap in gaps),
        "gaps_left": sum(not gap.filled for gap in gaps),
        "gaps": [gap._asdict() for gap in gaps],
    }


def bones(stream: Stream, mapping: UserMapping | None = None) -> list[tuple[int, int]]:
    """Return the pairs of points to join in a drawing: the hierarchy, or else the usual lines between known points.

    >>> bones(Stream(np.ones((1, 3, 3)), rate=100, names=["RWRA", "RSHO", "RELB"]))
    [(0, 2), (1, 2)]
    """
    if has_hierarchy(stream.parents):
        return [(parent, point) for point, parent in enumerate(stream.parents or ()) if parent >= 0]
    landmark_map = locate(stream, mapping)
    layout = landmark_map.layout
    strokes = load_table("skeletons")["strokes"]
    pairs: set[tuple[int, int]] = set()
    for stroke in strokes[layout.system] + (strokes["joints"] if mapping else []):
        for side in SIDES:
            sites = [site_on_side(layout.system, site, side) for site in stroke]
            usable_points = [set(layout.points_at(site)) - landmark_map.lost for site in sites]
            pairs.update(pairwise(min(points) for points in usable_points if points))
    return sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]})
