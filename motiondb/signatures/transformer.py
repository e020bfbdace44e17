"""The encoders as a scikit-learn transformer."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from motiondb._types import PathLike
from motiondb.errors import InputError
from motiondb.formats import read
from motiondb.motion import Motion
from motiondb.signatures import registry

Motions = Iterable[Motion | PathLike]


class SignatureTransformer(TransformerMixin, BaseEstimator):
    """A scikit-learn transformer that turns motions, or paths to recordings, into signatures.

    The parameters mean the same as in ``motiondb.open``.

    Parameters
    ----------
    encoder : str
        The name of a built-in encoder: "fuzzy" or "classic".
    clusters : int, optional
        The number of clusters, c. A signature has 2c elements. By default the encoder chooses.
    encoder_options : dict, optional
        Further settings of the encoder.

    Attributes
    ----------
    model_ : object
        The fitted encoder, after ``fit``.

    Examples
    --------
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
        """Fit the encoder's clusters.

        Parameters
        ----------
        X : iterable of Motion or path
            One or more recordings.
        y : ignored
            The fit is unsupervised.

        Returns
        -------
        SignatureTransformer
            This transformer.

        Raises
        ------
        InputError
            If a setting is invalid, ``X`` is empty or is a single motion, or a recording is unusable.

        Examples
        --------
        >>> from motiondb import simulate
        >>> SignatureTransformer(clusters=8).fit([simulate.trial("wave")])
        SignatureTransformer(clusters=8)
        """
        options = dict(self.encoder_options or {})
        if self.clusters is not None:
            options["clusters"] = self.clusters
        self._encoder = registry.create(self.encoder, options)
        prepared = self._prepare_all(X)
        self.model_ = self._encoder.fit(prepared, len(prepared))
        return self

    def transform(self, X: Motions) -> np.ndarray:
        """Compute the signature of each motion.

        Parameters
        ----------
        X : iterable of Motion or path
            One or more recordings.

        Returns
        -------
        (motions, 2c) array of float32
            The section for a stream that a motion lacks is zero.

        Raises
        ------
        sklearn.exceptions.NotFittedError
            If ``fit`` has not been called.
        InputError
            If ``X`` is empty or is a single motion, or a recording is unusable.
        MismatchError
            If a recording has too little in common with those of the fit.

        Examples
        --------
        >>> from motiondb import simulate
        >>> transformer = SignatureTransformer(clusters=8).fit([simulate.trial("wave")])
        >>> transformer.transform([simulate.trial("throw")]).shape
        (1, 16)
        """
        check_is_fitted(self)
        return np.stack([self.model_.signature(self.model_.encode(each)) for each in self._prepare_all(X)])

    def _prepare_all(self, motions: Motions) -> list[Any]:
        items = [] if isinstance(motions, Motion | str | os.PathLike) else list(motions)
        if not items:
            raise InputError("X must be a list of one or more motions or paths.")
        return [self._encoder.prepare(item if isinstance(item, Motion) else read(item)) for item in items]
