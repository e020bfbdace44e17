"""How many copies ``duplicates`` finds when they are planted among real recordings.

Run as ``python -m bench.accuracy.duplicates``. The misses, and the groups that were not planted, go to stderr.
"""

import itertools
import sys

import numpy as np

from bench.command_line import make_parser
from bench.databases import temporary_database
from bench.report import print_table
from testkit import datasets, planted_copies

SETS = ("ui-prmd", "utd-mhad", "gait", "uci-lower-limb", "hdm05-11", "msr-action3d", "ninapro-db1")
MAX_COPIES = 100  # In each set.
CHANGES: dict[str, planted_copies.Change] = {
    "another rate": planted_copies.change_rate,
    "another unit and axes": planted_copies.change_unit_and_axes,
    "trimmed to 50-90%": planted_copies.trim,
    "on a skeleton": planted_copies.fit_skeleton,
    "trimmed, with another rate, unit and axes": planted_copies.trim_and_convert,
}


def score_set(name: str, rng: np.random.Generator) -> list[object]:
    """Plant copies of random clips, with each change in turn, and return the set's row of the table."""
    clips = datasets.load(name)
    copies = {}
    for position, change in zip(rng.permutation(len(clips))[:MAX_COPIES], itertools.cycle(CHANGES)):
        clip = clips[position]
        copies[f"{clip.id}|{change}"] = CHANGES[change](clip.motion, rng)
    with temporary_database() as db:
        with db.batch():
            for id, motion in ({clip.id: clip.motion for clip in clips} | copies).items():
                db.add(motion, id)
        groups = db.duplicates()

    missed = [id for id in copies if not any(id in group and _original_id(id) in group for group in groups)]
    originals_by_group = [sorted(set(map(_original_id, group))) for group in groups]
    unplanted = [originals for originals in originals_by_group if len(originals) > 1]
    print(name, "missed:", missed, "unplanted:", unplanted, file=sys.stderr)
    return [name, len(clips), f"{len(copies) - len(missed)} of {len(copies)}", len(unplanted)]


def _original_id(id: str) -> str:
    return id.partition("|")[0]


def main() -> None:
    make_parser(__doc__).parse_args()
    rng = np.random.default_rng(1)
    rows = [score_set(name, rng) for name in SETS]
    print_table(["Set", "Clips", "Planted copies found", "Groups of unplanted clips"], rows)


if __name__ == "__main__":
    main()
