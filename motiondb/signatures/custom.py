"""An adapter that gives a user-supplied encoder object the ``Encoder`` and ``Model`` interface."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from motiondb.errors import InputError, MismatchError
from motiondb.motion import Motion
from motiondb.signatures.base import Block, Code, Codes, Encoder, Model

PREFIX = "custom:"  # A database's header names such an encoder with this prefix.


class Custom(Encoder):
    """Wraps an object that has ``transform(motions)`` and, if it learns, ``fit``, ``get_state`` and ``set_state``.

    An object that learns is copied before each fit or load, so the user's own instance is never changed.
    """

    def __init__(self, template: Any) -> None:
        needed = ["transform", "get_state", "set_state"] if hasattr(template, "fit") else ["transform"]
        if isinstance(template, type) or not all(callable(getattr(template, method, None)) for method in needed):
            raise InputError(f"encoder must be an encoder's name, or an object with the methods {', '.join(needed)}.")
        self._template = template
        self.stored_name = PREFIX + str(getattr(template, "name", type(template).__name__))

    def prepare(self, motion: Motion) -> Motion:
        return copy.deepcopy(motion)

    def fit(self, prepared: Sequence[Motion], total: int) -> Model:
        if not hasattr(self._template, "fit"):
            return _CustomModel(self._template, None, len(_transform_one(self._template, prepared[0])))
        transformer = copy.deepcopy(self._template)
        transformer.fit(list(prepared))
        return _CustomModel(transformer, transformer.get_state(), len(_transform_one(transformer, prepared[0])))

    def load(self, state: Mapping[str, Any]) -> Model:
        transformer = self._template
        if hasattr(transformer, "fit"):
            transformer = copy.deepcopy(transformer)
            transformer.set_state(state["state"])
        return _CustomModel(transformer, state["state"], state["size"])


class _CustomModel(Model):
    """A fitted user-supplied encoder. Its whole signature is one block."""

    def __init__(self, transformer: Any, state: Any, size: int) -> None:
        self._transformer = transformer
        self._state = state
        self.blocks = (Block("all", "all", size),)

    def encode(self, prepared: Motion) -> Codes:
        vector = _transform_one(self._transformer, prepared)
        if len(vector) != self.blocks[0].size:
            raise MismatchError(f"The encoder gave {len(vector)} numbers for this motion, not {self.blocks[0].size}.")
        return {"all": Code(vector)}

    def state(self) -> dict[str, Any]:
        return {"state": self._state, "size": self.blocks[0].size}


def _transform_one(transformer: Any, motion: Motion) -> np.ndarray:
    """Call the user's ``transform`` on one motion, and check that it gives one finite vector."""
    vectors = np.array(transformer.transform([motion]), dtype=np.float32)
    if vectors.ndim != 2 or len(vectors) != 1 or not vectors.size or not np.isfinite(vectors).all():
        raise InputError(
            f"{type(transformer).__name__}.transform must give one row of finite numbers for each motion. "
            f"For one motion it gave the shape {vectors.shape}, of which {np.isfinite(vectors).sum()} are finite."
        )
    return vectors[0]
