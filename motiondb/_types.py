"""The types of arguments that every layer takes."""

import os
from collections.abc import Callable

PathLike = str | os.PathLike[str]
Progress = Callable[[int, int], None]  # Called with the work done so far, and all of it.
