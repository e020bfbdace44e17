"""A stream of points as it is shown to people: the facts of its mapping, and the lines to draw."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from motiondb.body.gaps import calibration_frames, fill_gaps
from motiondb.body.geometry import orient
from motiondb.body.landmarks import LANDMARKS, SIDES, table
from motiondb.body.recognition import locate
from motiondb.body.systems import UserMapping, on_side
from motiondb.motion import Stream


def describe(stream: Stream, landmarks: UserMapping | None = None) -> dict[str, Any]:
    """What is made of a stream of points, as JSON values. ``up``, ``mirrored`` and ``size`` need a recognised body.

    ``landmarks`` maps landmarks to point names, for a skeleton that is not recognised. ``dimensions`` is 2 for video,
    even where it has a guessed depth, and one camera cannot tell whether it is ``mirrored``.

    >>> facts = describe(Stream(np.ones((10, 2, 3)), rate=100, names=["RWRA", "RWRB"]))
    >>> facts["recognised"], facts["mapping"]
    (False, {'right_wrist': ['RWRA', 'RWRB']})
    """
    filled, gaps = fill_gaps(stream)
    body = locate(filled, landmarks)
    up, mirrored, size = None, None, None
    if body.recognised and body.flat:
        seen = body.picture(filled)
        up, size = "+y" if seen.axes[1] > 0 else "-y", float(np.median(seen.sizes))
    elif body.recognised:
        up, mirrored, _, size = orient(body.positions(filled.data))
    return {
        "recognised": body.recognised,
        "problem": body.problem,
        "system": "mapping" if landmarks else body.layout.system if body.present.any() else None,
        "dimensions": 2 if body.flat else stream.data.shape[2],
        "mapping": {
            landmark: [stream.names[point] for point in np.argsort(-row, kind="stable") if row[point]]
            for landmark, row in zip(LANDMARKS, body.weights, strict=True)
            if row.any()
        },
        "missing": list(body.missing),
        "up": up,
        "mirrored": mirrored,
        "size": size,
        "calibration_frames": calibration_frames(stream),
        "gaps_filled": sum(gap.filled for gap in gaps),
        "gaps_left": sum(not gap.filled for gap in gaps),
        "gaps": [gap._asdict() for gap in gaps],
    }


def bones(stream: Stream, mapping: UserMapping | None = None) -> list[tuple[int, int]]:
    """The pairs of points to join in a drawing: the hierarchy, or else the usual lines between the known points.

    >>> bones(Stream(np.ones((1, 3, 3)), rate=100, names=["RWRA", "RSHO", "RELB"]))
    [(0, 2), (1, 2)]
    """
    if stream.parents is not None and max(stream.parents) >= 0:
        return [(parent, point) for point, parent in enumerate(stream.parents) if parent >= 0]
    body = locate(stream, mapping)
    strokes = table("skeletons")["strokes"]
    pairs: set[tuple[int, int]] = set()
    for stroke in strokes[body.layout.system] + (strokes["joints"] if mapping else []):
        for side in SIDES:
            found = (set(body.layout.points_at(on_side(body.layout.system, place, side))) for place in stroke)
            pairs.update(pairwise(min(points - body.lost) for points in found if points - body.lost))
    return sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]})
