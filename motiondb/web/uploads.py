"""Reading a motion from uploaded files. Their names appear in messages, but never reach the file system."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from starlette.datastructures import UploadFile

from motiondb import formats
from motiondb.channels import mentions_emg
from motiondb.errors import FormatError, InputError
from motiondb.formats.detection import FORMAT_OF_SUFFIX
from motiondb.formats.source import stem_and_suffix
from motiondb.motion import Motion
from motiondb.web.request_warnings import collect_warnings

# The form fields that may hold a file, each with its description.
FILE_FIELDS = {
    "file": "The recording, in any known format.",
    "emg": "The trial's EMG, where it is in a file of its own.",
    "skeleton": "The ASF file of an AMC file.",
}

_MAX_NAME_LENGTH = 200  # Characters of a file's name.


def read_motion(files: Mapping[str, UploadFile], options: Mapping[str, Any]) -> Motion:
    """Read the files, which are keyed by ``FILE_FIELDS``, with the ``options`` of ``motiondb.read``."""
    # The reader's warnings are dropped: they name the temporary files, and the motion's own notes say the same.
    with tempfile.TemporaryDirectory(prefix="motiondb-") as private, collect_warnings():
        folder = Path(private, "upload")  # The search for a skeleton also looks one folder up.
        folder.mkdir()
        paths = {field: _save_copy(upload, folder / field) for field, upload in files.items()}

        def restore_names(message: str) -> str:
            for field, path in paths.items():
                message = message.replace(str(path), (files[field].filename or field)[:_MAX_NAME_LENGTH])
            return message

        try:
            motion = formats.read(paths["file"], emg=paths.get("emg"), skeleton=paths.get("skeleton"), **options)
        except InputError as error:
            raise FormatError(restore_names(str(error))) from None
        return replace(motion, notes=tuple(map(restore_names, motion.notes)))


def _save_copy(upload: UploadFile, stem: Path) -> Path:
    """Copy an upload to a path that keeps only what readers take from a name: a known suffix, and the word EMG."""
    name = (upload.filename or "")[-_MAX_NAME_LENGTH:]
    suffix = stem_and_suffix(name)[1]
    if suffix not in FORMAT_OF_SUFFIX:
        suffix = ".txt"
    emg_tag = "_emg" if mentions_emg(name) else ""
    path = Path(f"{stem}{emg_tag}{suffix}")
    with path.open("xb") as copy:
        shutil.copyfileobj(upload.file, copy)
    return path
