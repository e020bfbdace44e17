"""The precision and recall of ``annotate``, on real takes and on joined clips.

    python -m bench.accuracy.annotate

The database holds the other subjects' labelled segments as clips. A span is right if it has a true segment's label and
an intersection over union of at least 0.3, and each segment matches once.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bench.command_line import make_parser
from bench.databases import temporary_database
from bench.long_takes import join_takes
from bench.report import percent, print_table
from testkit import datasets
from testkit.datasets import Clip, Segment, Take
from testkit.span_scoring import matching_segment

_PROBABILITY_BINS = ((0, 0.7), (0.7, 0.9), (0.9, 1.1))


class Case(NamedTuple):
    """Takes to annotate, and the labelled examples to learn from."""

    title: str
    examples: Sequence[Clip]
    takes: Sequence[Take]


class ScoredSpan(NamedTuple):
    """The probability that ``annotate`` gave a span, and whether the span is right."""

    probability: float
    is_right: bool


def cases() -> Iterator[Case]:
    """Yield the case of each row of the table."""
    for name in ("precog", "utkinect"):
        clips, takes = datasets.load(name), datasets.load_takes(name)
        yield Case(name, clips, takes)
        yield Case(f"{name}, each subject's takes joined, with up to 40 s idle", clips, _join_by_subject(takes, 40))
    for name, max_idle in (("utd-mhad", 6), ("msr-action3d", 6), ("hdm05-11", 6), ("unb-forearm", 0)):
        yield _joined_clips(name, max_idle)


def score_spans(case: Case) -> Iterator[ScoredSpan]:
    """Annotate each subject's takes from the other subjects' examples."""
    for subject in sorted({take.subject for take in case.takes}):
        examples = [clip for clip in case.examples if clip.subject != subject]
        takes = [take for take in case.takes if take.subject == subject]
        with temporary_database(examples, labelled=True) as db:
            for take in takes:
                unmatched = list(take.segments)
                for span in db.annotate(take.motion):
                    match = matching_segment(Segment(str(span.label), span.start, span.end), unmatched)
                    if match:
                        unmatched.remove(match)
                    yield ScoredSpan(span.probability, match is not None)


def _joined_clips(name: str, max_idle: float) -> Case:
    """Shuffle a set's clips into takes. Every third label has no examples, so its clips should get no span."""
    clips = datasets.load(name)
    labels = sorted({clip.label for clip in clips})
    known = [label for number, label in enumerate(labels) if number % 3 != 2]
    takes = []
    for position in np.random.default_rng(0).permutation(len(clips)):
        clip = clips[position]
        segments = [Segment(clip.label, 0, clip.motion.duration)] if clip.label in known else []
        takes.append(Take(clip.id, clip.motion, clip.subject, segments))
    examples = [clip for clip in clips if clip.label in known]
    return Case(f"{name}, clips joined", examples, _join_by_subject(takes, max_idle))


def _join_by_subject(takes: Sequence[Take], max_idle: float) -> list[Take]:
    subjects = sorted({take.subject for take in takes})
    return [join_takes([take for take in takes if take.subject == subject], max_idle) for subject in subjects]


def main() -> None:
    make_parser(__doc__).parse_args()
    rows, all_spans = [], []
    for case in cases():
        spans = list(score_spans(case))
        all_spans += spans
        segments = sum(len(take.segments) for take in case.takes)
        right = sum(span.is_right for span in spans)
        f1 = 2 * right / (len(spans) + segments)
        precision = right / max(len(spans), 1)
        recall = right / segments
        rows.append([case.title, segments, percent(f1), percent(precision), percent(recall)])
    print_table(["Takes", "Segments", "F1", "Precision", "Recall"], rows)

    calibration = []
    for low, high in _PROBABILITY_BINS:
        is_right = [span.is_right for span in all_spans if low <= span.probability < high]
        calibration.append(f"{np.mean(is_right):.0%} of {len(is_right)};")
    print("Right, of spans below 0.7, to 0.9 and above:", *calibration)


if __name__ == "__main__":
    main()
