"""BVH that Blender opens: with the source's own skeleton, or else with one solved from the landmarks."""

from typing import TextIO

import numpy as np

from motiondb.body.systems import UserMapping
from motiondb.errors import InputError
from motiondb.formats.rigs.inverse_kinematics import solve
from motiondb.formats.rigs.rig import DECIMALS, decimals, rig_of
from motiondb.motion import Stream

_VALUES_AT_ONCE = 2**16


def write(file: TextIO, stream: Stream, landmarks: UserMapping | None, doubts: list[str]) -> None:
    if stream.data.shape[2] == 2:
        raise InputError("Points in an image have no depth, so they cannot be BVH. Write them as .csv, .trc or .c3d.")
    rig, gaps = rig_of(stream), np.isnan(stream.data[..., 0]).any(axis=1).sum()
    if rig is None:
        rig, miss, gaps = solve(stream, landmarks)
        doubts.append(
            "The recording has no rotations of its own, so they are solved from its landmarks. The joints lie "
            f"{miss:.1%} of the body's height from those on average, and the twist of each bone is an estimate."
        )
    if gaps:
        doubts.append(f"BVH has no gaps, so the joints that are missing in {gaps:,} frames are filled in.")
    file.write(f"{rig.hierarchy}\nMOTION\nFrames: {len(rig.values)}\nFrame Time: {1 / stream.rate:.12g}\n")
    template = " ".join(f"%.{places}f" for places in decimals(rig.values)) + "\n"
    step = max(_VALUES_AT_ONCE // rig.values.shape[1], 1)
    for first in range(0, len(rig.values), step):
        rows = rig.values[first : first + step].round(DECIMALS) + 0.0  # The sum makes -0 into 0.
        file.writelines(template % tuple(row) for row in rows.tolist())
