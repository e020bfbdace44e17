"""The path by which the compatibility tests, which are never edited, import ``same_motion``."""

from tests.support.motions import same_motion

__all__ = ["same_motion"]
