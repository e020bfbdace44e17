"""The BVH writer, whose files Blender opens."""

from typing import TextIO

import numpy as np

from motiondb.body.user_mapping import UserMapping
from motiondb.errors import InputError
from motiondb.formats.rigs.inverse_kinematics import solve_skeleton
from motiondb.formats.rigs.rig import MAX_DECIMALS, count_decimals, get_rig
from motiondb.motion import Stream

_VALUES_PER_CHUNK = 2**16


def write(file: TextIO, stream: Stream, landmarks: UserMapping | None, warnings: list[str]) -> None:
    """Write points with their own rig, or else with one that inverse kinematics solves from their landmarks.

    Whatever had to be estimated is added to ``warnings``.
    """
    if stream.data.shape[2] == 2:
        raise InputError("Points in an image have no depth, so they cannot be BVH. Write them as .csv, .trc or .c3d.")
    rig = get_rig(stream)
    frames_with_gaps = np.isnan(stream.data[..., 0]).any(axis=1).sum()
    if rig is None:
        rig, mean_error, frames_with_gaps = solve_skeleton(stream, landmarks)
        warnings.append(
            "The recording has no rotations of its own, so they are solved from its landmarks. The joints lie "
            f"{mean_error:.1%} of the body's height from those on average, and the twist of each bone is an estimate."
        )
    if frames_with_gaps:
        warnings.append(
            f"BVH has no gaps, so the joints that are missing in {frames_with_gaps:,} frames are filled in."
        )
    file.write(f"{rig.hierarchy}\nMOTION\nFrames: {len(rig.values)}\nFrame Time: {1 / stream.rate:.12g}\n")
    template = " ".join(f"%.{places}f" for places in count_decimals(rig.values)) + "\n"
    step = max(_VALUES_PER_CHUNK // rig.values.shape[1], 1)
    for first in range(0, len(rig.values), step):
        rows = rig.values[first : first + step].round(MAX_DECIMALS) + 0.0  # Adding zero turns -0.0 into 0.0.
        file.writelines(template % tuple(row) for row in rows.tolist())
