"""Annotating takes: accuracy on real takes, and the time and memory of an hour.

    python -m bench.accuracy.annotate [accuracy] [hour]

The database holds the other subjects' labelled segments as clips. A span is right if it has a true segment's label and
an intersection over union of at least 0.3, and each segment matches once.
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import motiondb
from bench.report import print_table
from motiondb.motion import Motion
from testkit import datasets
from testkit.datasets import Clip, Segment, Take


def joined(takes: Sequence[Take], idle: float) -> Take:
    """The takes end to end, each followed by up to ``idle`` seconds of its last sample, with a little noise."""
    random, parts, segments = np.random.default_rng(0), list[np.ndarray](), []
    name, stream = next(iter(takes[0].motion.streams.items()))
    for take in takes:
        data, lead = take.motion.streams[name].data, sum(map(len, parts)) / stream.rate
        segments += [Segment(label, lead + start, lead + end) for label, start, end in take.segments]
        noise = random.normal(size=(int(random.uniform(0, idle) * stream.rate), *data.shape[1:]))
        parts += [data, (data[-1] + 0.003 * np.nanstd(data[-1]) * noise).astype(data.dtype)]
    streams: Any = {name: replace(stream, data=np.concatenate(parts))}
    return Take(takes[0].subject, Motion(**streams), takes[0].subject, segments)


def by_subject(takes: Sequence[Take], idle: float) -> list[Take]:
    subjects = sorted({take.subject for take in takes})
    return [joined([take for take in takes if take.subject == subject], idle) for subject in subjects]


def from_clips(clips: Sequence[Clip], idle: float) -> tuple[list[Clip], list[Take]]:
    """Every third label has no examples, so its clips in the takes should get no span."""
    known = [label for number, label in enumerate(sorted({clip.label for clip in clips})) if number % 3 != 2]
    order = np.random.default_rng(0).permutation(len(clips))
    takes = [
        Take(clip.id, clip.motion, clip.subject, [Segment(clip.label, 0, clip.motion.duration)] * (clip.label in known))
        for clip in (clips[at] for at in order)
    ]
    return [clip for clip in clips if clip.label in known], by_subject(takes, idle)


def filled(db: Any, clips: Sequence[Clip]) -> Any:
    with db.batch():
        for clip in clips:
            db.add(clip.motion, clip.id, label=clip.label, meta=clip.meta)
    return db


def judged(clips: Sequence[Clip], takes: Sequence[Take]) -> Iterator[tuple[float, bool]]:
    """Each span's probability, and whether it is right."""
    for subject in sorted({take.subject for take in takes}):
        with tempfile.TemporaryDirectory() as folder, motiondb.open(folder) as db:
            filled(db, [clip for clip in clips if clip.subject != subject])
            for take in (take for take in takes if take.subject == subject):
                left = list(take.segments)
                for span in db.annotate(take.motion):
                    own = (each for each in left if each.label == span.label and _overlap(each, span) >= 0.3)
                    if match := next(own, None):
                        left.remove(match)
                    yield span.probability, match is not None


def _overlap(a: Any, b: Any) -> float:
    return (min(a.end, b.end) - max(a.start, b.start)) / (max(a.end, b.end) - min(a.start, b.start))


def cases() -> Iterator[tuple[str, Sequence[Clip], Sequence[Take]]]:
    for name in ("precog", "utkinect"):
        clips, takes = datasets.load(name), datasets.load_takes(name)
        yield name, clips, takes
        yield f"{name}, each subject's takes joined, with up to 40 s idle", clips, by_subject(takes, 40)
    for name in ("utd-mhad", "msr-action3d", "hdm05-11", "unb-forearm"):
        yield f"{name}, clips joined", *from_clips(datasets.load(name), 0 if name == "unb-forearm" else 6)


def accuracy() -> None:
    rows, spans = [], list[tuple[float, bool]]()
    for name, clips, takes in cases():
        found, true = list(judged(clips, takes)), sum(len(take.segments) for take in takes)
        right, spans = sum(is_right for _, is_right in found), spans + found
        shares = (2 * right / (len(found) + true), right / max(len(found), 1), right / true)
        rows.append([name, true, *(f"{100 * share:.1f}" for share in shares)])
    print_table(["Takes", "Segments", "F1", "Precision", "Recall"], rows)
    bins = [[right for p, right in spans if low <= p < high] for low, high in ((0, 0.7), (0.7, 0.9), (0.9, 1.1))]
    print("Right, of spans below 0.7, to 0.9 and above:", *(f"{np.mean(each):.0%} of {len(each)};" for each in bins))


def hour() -> None:
    clips, takes, rows = datasets.load("precog"), datasets.load_takes("precog"), []
    with tempfile.TemporaryDirectory() as folder, motiondb.open(folder) as db:
        filled(db, clips).annotate(takes[0].motion)
        whole = joined(takes * 4, 10).motion
        for minutes in (6, 60):
            take, start = whole.crop(0, 60 * minutes), time.perf_counter()
            count, seconds = len(db.annotate(take)), time.perf_counter() - start
            tracemalloc.start()
            db.annotate(take)
            rows.append([minutes, count, f"{seconds:.1f}", tracemalloc.get_traced_memory()[1] >> 20])
            tracemalloc.stop()
    print_table(["Minutes", "Spans", "Seconds", "Peak MiB"], rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("accuracy", "hour"):
        {"accuracy": accuracy, "hour": hour}[part]()
