"""Search inside long takes: accuracy on real takes, and speed on ten hours, beside a subsequence DTW scan.

    python -m bench.accuracy.find [accuracy] [joined] [speed]

A hit is right when it overlaps a segment of the query's label with an intersection over union of at least 0.3. The
query's subject is left out, and the database has no labels.
"""

import argparse
import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from statistics import median

import numpy as np

from bench.report import print_table
from bench.timing import best_of, seconds
from motiondb import body
from motiondb._jit import kernel
from motiondb.motion import Motion
from testkit import datasets, span_scoring
from testkit.datasets import Clip, Segment, Take
from testkit.span_scoring import Found, right_segments, store_takes

_RATE = 15


class Scan:
    """Subsequence DTW over every frame of every take: all points about the pelvis, turned to face forward, at 15 Hz."""

    def __init__(self, takes: Sequence[Take]) -> None:
        self._takes = [(take, _poses(take.motion)) for take in takes]

    def find(self, clip: Clip) -> list[Found]:
        query, spans = _poses(clip.motion), []
        for take, poses in self._takes:
            if take.subject != clip.subject:
                costs, starts = _scan(query, poses)
                for _ in range(5):
                    end = int(costs.argmin())
                    spans.append((costs[end], Found(take.id, starts[end] / _RATE, (end + 1) / _RATE)))
                    costs[(starts <= end) & (np.arange(len(costs)) >= starts[end])] = np.inf
        return [found for _, found in sorted(spans)[:5]]


def _poses(motion: Motion) -> np.ndarray:
    stream = body.fill_gaps(motion.streams["mocap"], longest=motion.duration)[0]
    points = np.nan_to_num(stream.data[np.arange(0, len(stream.data) - 0.5, stream.rate / _RATE).astype(int)])
    marks = body.locate(stream).positions(points)
    frame, place = body.orient(marks), body.LANDMARKS.index
    points = (points - marks[:, [place("pelvis")]]) @ frame.axes.T / frame.size
    left = (marks[:, place("left_hip")] - marks[:, place("right_hip")]) @ frame.axes.T
    flat = (points[..., 0] + 1j * points[..., 1]) * np.exp(-1j * np.arctan2(-left[:, 0], left[:, 1]))[:, None]
    return np.hstack([flat.real, flat.imag, points[..., 2]]).astype(np.float32)


