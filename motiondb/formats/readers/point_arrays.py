"""Infer which axes of an unlabelled array are its frames, points, people and coordinates."""

import numpy as np

from motiondb.formats.contents import Contents
from motiondb.formats.readers.common import main_person_first

_MAX_PEOPLE = 12  # A longer axis is not taken for people.
_MIN_2D_POINTS = 5  # With fewer, pairs of numbers are not taken for keypoints in an image.
_MAX_CONFIDENCE = 1.5  # Some pose estimators slightly exceed 1.
_MIN_EXTENT_PIXELS = 30


def standardise_axes(contents: Contents, name: str, array: np.ndarray) -> np.ndarray | None:
    """Return the array as (frames, points, people, coordinates), or None if it cannot hold points."""
    while array.ndim > 3 and 1 in array.shape:
        array = array.squeeze(array.shape.index(1))
    coordinate_axis = _find_coordinate_axis(array)
    if coordinate_axis is None:
        return None
    had_coordinates_last = coordinate_axis == array.ndim - 1
    array = np.moveaxis(array, coordinate_axis, -1)
    if array.ndim == 3:
        array = array[:, :, None]
    elif min(array.shape[:3]) > _MAX_PEOPLE or array.shape[-2:] in ((3, 3), (4, 4)):  # The latter are matrices.
        return None
    else:
        people_axis = int(np.argmin(array.shape[:3]))
        array = np.moveaxis(array, people_axis, 2)
    # An array with its coordinates last is trusted to have its frames first, however few they are.
    if array.shape[1] > len(array) and not had_coordinates_last:
        array = array.swapaxes(0, 1)
        contents.notes.append(f"Took the longer axis of {name} for time.")
    return array


def add_points(
    contents: Contents, array: np.ndarray, rate: float, names: list[str], unit: str | None, start: float
) -> None:
    """Add each person in an array from ``standardise_axes``."""
    x = array[..., 0]
    visible_counts = (np.isfinite(x) & (x != 0)).sum(axis=(0, 1))
    for person in main_person_first(visible_counts):
        points = np.array(array[:, :, person])
        if _is_pixels_and_confidence(points):
            contents.notes.append("Took the third number of each point for a confidence, and the others for pixels.")
            points = contents.mask_low_confidence(points[..., :2], points[..., 2])
        elif points.shape[2] == 4:
            points = points[..., :3]
        contents.set_markers(points, rate, names, unit=unit, start=start)
        if len(visible_counts) > 1:
            contents.add_person()


def _find_coordinate_axis(array: np.ndarray) -> int | None:
    """Return the axis of length 3, 4 or 2 that holds the coordinates, trying the last axis first."""
    if array.ndim not in (3, 4):
        return None
    last_axis = array.ndim - 1
    can_be_2d = sorted(array.shape)[-2] >= _MIN_2D_POINTS
    for axis in (last_axis, *range(last_axis)):
        length = array.shape[axis]
        if length == 3 or (length == 4 and _has_auxiliary_fourth_value(np.moveaxis(array, axis, 0))):
            return axis
        if length == 2 and axis == last_axis and can_be_2d:
            is_xyz_of_two_people = array.ndim == 4 and array.shape[0] == 3
            return 0 if is_xyz_of_two_people else axis
    if array.ndim == 3 and 2 in array.shape and can_be_2d:
        return array.shape.index(2)
    return None


def _has_auxiliary_fourth_value(components: np.ndarray) -> bool:
    """Tell whether the last of four components is a homogeneous 1, a confidence or a residual.

    Those are never negative, apart from a residual of -1. Unit quaternions are ruled out by their norm.
    """
    fourth = components[3][np.isfinite(components[3])]
    if not fourth.size or not ((fourth >= 0) | (fourth == -1)).all():
        return False
    squared_norms = np.square(components.astype(np.float32)).sum(axis=0)
    return bool((np.abs(squared_norms[squared_norms > 0] - 1) > 0.02).any())


def _is_pixels_and_confidence(points: np.ndarray) -> bool:
    """Tell whether (frames, points, 3) values are x, y and a confidence.

    No body is twenty times thinner along one axis than along the other two.
    """
    if points.shape[2] != 3 or points.shape[1] < _MIN_2D_POINTS:
        return False
    low = np.fmin.reduce(points, axis=(0, 1))
    high = np.fmax.reduce(points, axis=(0, 1))
    return bool(low[2] >= 0 and 0 < high[2] <= _MAX_CONFIDENCE and (high - low)[:2].min() > _MIN_EXTENT_PIXELS)
