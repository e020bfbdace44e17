"""Work for motiondb's helper processes, which can import this module but not the script that is running."""

from pathlib import Path

import motiondb


def sample_bytes(file: Path) -> int:
    """Read a file, and return the size of its samples as float32."""
    return 4 * sum(stream.data.size for stream in motiondb.read(file).streams.values())
