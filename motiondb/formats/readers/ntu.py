"""NTU RGB+D ``.skeleton``: a count of frames; in each, a count of bodies; for each, its id and Kinect's 25 joints."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.limits import MAX_PEOPLE, check_bytes
from motiondb.formats.source import Source
from motiondb.formats.tables.sheet import Sheet

JOINTS = (
    "SpineBase SpineMid Neck Head ShoulderLeft ElbowLeft WristLeft HandLeft ShoulderRight ElbowRight WristRight "
    "HandRight HipLeft KneeLeft AnkleLeft FootLeft HipRight KneeRight AnkleRight FootRight SpineShoulder HandTipLeft "
    "ThumbLeft HandTipRight ThumbRight"
)
_COUNT = 25
_KINECT_RATE = 30
_OPENING = re.compile(r"\d+\s++(0\s++)*+[1-9]\s++\d+( +[-\d.e]+){9}\s++25\s")


def recognises(source: Source) -> bool:
    return bool(_OPENING.match(source.opening))


def read(source: Source, contents: Contents) -> None:
    lines = source.lines()
    rows = (row for row, line in enumerate(lines) if line and not line.isspace())
    count = _count(lines, rows, "frames")
    frames: list[int] = []
    joint_rows, seen = [], defaultdict(list)
    for frame in range(count):
        for _ in range(_count(lines, rows, "bodies")):
            seen[lines[_next(rows)].split(None, 1)[0]].append(len(frames))
            if (joints := _count(lines, rows, "joints")) != _COUNT:
                raise FormatError(f"It has a body of {joints} joints, where Kinect gives {_COUNT}. Copy it again.")
            frames.append(frame)
            joint_rows += [_next(rows) for _ in range(_COUNT)]
    if next(rows, None) is not None:
        contents.doubts.append(f"More follows the {count:,} frames that it claims, and is left out.")
    if not frames:
        raise FormatError("Nobody was tracked in it. Leave this recording out.")
    kept = [""] * len(lines)  # Each line keeps its number, for a message.
    for row in joint_rows:
        kept[row] = lines[row]
    xyz = Sheet(kept, spaced=True).numbers(0, width=3).astype(np.float32)
    if len(xyz) != len(joint_rows):
        raise FormatError("Some of its joints have no numbers. Copy it again.")
    _add_people(contents, xyz.reshape(-1, _COUNT, 3), np.array(frames), list(seen.values()), count)


def _add_people(contents: Contents, xyz: np.ndarray, frames: np.ndarray, people: list[list[int]], count: int) -> None:
    """Of those who are seen about as long as any, the main one moves most: Kinect also takes furniture for people."""
    if len(people) > MAX_PEOPLE or count * len(people) > 100 * len(frames) + 10_000:
        raise FormatError("Its bodies are nearly all gap: their ids change too often. Split the recording.")
    check_bytes(count * len(people) * _COUNT * 12)
    longest = max(map(len, people))
    people.sort(key=lambda own: (len(own) < 0.8 * longest, -float(np.nan_to_num(xyz[own].var(axis=0)).sum())))
    contents.has_clock = False
    if contents.options.rate is None:
        contents.notes.append(f"Took the rate to be Kinect's {_KINECT_RATE} Hz. To change it, give rate= (--rate).")
    for own in people:
        track = np.full((count, _COUNT, 3), np.nan, np.float32)
        track[frames[own]] = xyz[own]
        contents.set_markers(track, contents.options.rate or _KINECT_RATE, JOINTS.split(), unit="m")
        contents.add_person()


def _next(rows: Iterator[int]) -> int:
    if (row := next(rows, None)) is None:
        raise FormatError("It is cut off before the last of the frames that it claims. Copy it again.")
    return row


def _count(lines: list[str], rows: Iterator[int], what: str) -> int:
    row = _next(rows)
    if not re.fullmatch(r"\d{1,9}", text := lines[row].strip()):
        raise FormatError(f"Line {row + 1} has {text[:40]!r} in place of a count of {what}. Copy it again.")
    return int(text)
