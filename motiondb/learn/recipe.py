"""The settings of a recogniser: its filters, analysis windows, features and classifier."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from motiondb.emg.filters import BAND
from motiondb.errors import InputError
from motiondb.motion import finite_number, whole_number


@dataclass(frozen=True)
class Recipe:
    """The settings that ``train`` documents. The field names are its keywords, and are part of the disk format."""

    classifier: str = "lda"
    options: Mapping[str, Any] = field(default_factory=dict)
    features: str = "td"
    window: float = 0.2
    step: float | None = None
    zc_threshold: float = 0.0
    ssc_threshold: float = 0.0
    log: bool = True
    band: tuple[float, float] | None = BAND
    mains: float | None = None
    rate: float | None = None
    eigenmaps: int | None = None
    neighbours: int = 20

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Recipe:
        """Build a recipe, or raise an ``InputError`` that names the setting which is unknown or invalid."""
        known = [setting.name for setting in fields(cls)]
        unknown = sorted(settings.keys() - known)
        if unknown:
            raise InputError(f"A recogniser has no setting {unknown[0]!r}. It has {', '.join(known)}.")
        recipe = cls(**settings)
        if not isinstance(recipe.options, Mapping):
            raise InputError(f"options must be a dict such as {{'kernel': 'linear'}}, not {recipe.options!r}.")
        if recipe.band is not None and np.shape(recipe.band) != (2,):
            raise InputError(f"band must be two frequencies such as (20, 450), or None, not {recipe.band!r}.")
        if recipe.rate is not None and finite_number(recipe.rate, "rate") <= 0:
            raise InputError(f"rate must be above 0 Hz, not {recipe.rate!r}.")
        if recipe.eigenmaps is not None:
            whole_number(recipe.eigenmaps, "eigenmaps")
        return recipe

    @property
    def uses_strides(self) -> bool:
        """Whether the EMG is segmented into strides rather than into windows of a fixed length."""
        return self.features == "strides"
