"""Files become motions, and motions become files. One module reads each format."""

from motiondb.formats.reading import read

__all__ = ["read"]
