"""Which axes of an array are its people, frames, points and coordinates."""

import numpy as np

from motiondb.formats.contents import Contents

_MOST_PEOPLE = 12
_LEAST_FLAT_POINTS = 5


def lay_out(contents: Contents, name: str, array: np.ndarray) -> np.ndarray | None:
    """Frames × points × people × 3 (or 2), or None for an array that cannot hold points."""
    while array.ndim > 3 and 1 in array.shape:
        array = array.squeeze(array.shape.index(1))
    axis = _coordinate_axis(array)
    if axis is None:
        return None
    is_laid_out = axis == array.ndim - 1
    array = np.moveaxis(array, axis, -1)
    if array.ndim == 3:
        array = array[:, :, None]
    elif min(array.shape[:3]) <= _MOST_PEOPLE and array.shape[-2:] not in ((3, 3), (4, 4)):
        array = np.moveaxis(array, int(np.argmin(array.shape[:3])), 2)
    else:
        return None
    if array.shape[1] > len(array) and not is_laid_out:
        array = array.swapaxes(0, 1)
        contents.notes.append(f"Took the longer axis of {name} for time.")
    return array


def _coordinate_axis(array: np.ndarray) -> int | None:
    """One of length 3; or of 4, with a 1, a confidence or a residual last; or of 2."""
    if array.ndim not in (3, 4):
        return None
    for axis in (array.ndim - 1, *range(array.ndim - 1)):
        if array.shape[axis] == 3 or (array.shape[axis] == 4 and _is_spare(np.moveaxis(array, axis, 0))):
            return axis
        if array.shape[axis] == 2 and axis == array.ndim - 1 and sorted(array.shape)[-2] >= _LEAST_FLAT_POINTS:
            return axis if array.ndim == 3 or array.shape[0] != 3 else 0
    is_flat = array.ndim == 3 and 2 in array.shape and sorted(array.shape)[1] >= _LEAST_FLAT_POINTS
    return array.shape.index(2) if is_flat else None


def _is_spare(coordinates: np.ndarray) -> bool:
    """Whether the last of four is neither a coordinate nor part of a quaternion."""
    last = coordinates[3][np.isfinite(coordinates[3])]
    norms = np.square(coordinates.astype(np.float32)).sum(axis=0)
    return bool(last.size and ((last >= 0) | (last == -1)).all() and (np.abs(norms[norms > 0] - 1) > 0.02).any())


def add_points(
    contents: Contents, array: np.ndarray, rate: float, names: list[str], unit: str | None, start: float
) -> None:
    """Keep what ``lay_out`` gave. The main person is the first of those who are seen about as much as any."""
    seen = (np.isfinite(array[..., 0]) & (array[..., 0] != 0)).sum(axis=(0, 1))
    for person in sorted(range(array.shape[2]), key=lambda person: bool(seen[person] < 0.8 * seen.max())):
        xyz = np.array(array[:, :, person])
        low, high = np.fmin.reduce(xyz, axis=(0, 1)), np.fmax.reduce(xyz, axis=(0, 1))
        # No body is twenty times thinner one way than the other two, so that is an image's x and y, and a confidence.
        is_image = xyz.shape[2] == 3 and low[2] >= 0 and 0 < high[2] <= 1.5 and (high - low)[:2].min() > 30
        if is_image and xyz.shape[1] >= _LEAST_FLAT_POINTS:
            contents.notes.append("Took the third number of each point for a confidence, and the others for pixels.")
            xyz = contents.without_unsure(xyz[..., :2], xyz[..., 2])
        elif xyz.shape[2] == 4:
            xyz = xyz[..., :3]
        contents.set_markers(xyz, rate, names, unit=unit, start=start)
        if array.shape[2] > 1:
            contents.add_person()
