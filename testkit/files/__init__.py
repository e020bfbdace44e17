"""Builders of small synthetic files in the formats that motiondb reads.

A builder that is named after a format returns the file's contents, as text or bytes.
"""

from collections.abc import Mapping
from pathlib import Path


def save_files(folder: Path, contents: Mapping[str, str | bytes]) -> list[Path]:
    """Write files by name, with text as UTF-8 and its line ends unchanged. Returns their paths."""
    for name, content in contents.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return [folder / name for name in contents]
