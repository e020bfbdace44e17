"""A program's own encoder, adapted to what the database asks of one."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from motiondb.errors import InputError, MismatchError
from motiondb.motion import Motion
from motiondb.signatures.base import Block, Code, Codes, Encoder, Model

PREFIX = "custom:"


class Custom(Encoder):
    """Wraps an object with ``transform(motions)`` and, if it learns, ``fit``, ``get_state`` and ``set_state``."""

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
            return _Fitted(self._template, None, len(_vector(self._template, prepared[0])))
        learner = copy.deepcopy(self._template)
        learner.fit(list(prepared))
        return _Fitted(learner, learner.get_state(), len(_vector(learner, prepared[0])))

    def load(self, state: Mapping[str, Any]) -> Model:
        learner = self._template
        if hasattr(learner, "fit"):
            learner = copy.deepcopy(learner)
            learner.set_state(state["state"])
        return _Fitted(learner, state["state"], state["size"])


class _Fitted(Model):
    def __init__(self, learner: Any, state: Any, size: int) -> None:
        self._learner, self._state = learner, state
        self.blocks = (Block("all", "all", size),)

    def encode(self, prepared: Motion) -> Codes:
        vector = _vector(self._learner, prepared)
        if len(vector) != self.blocks[0].size:
            raise MismatchError(f"The encoder gave {len(vector)} numbers for this motion, not {self.blocks[0].size}.")
        return {"all": Code(vector)}

    def state(self) -> dict[str, Any]:
        return {"state": self._state, "size": self.blocks[0].size}


def _vector(learner: Any, motion: Motion) -> np.ndarray:
    vectors = np.array(learner.transform([motion]), dtype=np.float32)
    if vectors.ndim != 2 or len(vectors) != 1 or not vectors.size or not np.isfinite(vectors).all():
        raise InputError(
            f"{type(learner).__name__}.transform must give one row of finite numbers for each motion. "
            f"For one motion it gave the shape {vectors.shape}, of which {np.isfinite(vectors).sum()} are finite."
        )
    return vectors[0]
