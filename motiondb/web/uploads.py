"""Uploaded files become a motion. Their names are shown in messages, and never reach the file system."""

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
from motiondb.web import notes

FIELDS = {
    "file": "The recording, in any known format.",
    "emg": "The trial's EMG, where it is in a file of its own.",
    "skeleton": "The ASF file of an AMC file.",
}

_LONGEST_NAME = 200


def read(files: Mapping[str, UploadFile], options: Mapping[str, Any]) -> Motion:
    """``files`` are by their ``FIELDS``, and ``options`` are those of ``motiondb.read``."""
    # The reader's warnings name the files here, and the motion's own notes say the same.
    with tempfile.TemporaryDirectory(prefix="motiondb-") as private, notes.collected():
        folder = Path(private, "upload")  # The search for a skeleton also looks one folder up.
        folder.mkdir()
        paths = {field: _save(upload, folder / field) for field, upload in files.items()}

        def as_uploaded(message: str) -> str:
            for field, path in paths.items():
                message = message.replace(str(path), (files[field].filename or field)[:_LONGEST_NAME])
            return message

        try:
            motion = formats.read(paths["file"], emg=paths.get("emg"), skeleton=paths.get("skeleton"), **options)
        except InputError as error:
            raise FormatError(as_uploaded(str(error))) from None
        return replace(motion, notes=tuple(map(as_uploaded, motion.notes)))


def _save(upload: UploadFile, stem: Path) -> Path:
    """The copy's name keeps the two things that readers take from a name: a known suffix, and the word EMG."""
    name = (upload.filename or "")[-_LONGEST_NAME:]
    suffix = stem_and_suffix(name)[1]
    path = Path(f"{stem}{'_emg' if mentions_emg(name) else ''}{suffix if suffix in FORMAT_OF_SUFFIX else '.txt'}")
    with path.open("xb") as copy:
        shutil.copyfileobj(upload.file, copy)
    return path