@kernel
def _scan(query: np.ndarray, poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cost and start of the best span that ends at each frame, at half to twice the query's speed."""
    steps = len(query)
    costs, starts = np.empty(len(poses), np.float32), np.empty(len(poses), np.int64)
    totals, began = np.full((3, steps), 1e30, np.float32), np.zeros((3, steps), np.int64)
    local = np.zeros((2, steps), np.float32)
    for frame in range(len(poses)):
        now, last, earlier, here = frame % 3, (frame + 2) % 3, (frame + 1) % 3, local[frame % 2]
        for step in range(steps):
            square = np.float32(0)
            for feature in range(query.shape[1]):
                square += (poses[frame, feature] - query[step, feature]) ** 2
            here[step] = np.sqrt(square)
        totals[now, 0], began[now, 0] = here[0], frame
        for step in range(1, steps):
            total, start = totals[last, step - 1] + here[step], began[last, step - 1]
            slow = totals[earlier, step - 1] + np.float32(0.5) * (here[step] + local[1 - frame % 2, step])
            if slow < total:
                total, start = slow, began[earlier, step - 1]
            if step > 1 and totals[last, step - 2] + here[step] + here[step - 1] < total:
                total, start = totals[last, step - 2] + here[step] + here[step - 1], began[last, step - 2]
            totals[now, step], began[now, step] = total, start
        costs[frame], starts[frame] = totals[now, -1], began[now, -1]
    return costs, starts


def score(find: Callable[[Clip], list[Found]], clips: Sequence[Clip], takes: Sequence[Take]) -> str:
    return "{:.1f} / {:.1f}".format(*span_scoring.score(find, clips, takes))


def join(id: str, clips: Sequence[Clip]) -> Take:
    """Clips of one kind end to end, with no transitions between them."""
    ends = np.cumsum([clip.motion.duration for clip in clips]).tolist()
    streams = {
        kind: replace(first, data=np.concatenate([clip.motion.streams[kind].data for clip in clips]), start=0.0)
        for kind, first in clips[0].motion.streams.items()
    }
    segments = [Segment(clip.label, end - clip.motion.duration, end) for clip, end in zip(clips, ends, strict=True)]
    return Take(
        id, Motion(streams.get("mocap"), streams.get("emg"), streams.get("signals")), clips[0].subject, segments
    )


def compare(name: str, clips: Sequence[Clip], takes: Sequence[Take]) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        ours = score(store_takes(folder, takes), clips, takes)
    return [name, len(clips), score(Scan(takes).find, clips, takes) if takes[0].motion.mocap else "–", ours]


def accuracy() -> None:
    rows = [compare("utkinect", datasets.load("utkinect"), datasets.load_takes("utkinect"))]
    print_table(["Uncut takes", "Queries", "Scan", "`find`"], rows)
    (take,) = datasets.load_takes("hdm05-extra")
    (clip,) = (each for each in datasets.load("hdm05-11") if "HDM_bd_throwBasketball_001" in each.id)
    with tempfile.TemporaryDirectory() as folder:
        hit = store_takes(folder, [take._replace(subject="uncut")])(clip)[0]
    truth = take.segments[0]
    print(
        f"throwBasketball: found at {hit.start:.2f} to {hit.end:.2f} s, cut at {truth.start:.2f} to {truth.end:.2f} s\n"
    )


def joined() -> None:
    """A check on other sets, with each subject's clips shuffled into one take."""
    rows = []
    for name in ("hdm05-11", "msr-action3d", "ui-prmd", "ninapro-db1", "unb-forearm"):
        clips = datasets.load(name)
        shuffled = sorted(np.random.default_rng(0).permutation(np.array(clips, object)), key=lambda clip: clip.subject)
        takes = [join(subject, list(own)) for subject, own in groupby(shuffled, lambda clip: clip.subject)]
        rows.append(compare(name, clips[::2], takes))
    print_table(["Joined clips", "Queries", "Scan", "`find`"], rows)


def speed() -> None:
    """Ten hours are joined from varied clips of four actors, and three varied copies of each query."""
    os.environ["MOTIONDB_THREADS"] = "1"
    clips, chance = datasets.load("hdm05-11"), np.random.default_rng(0)
    queries = [clip for clip in clips if clip.subject == clips[0].subject][::2]
    sources = [clip for clip in clips if clip.subject != clips[0].subject]
    hidden = [replace(clip, label=clip.id) for clip in queries * 3]
    takes: list[Take] = []
    while sum(take.motion.duration for take in takes) < 10 * 3600:
        chosen = [sources[number] for number in chance.integers(len(sources), size=100)]
        chosen[50:50] = hidden[len(takes) : len(takes) + 1]
        takes.append(join(str(len(takes)), [_varied(clip, chance) for clip in chosen]))
    by_id, scan = {take.id: take for take in takes}, Scan(takes)
    actions = {clip.id: clip.label for clip in queries}
    by_action = {
        take.id: take._replace(
            segments=[each._replace(label=actions.get(each.label, each.label)) for each in take.segments]
        )
        for take in takes
    }
    with tempfile.TemporaryDirectory() as folder:
        find = store_takes(folder, takes)
        building = seconds(lambda: [find(clip) for clip in queries])
        times = [best_of(3, partial(find, clip)) + best_of(2, partial(scan.find, clip)) for clip in queries]
        found = [[way(clip) for clip in queries] for way in (find, scan.find)]
    rows = []
    for name, column, hits in zip(["`find`", "Scan"], zip(*times, strict=True), found, strict=True):
        pairs = list(zip(hits, queries, strict=True))
        copies = sum(bool(each) for own, clip in pairs for each in right_segments(own, clip.id, by_id))
        right = sum(bool(each) for own, clip in pairs for each in right_segments(own, clip.label, by_action))
        rows.append((name, round(1000 * median(column), 1), right, copies))
    headings = ["Median ms a query", f"Right action, of {5 * len(queries)} hits", f"Own copies, of {len(hidden)}"]
    print_table([f"Ten hours in {len(takes)} takes", *headings], rows)
    print(f"find is {rows[1][1] / rows[0][1]:.0f} times as fast.")
    print(f"Its first calls took {building:.0f} s to build the indexes.")


def _varied(clip: Clip, chance: np.random.Generator) -> Clip:
    """Stretched in time, noisy, and thinned to 30 Hz."""
    stream = clip.motion.streams["mocap"]
    data = stream.data[np.arange(0, len(stream.data), 4 * chance.uniform(0.75, 1.33)).astype(int)]
    data = data + chance.normal(0, 0.05, data.shape).astype(np.float32)
    return replace(clip, motion=Motion(mocap=replace(stream, data=data, rate=30)))


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, joined, speed)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
