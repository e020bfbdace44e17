"""The labelled examples that annotate a take, and the scale that they set for each other."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from motiondb._jit import thread_map
from motiondb.collection.fitted_encoder import FittedEncoder
from motiondb.collection.local import LocalCollection
from motiondb.collection.selection import Selection
from motiondb.errors import InputError
from motiondb.numerics.spotting import around_each_frame
from motiondb.numerics.subsequence_dtw import to_costs
from motiondb.search.examples import missing_field_error, sample_examples
from motiondb.search.subsequence.segments import frame_embeddings
from motiondb.signatures.base import Block, FrameEmbeddings
from motiondb.store.entries import Label

LONGEST = 90  # Frames. A longer example is cut into pieces.
NEAREST = 3

_MOST_EXAMPLES, _MOST_A_LABEL, _MOST_PIECES = 600, 24, 6
_UNEVEN_STEP = 0.04
# Where the examples cannot tell: the cost of another label's movement, and that of another person's as a share of it.
_USUAL_STRANGE, _USUAL_OWN = 0.8, 0.55
_LEAST_CONTRAST = 0.1
_LEADING, _RIDGE = 24, 0.05
_CLASSIFIER_SHARE, _TYPICAL_OUTPUT = 0.6, 0.8


class _Piece(NamedTuple):
    frames: np.ndarray
    emphasis: np.ndarray
    label: Label
    group: str  # Those of one subject, or else of one motion, are held out together.
    is_cut: bool


def joined(traces: Mapping[str, FrameEmbeddings], weights: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """The blocks' frames side by side, at unit length, and the heaviest block's emphasis."""
    frames = np.hstack([traces[name].frames * np.float32(weight**0.5) for name, weight in weights.items()])
    return frames, traces[max(weights, key=weights.__getitem__)].emphasis


class Exemplars:
    def __init__(self, pieces: list[_Piece], weights: dict[str, float], *, has_subjects: bool) -> None:
        self.weights, self.labels = weights, sorted({piece.label for piece in pieces}, key=repr)
        self._pieces = [[piece for piece in pieces if piece.label == label][:_MOST_A_LABEL] for label in self.labels]
        self.is_ongoing = [2 * sum(map(_goes_on, own)) > len(own) for own in self._pieces]
        if pieces := [piece for own in self._pieces for piece in own]:
            classes = np.repeat(np.arange(len(self.labels)), list(map(len, self._pieces)))
            groups = np.unique([piece.group for piece in pieces], return_inverse=True)[1]
            self._scale_costs(pieces, classes, groups, has_subjects)
            self._train(pieces, classes, groups)

    @staticmethod
    def gather(
        collection: LocalCollection, fitted: FittedEncoder, weights: Mapping[Block, float], selection: Selection
    ) -> Exemplars:
        """The labelled motions, on those of the blocks that most of them have."""
        examples = sample_examples(collection, "label", selection, _MOST_EXAMPLES).examples
        if not examples:
            raise missing_field_error(collection, "label", is_filtered=selection != Selection())
        found, counts = [], Counter[Label]()
        for entry in sorted(examples, key=lambda example: example.shuffle_key):
            try:
                if counts[entry.value] < _MOST_A_LABEL:
                    traces = frame_embeddings(fitted, collection.snapshot.motion(entry.row))
                    if any(block.name in traces for block in weights):
                        found.append((entry, traces))
                        counts[entry.value] += 1
            except InputError:  # This motion has none of the parts.
                continue
        having = {block: sum(block.name in traces for _, traces in found) for block in weights}
        shared = {block.name: weights[block] for block in weights if having[block] > 0.9 * max(having.values())}
        shared = {name: weight / sum(shared.values()) for name, weight in shared.items()}
        pieces = []
        for entry, traces in found:
            if shared.keys() <= traces.keys():
                frames, emphasis = joined(traces, shared)
                cuts = np.array_split(np.arange(len(frames)), -(-len(frames) // LONGEST))
                group, step = repr(entry.group), -(-len(cuts) // _MOST_PIECES)
                pieces += [
                    _Piece(frames[cut], emphasis[cut], entry.value, group, len(cuts) > 1) for cut in cuts[::step]
                ]
        order = np.random.default_rng(0).permutation(len(pieces))
        has_subjects = any(entry.subject is not None for entry, _ in found)
        return Exemplars([pieces[at] for at in order], shared, has_subjects=has_subjects)

    def along(self, label: int, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each example of a label and each frame, the best span around it: its cost, and its start and stop."""
        pieces = self._pieces[label]
        costs, spans = (
            np.empty((len(pieces), len(frames)), np.float32),
            np.empty((len(pieces), len(frames), 2), np.int32),
        )
        for at, piece in enumerate(pieces):
            cosines = piece.frames @ frames.T
            to_costs(cosines, frames, (piece.emphasis / piece.emphasis.mean()).astype(np.float32))
            around_each_frame(cosines, _UNEVEN_STEP, costs[at], spans[at])
        return costs, spans

    def fit(self, label: int, costs: np.ndarray) -> np.ndarray:
        """1 for the cost of a typical example of the label, and 0 for that of another label's."""
        return (self._strange[label] - costs) / (self._strange[label] - self._own[label])

    def scores(self, label: int, fits: np.ndarray, spans: Sequence[np.ndarray]) -> np.ndarray:
        if not self._output:
            return fits
        outputs = self._kernel(self._features(spans)) @ self._coefficients[:, label] * (_TYPICAL_OUTPUT / self._output)
        return (1 - _CLASSIFIER_SHARE) * fits + _CLASSIFIER_SHARE * outputs

    def apart(self, label: int, first: np.ndarray, second: np.ndarray) -> float:
        """How unlike two spans are, where 1 is as unlike as two examples of the label."""
        a, b = self._features([first, second])[1]
        return float((1 - a @ b) / self._spreads[label])

    def _scale_costs(self, pieces: list[_Piece], classes: np.ndarray, groups: np.ndarray, has_subjects: bool) -> None:
        """Look for every example in every other, as if they were a take."""
        padded = [np.pad(each.frames, ((len(each.frames) // 4,) * 2, (0, 0)), "edge") for each in pieces]
        edges, take = np.cumsum([0, *map(len, padded)])[:-1], np.concatenate(padded)

        def scale(label: int) -> tuple[float, float]:
            costs = np.minimum.reduceat(self.along(label, take)[0], edges, axis=1)
            costs[groups[classes == label][:, None] == groups] = np.nan
            nearest = np.sort(costs, axis=0)[:NEAREST]
            counts = np.isfinite(nearest).sum(axis=0)
            means = np.minimum(np.nansum(nearest, axis=0) / np.maximum(counts, 1), 1)
            own, others = means[(classes == label) & (counts > 0)], means[(classes != label) & (counts > 0)]
            strange = (others.sum() + _USUAL_STRANGE) / (len(others) + 1)
            # One person's repetitions are more alike than two people's, so they would set too strict a scale.
            typical = np.median(own) if len(own) else 0.0
            typical = typical if has_subjects and len(own) else max(typical, _USUAL_OWN * strange)
            return float(typical), float(max(strange, typical + _LEAST_CONTRAST))

        self._own, self._strange = np.array(thread_map(scale, range(len(self.labels)), 1)).T

    def _train(self, pieces: list[_Piece], classes: np.ndarray, groups: np.ndarray) -> None:
        """Kernel ridge regression, and its typical output for the right label of a group that it has not seen."""
        variances = np.concatenate([piece.frames for piece in pieces]).var(axis=0)
        self._leading = np.argsort(-variances)[:_LEADING]
        self._known = self._features([piece.frames for piece in pieces])
        self._widths = [max(2 * float(each.var(axis=0).sum()), 0.05) for each in self._known]
        inverse = np.linalg.inv(self._kernel(self._known).astype(np.float64) + _RIDGE * np.eye(len(pieces)))
        targets = np.eye(len(self.labels))[classes]
        self._coefficients, outputs = inverse @ targets, []
        for group in np.unique(groups):
            rows = np.flatnonzero(groups == group)
            unseen = targets[rows] - np.linalg.solve(inverse[np.ix_(rows, rows)], self._coefficients[rows])
            outputs += unseen[np.arange(len(rows)), classes[rows]][
                np.isin(classes[rows], classes[groups != group])
            ].tolist()
        self._output = max(float(np.median(outputs)), 0.3) if 2 * len(outputs) > len(pieces) else 0.0
        apart, same = 1 - self._known[1] @ self._known[1].T, groups[:, None] == groups
        pairs = (apart[np.outer(classes == label, classes == label) & ~same] for label in range(len(self.labels)))
        self._spreads = [max(float(np.median(each)), 0.05) if len(each) else 0.5 for each in pairs]

    def _features(self, spans: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Each span's mean frame early, midway and late; and how its features go together early and late."""
        means, products, pairs = [], [], np.tri(len(self._leading), dtype=bool)
        for frames in spans:
            lateness = np.arange(0.5, len(frames), dtype=np.float32) / len(frames)
            stages = np.exp(-0.5 * ((lateness - np.array([[0.15], [0.5], [0.85]], np.float32)) / 0.2) ** 2)
            means.append((stages / stages.sum(axis=1, keepdims=True) @ frames).ravel() / 3**0.5)
            leading = frames[:, self._leading]
            products.append(((leading.T * np.stack([1 - lateness, lateness])[:, None]) @ leading)[:, pairs].ravel())
        sizes = np.abs(products)
        return np.array(means), np.copysign(np.sqrt(sizes / (sizes.sum(axis=1, keepdims=True) + 1e-12)), products)

    def _kernel(self, features: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        def gaussian(a: np.ndarray, b: np.ndarray, width: float) -> np.ndarray:
            return np.exp((2 * a @ b.T - np.square(a).sum(axis=1)[:, None] - np.square(b).sum(axis=1)) / width)

        means, products = map(gaussian, features, self._known, (self._widths[0] / 1.5, self._widths[1]))
        return (means + 2 * products) / 3


def _goes_on(piece: _Piece) -> bool:
    """Whether it is cut from a movement with no end of its own, such as walking: it repeats itself, and never rests."""
    frames, emphasis = piece.frames, piece.emphasis
    recurs = (frames[len(frames) * 2 // 3 :] @ frames[: max(len(frames) // 2, 1)].T).max(axis=1).mean() > 0.55
    return piece.is_cut or bool(recurs and min(emphasis[:3].mean(), emphasis[-3:].mean()) > 0.8 * emphasis.mean())
