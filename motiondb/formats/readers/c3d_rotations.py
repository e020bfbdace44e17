"""The ROTATION data of markerless systems such as Theia3D: a 4 × 4 pose for each segment, after the frames."""

import re
from itertools import pairwise

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.readers.c3d_layout import BLOCK, ROTATION_BYTES, Layout
from motiondb.formats.readers.c3d_parameters import Parameters, Processor, padded
from motiondb.formats.rigs import rig
from motiondb.formats.rigs.hierarchy import Z_UP_TO_Y_UP, build_rig, turned
from motiondb.motion import Stream

# The file does not say how Theia3D's segments join. A model may lack any of them.
_CHAINS = (
    ("pelvis", "abdomen", "thorax", "torso", "neck", "head"),
    *(("pelvis", *(f"{side}_{part}" for part in ("thigh", "shank", "foot", "toes"))) for side in "lr"),
    *(("pelvis", "thorax", "torso", *(f"{side}_{p}" for p in ("clavicle", "uarm", "larm", "hand"))) for side in "lr"),
)


def read_rotations(
    data: bytes, processor: Processor, layout: Layout, parameters: Parameters, contents: Contents, rate: float
) -> None:
    """The segments' origins become the points, unless there are markers that tell as much."""
    count = parameters.count("ROTATION:USED")
    check_columns(count, "rotations")
    labels = [re.sub("(?i)_4x4$", "", label) for label in padded(parameters.texts("ROTATION:LABELS"), count)]
    kept = [segment for segment, label in enumerate(labels) if label.lower() != "worldbody"]
    names, markers = [labels[segment] or str(segment + 1) for segment in kept], contents.points
    at, size = layout.rotations_at, layout.frames * layout.rotations * ROTATION_BYTES
    has_markers = markers is not None and not np.isnan(markers.data).all()
    if not 0 < at <= len(data) - size and not has_markers:
        raise FormatError("It holds fewer rotations than it claims, so it is cut short or damaged. Copy it again.")
    if kept and BLOCK <= at <= len(data) - size:
        raw = processor.floats(memoryview(data)[at : at + size]).reshape(-1, count, 17).transpose(1, 2, 0)[kept]
        poses = raw[:, :16].astype(np.float32).reshape(len(kept), 4, 4, -1).swapaxes(1, 2)[:, :3]
        lost = (raw[:, 16] < 0) | ~poses[:, :, :3].any(axis=(1, 2))
        poses = np.where(lost[:, None, None], np.float32("nan"), poses)
        parents, unit = _parents(names), parameters.text("POINT:UNITS")
        start, rate = max(layout.first_frame - 1, 0) / rate, rate * layout.rotations / count
        contents.set_points(poses[:, :, 3].transpose(2, 0, 1), rate, names, unit=unit, start=start, parents=parents)
        if markers is None or not has_markers or _is_better(contents, markers):
            if parents:
                upright = turned(Z_UP_TO_Y_UP, poses[:, :, :3], poses[:, :, 3])
                rig.attach(contents.points, build_rig(names, parents, *upright))
            contents.leave_out("the points, in favour of the segments", markers.names if markers else ())
            return
    contents.points = markers
    contents.leave_out("the rotations of segments", names)


def _is_better(contents: Contents, markers: Stream) -> bool:
    from motiondb.body.recognition import locate

    assert contents.points is not None
    return locate(contents.points).recognised and not locate(markers).recognised


def _parents(names: list[str]) -> list[int] | None:
    position, parents = {name.lower(): own for own, name in enumerate(names)}, [-1] * len(names)
    if not {"pelvis", "l_thigh", "r_thigh"} <= position.keys():
        return None
    for chain in _CHAINS:
        for upper, lower in pairwise(position[name] for name in chain if name in position):
            parents[lower] = upper
    return parents
