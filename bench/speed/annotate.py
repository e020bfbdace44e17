"""The time and memory of ``annotate`` on six minutes and on an hour, joined from the takes of precog.

Run as ``python -m bench.speed.annotate``.
"""

import time
import tracemalloc

from bench.command_line import make_parser
from bench.databases import temporary_database
from bench.long_takes import join_takes
from bench.report import print_table
from testkit import datasets


def main() -> None:
    make_parser(__doc__).parse_args()
    takes = datasets.load_takes("precog")
    joined = join_takes(takes * 4, max_idle=10).motion
    rows = []
    with temporary_database(datasets.load("precog"), labelled=True) as db:
        db.annotate(takes[0].motion)  # This loads the kernels and learns the labels.
        for minutes in (6, 60):
            take = joined.crop(0, 60 * minutes)
            start = time.perf_counter()
            spans = db.annotate(take)
            seconds = time.perf_counter() - start
            tracemalloc.start()  # Tracing slows the call, so memory has a run of its own.
            db.annotate(take)
            _, peak_bytes = tracemalloc.get_traced_memory()
            tracemalloc.stop()
            rows.append([minutes, len(spans), f"{seconds:.1f}", peak_bytes // 2**20])
    print_table(["Minutes", "Spans", "Seconds", "Peak MiB"], rows)


if __name__ == "__main__":
    main()
