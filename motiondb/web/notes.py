"""Warnings go to the client whose request caused them. ``warnings.catch_warnings`` alone would mix up the threads."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from motiondb.errors import MotionDBWarning

_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@contextmanager
def routed() -> Iterator[None]:
    """Let ``collected`` work in all threads, for as long as the server runs."""
    with warnings.catch_warnings():
        show_as_usual = warnings.showwarning

        def show(message: Warning | str, *details: Any, **more: Any) -> None:
            if isinstance(message, MotionDBWarning) and (notes := _notes.get()) is not None:
                notes.append(str(message))
            else:
                show_as_usual(message, *details, **more)

        warnings.simplefilter("always", MotionDBWarning)
        warnings.showwarning = show
        yield


@contextmanager
def collected() -> Iterator[list[str]]:
    """A list that receives this thread's warnings."""
    notes: list[str] = []
    before = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(before)
