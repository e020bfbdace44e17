"""The ROTATION data that markerless systems such as Theia3D add to a C3D file.

They follow the data section. Each sample of a segment is its pose as a 4 × 4 matrix in column-major order, and then a
reliability, which is negative where the segment was not tracked.
"""

import re
from itertools import pairwise

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import check_columns
from motiondb.formats.readers.c3d_layout import BLOCK_BYTES, FLOATS_PER_ROTATION, DataLayout
from motiondb.formats.readers.c3d_parameters import ParameterSection, ProcessorType
from motiondb.formats.readers.common import frame_time, pad_texts
from motiondb.formats.rigs import rig
from motiondb.formats.rigs.hierarchy import Z_UP_TO_Y_UP, build_rig, rotate_world
from motiondb.motion import Stream

# The file does not say how Theia3D's segments are connected. A model may lack any of them.
_KINEMATIC_CHAINS = (
    ("pelvis", "abdomen", "thorax", "torso", "neck", "head"),
    ("pelvis", "l_thigh", "l_shank", "l_foot", "l_toes"),
    ("pelvis", "r_thigh", "r_shank", "r_foot", "r_toes"),
    ("pelvis", "thorax", "torso", "l_clavicle", "l_uarm", "l_larm", "l_hand"),
    ("pelvis", "thorax", "torso", "r_clavicle", "r_uarm", "r_larm", "r_hand"),
)


def read_rotations(
    data: bytes,
    processor: ProcessorType,
    layout: DataLayout,
    parameters: ParameterSection,
    contents: Contents,
    frame_rate: float,
) -> None:
    """Use the origins of the segments as the points, unless the file's markers describe the body as well."""
    segment_count = parameters.count("ROTATION:USED")
    check_columns(segment_count, "rotations")
    labels = [re.sub("(?i)_4x4$", "", label) for label in pad_texts(parameters.texts("ROTATION:LABELS"), segment_count)]
    segments = [segment for segment, label in enumerate(labels) if label.lower() != "worldbody"]
    names = [labels[segment] or str(segment + 1) for segment in segments]

    markers = contents.points
    has_markers = markers is not None and not np.isnan(markers.data).all()
    section_start = layout.rotation_start
    section_end = section_start + layout.rotation_section_bytes
    is_complete = section_start >= BLOCK_BYTES and section_end <= len(data)
    if not is_complete and not has_markers:
        raise FormatError("It holds fewer rotations than it claims, so it is cut short or damaged. Copy it again.")

    if segments and is_complete:
        samples = processor.floats(memoryview(data)[section_start:section_end])
        poses = _decode_poses(samples.reshape(-1, segment_count, FLOATS_PER_ROTATION), segments)
        rotations, origins = poses[:, :, :3], poses[:, :, 3]
        parents = _infer_parents(names)
        contents.set_points(
            origins.transpose(2, 0, 1),
            frame_rate * layout.rotations_per_frame / segment_count,
            names,
            unit=parameters.text("POINT:UNITS"),
            start=frame_time(layout.first_frame, frame_rate),
            parents=parents,
        )
        assert contents.points is not None
        if markers is None or not has_markers or (_is_body(contents.points) and not _is_body(markers)):
            if parents:
                rig.attach(contents.points, build_rig(names, parents, *rotate_world(Z_UP_TO_Y_UP, rotations, origins)))
            contents.note_left_out("the points, in favour of the segments", markers.names if markers else ())
            return
    contents.points = markers
    contents.note_left_out("the rotations of segments", names)


def _decode_poses(samples: np.ndarray, segments: list[int]) -> np.ndarray:
    """Convert (frames, all segments, 17) samples to (segments, 3, 4, frames) transforms, with NaN where untracked."""
    samples = samples.transpose(1, 2, 0)[segments]
    matrices = samples[:, :16].astype(np.float32).reshape(len(segments), 4, 4, -1).swapaxes(1, 2)
    poses = matrices[:, :3]
    is_untracked = (samples[:, 16] < 0) | ~poses[:, :, :3].any(axis=(1, 2))
    return np.where(is_untracked[:, None, None], np.float32("nan"), poses)


def _is_body(points: Stream) -> bool:
    from motiondb.body.recognition import locate

    return locate(points).recognised


def _infer_parents(names: list[str]) -> list[int] | None:
    """Return the index of each segment's parent (-1 for none), or None if the names are not Theia3D's."""
    index_of = {name.lower(): index for index, name in enumerate(names)}
    if not {"pelvis", "l_thigh", "r_thigh"} <= index_of.keys():
        return None
    parents = [-1] * len(names)
    for chain in _KINEMATIC_CHAINS:
        for parent, child in pairwise(index_of[name] for name in chain if name in index_of):
            parents[child] = parent
    return parents
