"""The processor time of ``duplicates`` as the collection grows.

    python -m bench.speed.duplicates [SIZE ...]

The database holds varied clips of utd-mhad. One in a hundred has a trimmed copy with another rate, unit and axes.
"""

import time

import numpy as np

from bench.command_line import make_parser
from bench.databases import temporary_database
from bench.report import print_table
from bench.workloads import varied_clips
from testkit.planted_copies import trim_and_convert

BATCH_SIZE = 2000


def measure(size: int, rng: np.random.Generator) -> list[object]:
    """Return the row of the table for one size."""
    originals = [(str(number), clip.motion) for number, clip in enumerate(varied_clips(size))]
    copies = [(f"{id}|", trim_and_convert(motion, rng)) for id, motion in originals[::100]]
    motions = originals + copies
    with temporary_database() as db:
        for first in range(0, len(motions), BATCH_SIZE):
            with db.batch():
                for id, motion in motions[first : first + BATCH_SIZE]:
                    db.add(motion, id)
        start = time.process_time()
        groups = db.duplicates()
        seconds = time.process_time() - start
    found = sum(any(id in group and id.removesuffix("|") in group for group in groups) for id, _ in copies)
    return [size, f"{seconds:.0f}", f"{1000 * seconds / size:.2f}", f"{found} of {len(copies)}"]


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("sizes", type=int, nargs="*", default=[10_000, 100_000], metavar="SIZE")
    rng = np.random.default_rng(2)
    rows = [measure(size, rng) for size in parser.parse_args().sizes]
    print_table(["Motions", "CPU seconds", "ms a motion", "Planted copies found"], rows)


if __name__ == "__main__":
    main()
