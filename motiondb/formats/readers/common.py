"""Small steps that several readers share."""

from collections.abc import Sequence

import numpy as np

from motiondb.formats.contents import Contents

# A person can be the main one if they are visible for this fraction of the time that the most visible person is.
MIN_MAIN_PERSON_VISIBILITY = 0.8


def pad_texts(texts: list[str], count: int) -> list[str]:
    """Cut a list of strings to ``count`` entries, or extend it with empty strings."""
    return (texts + [""] * count)[:count]


def frame_time(frame_number: float, rate: float) -> float:
    """Return the time in seconds of a frame that is numbered from 1. Some writers number the first frame 0."""
    return max(frame_number - 1, 0) / rate


def find_x_columns(axes: list[str]) -> list[int]:
    """Return the first column of each run of "x", "y", "z" in a row of lower-case headings."""
    return [column for column in range(len(axes)) if axes[column : column + 3] == ["x", "y", "z"]]


def extract_positions(values: np.ndarray, x_columns: Sequence[int] | np.ndarray) -> np.ndarray:
    """Gather (frames, points, 3) positions from a table in which Y and Z follow each point's X column."""
    return values[:, np.add.outer(np.array(x_columns, int), range(3))].astype(np.float32)


def has_columns(values: np.ndarray, count: int) -> bool:
    """Tell whether a table has exactly ``count`` columns, apart from empty ones at the right."""
    return count <= values.shape[1] and bool(np.isnan(values[:, count:]).all())


def warn_if_truncated(contents: Contents, claimed: float, found: int, what: str) -> None:
    """Warn if a header claims more rows than the file holds. A count that is one too high is let pass."""
    if claimed > found + 1:
        contents.warnings.append(f"Its header claims {claimed:g} {what}, but it holds {found:,}.")


def main_person_first(visibility: Sequence[int] | np.ndarray) -> list[int]:
    """Order people by index, except that those who are visible much less than the most visible one come last."""
    threshold = MIN_MAIN_PERSON_VISIBILITY * max(visibility)
    return sorted(range(len(visibility)), key=lambda person: bool(visibility[person] < threshold))
