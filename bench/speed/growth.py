"""How the time of a search and of a commit grow from a small database of varied clips to a large one.

Run as ``python -m bench.speed.growth [--sizes 10000 100000]``.
"""

from functools import partial

import numpy as np

from bench.command_line import make_parser
from bench.databases import add_in_batches, temporary_database, wait_for_saved_indexes
from bench.report import print_table
from bench.timing import wall_seconds
from bench.workloads import held_out_queries, varied_clips

BATCH_SIZE = 1000
PASSES = 5  # Over the queries.
LATE_COMMITS = 5


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--sizes", type=int, nargs=2, default=[10_000, 100_000])
    sizes = parser.parse_args().sizes
    queries = held_out_queries()
    with temporary_database() as small, temporary_database() as large:
        late_commits = []
        for db, size in zip((small, large), sizes, strict=True):
            commits = add_in_batches(db, varied_clips(size), BATCH_SIZE).commits
            late_commits.append(np.median(commits[-LATE_COMMITS:]))
        wait_for_saved_indexes(large)
        searches = [[wall_seconds(partial(db.search, query)) for db in (small, large)] for query in queries * PASSES]
    medians = {
        "A search with a new query": np.median(searches[: len(queries)], axis=0),
        "The same search again": np.median(searches[len(queries) :], axis=0),
        f"A late commit of {BATCH_SIZE:,} motions": np.array(late_commits),
    }
    rows = [
        [title, f"{1000 * in_small:.3g}", f"{1000 * in_large:.3g}", f"{in_large / in_small:.2f}×"]
        for title, (in_small, in_large) in medians.items()
    ]
    print_table(["Median ms", *(f"{size:,} motions" for size in sizes), "Ratio"], rows)


if __name__ == "__main__":
    main()
