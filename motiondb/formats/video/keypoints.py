"""A video's keypoints in one file of JSON: AlphaPose, MMPose, COCO's results and annotations, and their kin."""

import re

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.source import Source, decode
from motiondb.formats.video.detections import POINTS, Detections, documents

_OPENS = re.compile(r'\s*(\[\s*(\]\s*,\s*)?)*\{\s*"')
_SIGNS = re.compile(
    rf'"({"|".join(POINTS)})"\s*:\s*(\[\s*("?[-\d\[]|null|NaN)|\[\s*\{{\s*"(x|y|name|score)"|\{{\s*"x")|"keypoint_id2name"'
)
# The head of a long file may hold only its list of images, or frames in which nobody was seen.
_WEAK_SIGNS = re.compile(r'"(people|instances|predictions)"\s*:\s*\[\s*\]|"(images|categories|licenses)"\s*:\s*\[')


def recognises(source: Source) -> bool:
    if re.search(r"(?i)\.json(?!l?(\.gz)?$)", source.path.name):  # A spare copy, such as frame.json.old.
        return False
    if not re.match(r"\s*[\[{]", source.opening) or not _OPENS.match(head := decode(source.head)):
        return False
    if _SIGNS.search(head):
        return True
    return bool(_WEAK_SIGNS.search(head) and ('"people"' in head or b"keypoints" in source.data))


def read(source: Source, contents: Contents) -> None:
    values, detections = documents(source.text()), Detections()
    detections.add(values[0] if len(values) == 1 else values)
    if len(detections.frames) == 1:
        raise FormatError("It holds one frame. Where a video has a file for each frame, name their folder.")
    detections.fill(contents)
