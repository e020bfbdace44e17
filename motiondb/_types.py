"""Type aliases for arguments that every layer takes."""

import os
from collections.abc import Callable

PathLike = str | os.PathLike[str]
Progress = Callable[[int, int], None]  # A callback that receives the number of items done and the total number.
