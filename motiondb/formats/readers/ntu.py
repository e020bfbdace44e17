"""Reader for the ``.skeleton`` files of the NTU RGB+D data set, which were recorded with a Kinect v2.

The first line is the number of frames. Each frame has the number of bodies, and each body has a line that begins with
its tracking ID, the number of joints (25), and a line for each joint that begins with X, Y and Z in metres.

The file states no rate. Bodies can come and go, and the Kinect sometimes takes furniture for a person.
"""

import re
from collections import defaultdict

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import MAX_PEOPLE, check_bytes
from motiondb.formats.readers.common import MIN_MAIN_PERSON_VISIBILITY
from motiondb.formats.source import Source
from motiondb.formats.tables.delimited import DelimitedText

_JOINT_NAMES = (
    "SpineBase SpineMid Neck Head ShoulderLeft ElbowLeft WristLeft HandLeft ShoulderRight ElbowRight WristRight "
    "HandRight HipLeft KneeLeft AnkleLeft FootLeft HipRight KneeRight AnkleRight FootRight SpineShoulder HandTipLeft "
    "ThumbLeft HandTipRight ThumbRight"
)
_JOINT_COUNT = 25
_KINECT_RATE = 30  # Hz.
# The number of frames, any empty frames, the number of bodies, the first body's ten values, and its number of joints.
_SIGNATURE = re.compile(r"\d+\s++(0\s++)*+[1-9]\s++\d+( +[-\d.e]+){9}\s++25\s")


class _LineCursor:
    """Steps through the lines that are not blank."""

    def __init__(self, lines: list[str]) -> None:
        self._lines = lines
        self._rows = (row for row, line in enumerate(lines) if line and not line.isspace())

    def next_row(self) -> int:
        """Return the index of the next line."""
        row = next(self._rows, None)
        if row is None:
            raise FormatError("It is cut off before the last of the frames that it claims. Copy it again.")
        return row

    def next_count(self, what: str) -> int:
        """Parse the next line as a number of frames, bodies or joints."""
        row = self.next_row()
        text = self._lines[row].strip()
        if not re.fullmatch(r"\d{1,9}", text):
            raise FormatError(f"Line {row + 1} has {text[:40]!r} in place of a count of {what}. Copy it again.")
        return int(text)

    def has_more(self) -> bool:
        return next(self._rows, None) is not None


def recognises(source: Source) -> bool:
    return bool(_SIGNATURE.match(source.head_text))


def read(source: Source, contents: Contents) -> None:
    lines = source.lines()
    cursor = _LineCursor(lines)
    frame_count = cursor.next_count("frames")
    # A pose is one body in one frame.
    frame_of_pose: list[int] = []
    poses_by_id: dict[str, list[int]] = defaultdict(list)
    joint_rows: list[int] = []
    for frame in range(frame_count):
        for _ in range(cursor.next_count("bodies")):
            tracking_id = lines[cursor.next_row()].split(None, 1)[0]
            joint_count = cursor.next_count("joints")
            if joint_count != _JOINT_COUNT:
                raise FormatError(
                    f"It has a body of {joint_count} joints, where Kinect gives {_JOINT_COUNT}. Copy it again."
                )
            poses_by_id[tracking_id].append(len(frame_of_pose))
            frame_of_pose.append(frame)
            joint_rows += [cursor.next_row() for _ in range(_JOINT_COUNT)]
    if cursor.has_more():
        contents.warnings.append(f"More follows the {frame_count:,} frames that it claims, and is left out.")
    if not frame_of_pose:
        raise FormatError("Nobody was tracked in it. Leave this recording out.")
    poses = _parse_poses(lines, joint_rows)
    _add_people(contents, poses, np.array(frame_of_pose), list(poses_by_id.values()), frame_count)


def _parse_poses(lines: list[str], joint_rows: list[int]) -> np.ndarray:
    """Return the (poses, joints, 3) positions on the given lines."""
    joint_lines = [""] * len(lines)  # The other lines are blanked, so that an error gives the right line number.
    for row in joint_rows:
        joint_lines[row] = lines[row]
    xyz = DelimitedText(joint_lines, spaced=True).parse_numbers(0, width=3).astype(np.float32)
    if len(xyz) != len(joint_rows):
        raise FormatError("Some of its joints have no numbers. Copy it again.")
    return xyz.reshape(-1, _JOINT_COUNT, 3)


def _add_people(
    contents: Contents, poses: np.ndarray, frame_of_pose: np.ndarray, tracks: list[list[int]], frame_count: int
) -> None:
    """Add a person for each track, which lists the poses with one ID.

    Among those who are visible for about as long as any, the main person is the one who moves most.
    """
    if len(tracks) > MAX_PEOPLE or frame_count * len(tracks) > 100 * len(poses) + 10_000:
        raise FormatError(
            "Its bodies are missing from nearly all frames: their IDs change too often. Split the recording."
        )
    check_bytes(frame_count * len(tracks) * _JOINT_COUNT * 12)
    min_main_length = MIN_MAIN_PERSON_VISIBILITY * max(map(len, tracks))

    def rank(track: list[int]) -> tuple[bool, float]:
        total_variance = float(np.nan_to_num(poses[track].var(axis=0)).sum())
        return len(track) < min_main_length, -total_variance

    contents.has_clock = False
    if contents.options.rate is None:
        contents.notes.append(f"Took the rate to be Kinect's {_KINECT_RATE} Hz. To change it, give rate= (--rate).")
    for track in sorted(tracks, key=rank):
        xyz = np.full((frame_count, _JOINT_COUNT, 3), np.nan, np.float32)
        xyz[frame_of_pose[track]] = poses[track]
        contents.set_markers(xyz, contents.options.rate or _KINECT_RATE, _JOINT_NAMES.split(), unit="m")
        contents.add_person()
