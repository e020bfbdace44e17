"""Sending each warning to the client whose request caused it.

``warnings.catch_warnings`` changes global state, so on its own it would mix up the warnings of concurrent requests.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from motiondb.errors import MotionDBWarning

_collected: ContextVar[list[str] | None] = ContextVar("collected warnings", default=None)


@contextmanager
def intercept_warnings() -> Iterator[None]:
    """Install the hook that ``collect_warnings`` needs in all threads. The server holds this for as long as it runs."""
    with warnings.catch_warnings():
        show_as_usual = warnings.showwarning

        def collect_or_show(message: Warning | str, *args: Any, **kwargs: Any) -> None:
            collected = _collected.get()
            if isinstance(message, MotionDBWarning) and collected is not None:
                collected.append(str(message))
            else:
                show_as_usual(message, *args, **kwargs)

        warnings.simplefilter("always", MotionDBWarning)
        warnings.showwarning = collect_or_show
        yield


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Yield a list that receives the text of each ``MotionDBWarning`` that this thread raises."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
