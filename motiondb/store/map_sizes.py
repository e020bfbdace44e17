"""How much address space the memory map of a data file takes.

LMDB can enlarge a map only while the process has no transaction on it. On 64-bit POSIX systems the unused part of a
map costs neither memory nor disk, so a very large range is reserved and the map never has to grow in practice. On
Windows a writable map sets the file's length, and under ``ulimit -v`` address space is scarce, so there the map is
about twice the data.

LMDB records a writer's map size in the file. It uses that only when it is opened without a size, which motiondb never
does, so a file that was written with a reservation still opens anywhere.
"""

import sys

from motiondb.store.folder import MARGIN

HEADROOM = 128 << 20  # Bytes to grow into, without a reservation.
_MAX_UNUSED_BYTES = 16 << 30  # A file that is longer than its map by more than this is cut back, on Windows.
_ADDRESS_BUDGET = 32 << 40  # Bytes for all reservations together: a quarter of a 47-bit address space.
_BUDGET_SHARES = 64  # Each file takes this fraction of what is left, so the first gets 512 GiB and none exhausts it.
_GRANULARITY = 65536  # Bytes; a multiple of every system's page size.

mapped_bytes: dict[int, int] = {}  # The map size of each open data file, by the id of its object.


def can_reserve() -> bool:
    """Whether unused address space is free in this process."""
    if sys.platform == "win32" or sys.maxsize < 2**32:
        return False
    import resource

    return resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY


def inspection_size(file_bytes: int) -> int:
    """The map size with which to read a file's statistics. LMDB enlarges it to cover the pages in use."""
    return file_bytes if sys.platform == "win32" else min(file_bytes, _MAX_UNUSED_BYTES)


def candidate_sizes(file_bytes: int, used_bytes: int, free_bytes: int) -> list[int]:
    """The map sizes to try, best first. Each leaves at least ``free_bytes`` after the ``used_bytes``."""
    minimal = max(file_bytes, used_bytes + free_bytes + MARGIN)
    ample = 2 * used_bytes + free_bytes + HEADROOM
    if file_bytes <= ample + _MAX_UNUSED_BYTES:
        ample = max(ample, minimal)
    sizes = [ample, minimal]
    if can_reserve():
        unreserved = max(_ADDRESS_BUDGET - sum(mapped_bytes.copy().values()), 0)
        sizes.insert(0, ample + unreserved // _BUDGET_SHARES)
    return [size + -size % _GRANULARITY for size in sizes]
