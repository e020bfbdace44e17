"""The time of ``find`` in ten hours of takes, beside a subsequence DTW scan. Both have one thread.

    python -m bench.speed.find

The takes are joined from varied clips of four actors of hdm05-11, with three varied copies of each query by the fifth.
"""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import median

import numpy as np

from bench.baselines.subsequence_dtw import SubsequenceScan
from bench.command_line import make_parser
from bench.long_takes import join_clips
from bench.report import print_table
from bench.timing import best_of, wall_seconds
from motiondb.motion import Motion
from testkit import datasets
from testkit.datasets import Clip, Take
from testkit.span_scoring import HITS, Finder, score_hits, store_takes

TOTAL_SECONDS = 10 * 3600
CLIPS_PER_TAKE = 100
COPIES_PER_QUERY = 3


def make_takes(sources: Sequence[Clip], planted: Sequence[Clip]) -> list[Take]:
    """Join random variants of ``sources`` into takes. The first takes each have one of ``planted`` in the middle."""
    rng = np.random.default_rng(0)
    takes: list[Take] = []
    while sum(take.motion.duration for take in takes) < TOTAL_SECONDS:
        clips = [sources[position] for position in rng.integers(len(sources), size=CLIPS_PER_TAKE)]
        if len(takes) < len(planted):
            clips.insert(CLIPS_PER_TAKE // 2, planted[len(takes)])
        takes.append(join_clips(str(len(takes)), [_vary(clip, rng) for clip in clips]))
    return takes


def _vary(clip: Clip, rng: np.random.Generator) -> Clip:
    """Stretch a clip in time, thin it from 120 to 30 Hz, and add noise."""
    stream = clip.motion.streams["mocap"]
    data = stream.data[np.arange(0, len(stream.data), 4 * rng.uniform(0.75, 1.33)).astype(int)]
    data = data + rng.normal(0, 0.05, data.shape).astype(np.float32)
    return replace(clip, motion=Motion(mocap=replace(stream, data=data, rate=30)))


def count_right_hits(find: Finder, queries: Sequence[Clip], takes: Sequence[Take]) -> tuple[int, int]:
    """Count the hits on the query's action, and those on its own copies, whose segments are labelled with its id."""
    actions = {query.id: query.label for query in queries}
    as_planted = {take.id: take for take in takes}
    by_action = {}
    for take in takes:
        segments = [segment._replace(label=actions.get(segment.label, segment.label)) for segment in take.segments]
        by_action[take.id] = take._replace(segments=segments)
    on_action = on_copies = 0
    for query in queries:
        hits = find(query)
        on_action += sum(score_hits(hits, query.label, by_action))
        on_copies += sum(score_hits(hits, query.id, as_planted))
    return on_action, on_copies


def main() -> None:
    make_parser(__doc__).parse_args()
    os.environ["MOTIONDB_THREADS"] = "1"
    clips = datasets.load("hdm05-11")
    queries = [clip for clip in clips if clip.subject == clips[0].subject][::2]
    planted = [replace(query, label=query.id) for query in queries * COPIES_PER_QUERY]
    takes = make_takes([clip for clip in clips if clip.subject != clips[0].subject], planted)
    scan = SubsequenceScan(takes)
    with tempfile.TemporaryDirectory() as folder:
        find = store_takes(folder, takes)
        first_calls = wall_seconds(lambda: [find(query) for query in queries])
        find_seconds, scan_seconds = [], []
        for query in queries:
            find_seconds += best_of(3, partial(find, query))
            scan_seconds += best_of(2, partial(scan.find, query))
        find_ms, scan_ms = round(1000 * median(find_seconds), 1), round(1000 * median(scan_seconds), 1)
        rows = [
            ["`find`", find_ms, *count_right_hits(find, queries, takes)],
            ["Scan", scan_ms, *count_right_hits(scan.find, queries, takes)],
        ]
    headings = ["Median ms a query", f"Right action, of {HITS * len(queries)} hits", f"Own copies, of {len(planted)}"]
    print_table([f"Ten hours in {len(takes)} takes", *headings], rows)
    print(f"find is {scan_ms / find_ms:.0f} times as fast.")
    print(f"Its first calls took {first_calls:.0f} s to build the indexes.")


if __name__ == "__main__":
    main()
