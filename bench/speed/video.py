"""The processor time of a search with a video among motions in 3D, beside that of a search in 3D.

Run as ``python -m bench.speed.video [--motions 20000]``.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from bench.command_line import make_parser
from bench.databases import add_in_batches, temporary_database
from bench.report import Report
from bench.timing import best_of, cpu_seconds
from bench.video_queries import PENN_TO_UTD, film_from_random_view, relabel
from bench.workloads import held_out_queries, varied_clips
from motiondb import Motion
from motiondb.database import Database
from testkit import datasets


def search_each(db: Database, queries: Sequence[Motion]) -> None:
    for query in queries:
        db.search(query)


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--motions", type=int, default=20_000)
    count = parser.parse_args().motions
    rng = np.random.default_rng(0)
    query_sets = {
        "3D": held_out_queries(),
        "2D, by a simulated camera": [film_from_random_view(query, rng) for query in held_out_queries()],
        "2D, from penn-action": [clip.motion for clip in relabel(datasets.load("penn-action"), PENN_TO_UTD)[::9]],
    }
    with temporary_database() as db:
        add_in_batches(db, varied_clips(count), count)
        first_calls = [cpu_seconds(partial(db.search, queries[0])) for queries in query_sets.values()]
        totals = best_of(3, *(partial(search_each, db, queries) for queries in query_sets.values()), timer=cpu_seconds)
    later_calls = [total / len(queries) for total, queries in zip(totals, query_sets.values(), strict=True)]
    rows = [
        [title, f"{1000 * first:.0f}", f"{1000 * later:.2f}", f"{later / later_calls[0]:.1f}"]
        for title, first, later in zip(query_sets, first_calls, later_calls, strict=True)
    ]
    headings = ["Query", "First, ms of CPU", "Later, ms", "Over 3D"]
    Report("speed-video").table(f"A search of {count:,} motions in 3D", headings, rows)


if __name__ == "__main__":
    main()
