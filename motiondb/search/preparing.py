"""Doing ahead of time what the first search of some kind would have to wait for."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from motiondb._types import Progress
from motiondb.errors import MismatchError
from motiondb.motion import Motion
from motiondb.search import lookup, segments
from motiondb.search.request import Request
from motiondb.search.sources import reporting
from motiondb.search.space import Space
from motiondb.search.view import View, Views, block_source


def prepare(views: Views, request: Request, find: bool, progress: Progress | None) -> None:
    """Search with a stored motion of each kind, which builds the indexes and loads the kernels."""
    with reporting(progress and _running_total(progress)):
        with views.latest() as view:
            space, whole = view.space(request.parts), view.space()
            if space is None or whole is None:
                return
            examples = _examples(view, whole)
            for motion in examples if find else ():
                with suppress(MismatchError):  # It has none of the parts.
                    for block, trace in segments.traces(space, motion).items():
                        for source in segments.Takes(view, space, block, trace.frames.shape[1]).sources():
                            view.index(source)
        usual = replace(request, by="action")
        for motion in examples:
            with suppress(MismatchError):
                lookup.search(views, motion, usual)
                if request != usual:
                    lookup.search(views, motion, request)
                if find:
                    lookup.find(views, motion, usual)


def _examples(view: View, space: Space) -> list[Motion]:
    """For each block, a motion that has it and will do as a query."""
    snapshot, chosen = view.snapshot, {}
    for block in space.model.blocks:
        for row in map(int, view.index(block_source(space, block)).owners):
            if snapshot.has_row(row) and snapshot.entry(row).duration >= space.encoder.shortest_query:
                chosen[row] = snapshot.motion(row)
                break
    return list(chosen.values())


def _running_total(progress: Progress) -> Progress:
    """Each index counts on from the last."""
    finished = 0

    def report(done: int, total: int) -> None:
        nonlocal finished
        progress(finished + done, finished + total)
        finished += total * (done == total)

    return report
