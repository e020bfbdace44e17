"""Reader for one JSON or JSON Lines file that has the keypoints of a whole video.

It reads the output of AlphaPose and MMPose, COCO's results and annotations, and similar layouts (``detections``).
"""

import re

from motiondb.errors import FormatError
from motiondb.formats.contents import Contents
from motiondb.formats.source import Source, decode_text
from motiondb.formats.video.detections import KEYPOINT_KEYS, VideoDetections, parse_documents
from motiondb.formats.video.tracked_people import add_tracked_people

_BACKUP_NAME = re.compile(r"(?i)\.json(?!l?(\.gz)?$)")  # Such as frame.json.old.
# An object, perhaps inside lists and after empty frames.
_JSON_START = re.compile(r'\s*(\[\s*(\]\s*,\s*)?)*\{\s*"')
_KEYPOINTS_SIGNATURE = re.compile(
    rf'"({"|".join(KEYPOINT_KEYS)})"\s*:\s*('
    r'\[\s*("?[-\d\[]|null|NaN)'  # A list of numbers, or of lists.
    r'|\[\s*\{\s*"(x|y|name|score)"'  # An object for each keypoint.
    r'|\{\s*"x")'  # A list for each axis.
    r'|"keypoint_id2name"'  # MMPose's metadata.
)
# The head of a long file may hold only its list of images, or frames in which no one was detected.
_WEAK_SIGNATURE = re.compile(r'"(people|instances|predictions)"\s*:\s*\[\s*\]|"(images|categories|licenses)"\s*:\s*\[')


def recognises(source: Source) -> bool:
    if _BACKUP_NAME.search(source.path.name) or not re.match(r"\s*[\[{]", source.head_text):
        return False
    head = decode_text(source.head)
    if not _JSON_START.match(head):
        return False
    if _KEYPOINTS_SIGNATURE.search(head):
        return True
    return bool(_WEAK_SIGNATURE.search(head) and ('"people"' in head or b"keypoints" in source.data))


def read(source: Source, contents: Contents) -> None:
    documents = parse_documents(source.text())
    video = VideoDetections()
    video.add(documents[0] if len(documents) == 1 else documents)
    if len(video.frame_numbers) == 1:
        raise FormatError("It holds one frame. Where a video has a file for each frame, name their folder.")
    add_tracked_people(contents, video)
