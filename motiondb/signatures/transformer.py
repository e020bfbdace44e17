"""The encoders as a scikit-learn transformer."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from motiondb.errors import InputError
from motiondb.formats import read
from motiondb.motion import Motion
from motiondb.signatures import registry

Motions = Iterable[Motion | str | os.PathLike[str]]


class SignatureTransformer(TransformerMixin, BaseEstimator):
    """Turns motions, or paths, into signatures: (motions, 2c). The parameters are those of ``motiondb.open``.

    >>> from motiondb import simulate
    >>> motions = [motion for _, motion, _, _ in simulate.collection(people=1, repetitions=1)]
    >>> SignatureTransformer(clusters=16).fit(motions).transform(motions[:3]).shape
    (3, 32)
    """

    def __init__(
        self,
        encoder: str = registry.DEFAULT,
        *,
        clusters: int | None = None,
        encoder_options: dict[str, Any] | None = None,
    ) -> None:
        self.encoder = encoder
        self.clusters = clusters
        self.encoder_options = encoder_options

    def fit(self, X: Motions, y: Any = None) -> SignatureTransformer:
        """Fit the clusters. Labels are not used."""
        clusters = {} if self.clusters is None else {"clusters": self.clusters}
        self._encoder = registry.create(self.encoder, {**(self.encoder_options or {}), **clusters})
        prepared = self._prepared(X)
        self.model_ = self._encoder.fit(prepared, len(prepared))
        return self

    def transform(self, X: Motions) -> np.ndarray:
        check_is_fitted(self)
        return np.stack([self.model_.signature(self.model_.encode(each)) for each in self._prepared(X)])

    def _prepared(self, motions: Motions) -> list[Any]:
        if isinstance(motions, Motion | str | os.PathLike) or not (motions := list(motions)):
            raise InputError("X must be a list of one or more motions or paths.")
        return [self._encoder.prepare(each if isinstance(each, Motion) else read(each)) for each in motions]
