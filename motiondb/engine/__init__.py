"""Import paths that were released, and that keep working. Nothing is defined here."""

from motiondb.engine import evaluation, loader

__all__ = ["evaluation", "loader"]
