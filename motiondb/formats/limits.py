"""Size limits. Each check raises a FormatError, and is made before the memory in question is allocated."""

from motiondb.errors import FormatError

MAX_BYTES = 4 * 2**30  # Of a file after decompression, or of an array that is built from it.
MAX_COLUMNS = 4096  # Points, joints or channels.
MAX_SECONDS = 24 * 3600
MAX_DEPTH = 512  # Joints from the root of a skeleton to a leaf.
MAX_PEOPLE = 256
MAX_CELLS = 50_000_000  # ``workbook_cells`` repeats it, because that module must start without NumPy.
_MAX_RATE = 1e7  # Hz.
_MAX_COMPRESSION_RATIO = 200
_MAX_BYTES_AT_ANY_RATIO = 2**24  # Data up to this size is unpacked however well it was compressed.


def check_bytes(count: float) -> None:
    """Refuse a size in bytes that is over the limit, or is NaN."""
    if not count <= MAX_BYTES:
        raise FormatError("It is over the limit of 4 GiB once unpacked. Split the recording into shorter takes.")


def check_unpacked(count: float, packed: int) -> None:
    """Refuse a decompression bomb: ``packed`` bytes that unpack to ``count``, more than any recording would."""
    check_bytes(count)
    if count > max(_MAX_BYTES_AT_ANY_RATIO, packed * _MAX_COMPRESSION_RATIO):
        raise FormatError(
            f"It unpacks to over {_MAX_COMPRESSION_RATIO} times its size, which is the limit. "
            "If it is a recording, save it without compression."
        )


def check_columns(count: int, what: str) -> None:
    """Refuse too many points, joints or channels. ``what`` names them in the message."""
    if count > MAX_COLUMNS:
        raise FormatError(f"It has {count:,} {what}, over the limit of {MAX_COLUMNS:,}. Export fewer of them.")


def check_people(count: int) -> None:
    """Refuse a recording of too many people."""
    if count > MAX_PEOPLE:
        raise FormatError(f"It has over {MAX_PEOPLE} people, which is the limit. Split the recording.")


def check_duration(samples: int, rate: float) -> None:
    """Refuse an impossible rate in Hz, or too many samples for that rate."""
    if not 0 < rate <= _MAX_RATE:
        raise FormatError(f"Its rate of {rate:g} Hz is impossible. Export it again.")
    check_seconds(samples / rate)


def check_seconds(seconds: float) -> None:
    """Refuse a recording that lasts too long."""
    if round(seconds, 6) > MAX_SECONDS:
        raise FormatError(
            f"It lasts {seconds / 3600:.5g} hours, over the limit of 24 hours. "
            "Check the rate, or split the recording into shorter takes."
        )
