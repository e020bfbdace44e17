"""The protocol of the search benchmarks: every clip is a query, and its first hits are right or wrong.

Results are boolean arrays whose last two axes are (queries, hits). They are reported as top-1 accuracy and precision
at ``K``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from bench.baselines import pairwise_dtw, summary_statistics
from bench.report import NOT_MEASURED, percent
from motiondb import Motion
from motiondb.database import Database
from motiondb.errors import MismatchError
from testkit import datasets
from testkit.datasets import Clip

K = 5
SEEDS = (0, 1, 2)

_load_cached = cache(datasets.load)


def load_clips(name: str, stream: str | None = None, *, every_speed: bool = False) -> list[Clip]:
    """Load a set, with one stream only if ``stream`` names it.

    Of ``gait``, only the two speeds that more than one subject walked at are kept, unless ``every_speed`` is set.
    """
    clips = _load_cached(name)
    if name == "gait" and not every_speed:
        clips = [clip for clip in clips if clip.label in datasets.COMMON_GAIT_SPEEDS]
    if stream is None:
        return clips
    return [replace(clip, motion=Motion(**{stream: getattr(clip.motion, stream)})) for clip in clips]


def score_query(
    db: Database, query: Clip, values_by_id: Mapping[str, Any], field: str = "label", **options: Any
) -> list[bool]:
    """Return whether each of ``K`` hits has the query's value of ``field``. ``options`` go to ``db.search``.

    A missing hit is wrong, and so are all hits of a query that the database refuses.
    """
    try:
        hits = db.search(query.motion, k=K, **options)
    except MismatchError:
        return [False] * K
    is_right = [values_by_id[hit.id] == query.value(field) for hit in hits]
    return is_right + [False] * (K - len(hits))


def score_across_subjects(db: Database, stored: Sequence[Clip], queries: Sequence[Clip], **options: Any) -> np.ndarray:
    """Return whether each hit among the other subjects' clips has the query's label, as (queries, hits)."""
    labels = {clip.id: clip.label for clip in stored}
    return np.array(
        [score_query(db, query, labels, where={"subject": {"$ne": query.subject}}, **options) for query in queries]
    )


def score_baselines(
    clips: Sequence[Clip], stream: str, *, field: str = "label", left_out: str = "subject", within: str | None = None
) -> list[str]:
    """Return the formatted scores of DTW and of the summary statistics.

    A hit is right if it has the query's value of ``field``. Candidates differ from the query in ``left_out``, and
    agree with it in ``within``. DTW is given the better of its two variants, and is not run on EMG.
    """

    def agrees_in(name: str) -> np.ndarray:
        values = np.array([clip.value(name) for clip in clips])
        return values[:, None] == values

    is_relevant = agrees_in(field)
    is_excluded = agrees_in(left_out)
    if within:
        is_excluded |= ~agrees_in(within)

    def score(distances: np.ndarray) -> np.ndarray:
        nearest = np.where(is_excluded, np.inf, distances).argsort(axis=1)[:, :K]
        return np.take_along_axis(is_relevant, nearest, axis=1)

    dtw = NOT_MEASURED
    if stream != "emg":
        variants = [score(distances) for distances in pairwise_dtw.distances(clips, stream)]
        dtw = format_scores(max(variants, key=lambda is_right: (is_right[:, 0].mean(), is_right.mean())))
    return [dtw, format_scores(score(summary_statistics.distances(clips, stream)))]


def format_scores(is_right: np.ndarray) -> str:
    """Format top-1 accuracy and precision in per cent, averaged over any leading axes."""
    return f"{percent(is_right[..., 0])} / {percent(is_right)}"


def format_worst_seed(is_right: np.ndarray) -> str:
    """Format the lowest top-1 accuracy and the lowest precision of (seeds, queries, hits)."""
    top_1 = is_right[..., 0].mean(axis=1)
    precision = is_right.mean(axis=(1, 2))
    return f"{percent(top_1.min())} / {percent(precision.min())}"
