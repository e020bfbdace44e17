"""Which reader a file belongs to: its content decides, and failing that its extension."""

from types import ModuleType

from motiondb.errors import FormatError
from motiondb.formats import amc, asf, c3d
from motiondb.formats.source import Source, stem_and_suffix

# A reader is a module with recognises(source) and read(source, contents).
_FORMATS: dict[str, tuple[ModuleType, tuple[str, ...]]] = {
    "C3D": (c3d, (".c3d",)),
    "ASF": (asf, (".asf",)),
    "AMC": (amc, (".amc",)),
}


def identify(source: Source) -> tuple[str, ModuleType]:
    """The name and the reader of a file's format."""
    if not source.head:
        raise FormatError("It is empty. Copy or export it again.")
    for name, (reader, _) in _FORMATS.items():
        if reader.recognises(source):
            return name, reader
    suffix = stem_and_suffix(source.path.name)[1]
    for name, (reader, suffixes) in _FORMATS.items():
        if suffix in suffixes:
            return name, reader
    raise FormatError("It is in no known format.")
