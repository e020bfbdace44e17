"""Building ahead of time the indexes that the first search of some kind would have to wait for."""

from __future__ import annotations

from contextlib import suppress

from motiondb._types import Progress
from motiondb.collection.local import LocalCollection
from motiondb.collection.vector_sources import reporting_progress
from motiondb.errors import MismatchError
from motiondb.motion import Motion
from motiondb.search import verbs
from motiondb.search.features import build_summary_index
from motiondb.search.gallery import StoredGallery
from motiondb.search.request import Example, Request
from motiondb.search.subsequence.segments import TakeIndex, frame_embeddings


def prepare(collection: LocalCollection, request: Request, find: bool, progress: Progress | None) -> None:
    """Search with a stored motion of each kind, which builds the indexes and loads the kernels."""
    if collection.is_empty:
        return
    fitted, motions = collection.encoder(request.parts), _one_motion_for_each_block(collection)
    by_action = request._replace(by="action")
    with reporting_progress(progress and _running_total(progress)):
        if request.by == "manner":
            build_summary_index(collection, fitted.key)
        for motion in motions:
            with suppress(MismatchError):  # It has none of the parts.
                verbs.search(collection, [motion], by_action)
                if find:
                    for block, embeddings in frame_embeddings(fitted, motion).items():
                        TakeIndex(collection, fitted, block, embeddings.frames.shape[1]).build_all_lengths()
                    verbs.find(collection, Example(motion), by_action)
                if request != by_action:
                    verbs.search(collection, [motion], request)


def _one_motion_for_each_block(collection: LocalCollection) -> list[Motion]:
    """For each block, choose a stored motion that has it and is long enough to be a query."""
    snapshot, fitted = collection.snapshot, collection.encoder()
    chosen = {}
    for block in fitted.model.blocks:
        for row in map(int, StoredGallery(collection).index(block).rows):
            if snapshot.has_row(row) and snapshot.entry(row).duration >= fitted.encoder.shortest_query:
                chosen[row] = snapshot.motion(row)
                break
    return list(chosen.values())


def _running_total(progress: Progress) -> Progress:
    """Wrap a progress callback so that its counts accumulate over several indexes."""
    finished = 0

    def report(done: int, total: int) -> None:
        nonlocal finished
        progress(finished + done, finished + total)
        if done == total:
            finished += total

    return report
