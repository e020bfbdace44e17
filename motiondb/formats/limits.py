"""The sizes past which a file is refused, before memory is spent on it."""

from motiondb.errors import FormatError

MAX_BYTES = 4 * 2**30
MAX_COLUMNS = 4096
MAX_SECONDS = 24 * 3600
MAX_DEPTH = 512
MAX_PEOPLE = 256
MAX_CELLS = 50_000_000  # workbook_cells repeats it, as it must start without NumPy.
_HIGHEST_RATE = 1e7
_ALWAYS_UNPACKED = 2**24
_MOST_SHRINKAGE = 200


def check_bytes(count: float) -> None:
    if not count <= MAX_BYTES:
        raise FormatError("It is over the limit of 4 GiB once unpacked. Split the recording into shorter takes.")


def check_unpacked(count: float, packed: int) -> None:
    """No recording shrinks as far as a file that is made to fill memory does."""
    check_bytes(count)
    if count > max(_ALWAYS_UNPACKED, packed * _MOST_SHRINKAGE):
        raise FormatError(
            f"It unpacks to over {_MOST_SHRINKAGE} times its size, which is the limit. "
            "If it is a recording, save it without compression."
        )


def check_columns(count: int, what: str) -> None:
    if count > MAX_COLUMNS:
        raise FormatError(f"It has {count:,} {what}, over the limit of {MAX_COLUMNS:,}. Export fewer of them.")


def check_duration(samples: int, rate: float) -> None:
    if not 0 < rate <= _HIGHEST_RATE:
        raise FormatError(f"Its rate of {rate:g} Hz is impossible. Export it again.")
    check_seconds(samples / rate)


def check_seconds(seconds: float) -> None:
    if round(seconds, 6) > MAX_SECONDS:
        raise FormatError(
            f"It lasts {seconds / 3600:.5g} hours, over the limit of 24 hours. "
            "Check the rate, or split the recording into shorter takes."
        )
