"""Calls to Dask's workers that end even where a worker has died or frozen.

A task would wait for good for a worker that has died, and ``client.run`` for one that is frozen. A call may rightly
take hours, so it has no time limit. Instead a worker that is slow to finish is asked for a sign of life.
"""

from __future__ import annotations

import asyncio
import pickle
from collections.abc import Callable, Coroutine, Iterable, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

from motiondb.errors import MotionDBError, ShardError

_ASK_EVERY = 1.0  # Seconds.
_IMPATIENT_SHARE = 1 / 3
_LOST = object()


async def _on_worker(call: bytes, dask_worker: Any) -> bytes:
    """Even importing and unpickling happen on a thread, so that the worker goes on answering meanwhile."""

    def serve() -> bytes:
        from motiondb.cluster import worker

        return worker.serve(call, dask_worker.state.nthreads, dask_worker.memory_manager.memory_limit)

    return await asyncio.to_thread(serve)


class Calls:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._notifications: set[Future[None]] = set()
        self.silent: dict[
            str, Future[bool]
        ] = {}  # The workers that were given up on, with the latest question to each.

    def is_connected(self) -> bool:
        return self._client.status == "running"

    def live_workers(self) -> set[str]:
        try:
            workers = set(self._client.nthreads())
        except (OSError, RuntimeError, AttributeError) as error:
            raise ShardError(f"Cannot reach the Dask scheduler ({error}). Pass a client that is connected.") from error
        for address, question in list(self.silent.items()):
            if address not in workers or (question.done() and question.result()):
                self.silent.pop(address, None)
            elif question.done():
                self.silent[address] = self._started(self._answers(address))
        return workers - self.silent.keys()

    def run(
        self, function: Callable[..., Any], arguments: Mapping[str, tuple[Any, ...]], *, patient: bool = True
    ) -> dict[str, Any]:
        """The result from each worker that answers. A silent one gets Dask's time to connect, or a third of it."""
        import dask
        from distributed.protocol.pickle import dumps

        patience = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        patience *= 1 if patient else _IMPATIENT_SHARE
        calls = {at: self._started(self._call(at, patience, dumps((function, each)))) for at, each in arguments.items()}
        try:
            # Every call is waited for, so that none is still writing when another's error is raised.
            errors = [error for call in calls.values() if (error := call.exception())]
        finally:
            for call in calls.values():
                call.cancel()
        if errors:
            raise errors[0]
        results = {at: pickle.loads(call.result()) for at, call in calls.items() if call.result() is not _LOST}
        for result in results.values():
            if isinstance(result, MotionDBError):
                raise result
        return results

    def notify(self, function: Callable[..., Any], addresses: Iterable[str], *arguments: Any) -> None:
        """Start a call on some workers. Nobody waits for it, or hears if it fails."""
        call = pickle.dumps((function, arguments))

        async def send() -> None:
            with suppress(Exception):
                await self._client.run(_on_worker, call, workers=workers, on_error="ignore")

        if workers := list(addresses):
            sent = self._started(send())
            self._notifications.add(sent)
            sent.add_done_callback(self._notifications.discard)

    def flush(self) -> None:
        """Give the notifications that are under way a moment to arrive."""
        wait(list(self._notifications), timeout=_ASK_EVERY)

    def _started(self, work: Coroutine[Any, Any, Any]) -> Future[Any]:
        return asyncio.run_coroutine_threadsafe(work, self._client.loop.asyncio_loop)

    async def _call(self, address: str, patience: float, call: bytes) -> Any:
        running = asyncio.ensure_future(self._client.run(_on_worker, call, workers=[address]))
        try:
            while not (await asyncio.wait([running], timeout=_ASK_EVERY))[0]:
                if not await self._is_alive(address, patience, unless=running) and not running.done():
                    return _LOST
            return running.result()[address]
        except OSError:
            if address in await self._client.nthreads() and await self._is_alive(address, patience):
                raise  # The function's own error, and not the connection's.
            return _LOST
        finally:
            running.cancel()

    async def _is_alive(self, address: str, patience: float, unless: asyncio.Future[Any] | None = None) -> bool:
        question = self._started(self._answers(address))
        awaited = [asyncio.wrap_future(question), *([unless] if unless else [])]
        await asyncio.wait(awaited, timeout=patience, return_when=asyncio.FIRST_COMPLETED)
        if (unless and unless.done()) or (question.done() and question.result()):
            return True
        if address in await self._client.nthreads():
            self.silent[address] = question
        return False

    async def _answers(self, address: str) -> bool:
        try:
            return bool(await self._client.run(int, workers=[address], on_error="ignore"))
        except (OSError, AttributeError):  # The client was closed meanwhile.
            return False
