"""Reading recordings from files, and writing motions to files."""

from motiondb.formats.reading import read as read
from motiondb.formats.writing import write as write
