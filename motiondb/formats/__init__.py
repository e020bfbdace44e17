"""A file becomes a motion, and a motion becomes files."""

from motiondb.formats.reading import read as read
from motiondb.formats.writing import write as write
