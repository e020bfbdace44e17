"""Remote procedure calls (RPC) to Dask's workers, which return even where a worker has died or frozen.

A Dask task would wait forever for a worker that has died, and ``client.run`` for one that is frozen. A call may rightly
take hours, so it has no time limit. Instead, a worker that is slow to reply is sent liveness probes.
"""

from __future__ import annotations

import asyncio
import pickle
from collections.abc import Callable, Coroutine, Iterable, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

from motiondb.errors import MotionDBError, ShardError

if TYPE_CHECKING:
    from distributed import Client, Worker

T = TypeVar("T")

PROBE_INTERVAL = 1.0  # Seconds.
FLUSH_TIMEOUT = 1.0  # Seconds.
SHORT_TIMEOUT_FRACTION = 1 / 3  # Of Dask's timeout for connecting.


async def _serve_on_thread(request: bytes, dask_worker: Worker) -> bytes:
    """Runs on a worker's event loop. Even importing and unpickling happen on a thread, so that probes are answered."""

    def serve() -> bytes:
        from motiondb.cluster import worker

        return worker.serve(request, dask_worker.state.nthreads, dask_worker.memory_manager.memory_limit)

    return await asyncio.to_thread(serve)


class PickledOnce:
    """An argument for several workers, which is pickled only once. Each of them receives the value itself."""

    def __init__(self, value: object) -> None:
        from distributed.protocol.pickle import dumps

        self._pickled = dumps(value)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._pickled,)


class WorkerRPC:
    """Calls functions on the workers of a Dask client. Its coroutines run on that client's event loop.

    Attributes
    ----------
    unresponsive : dict
        The workers that the scheduler lists but that failed a probe, each with the latest probe that was sent to it.
    """

    def __init__(self, client: Client) -> None:
        self._client: Any = client  # On its own event loop, its methods return awaitables, which its types do not say.
        self._notifications: set[Future[None]] = set()
        self.unresponsive: dict[str, Future[bool]] = {}

    def is_connected(self) -> bool:
        """Whether the client is still open."""
        return self._client.status == "running"

    def live_workers(self) -> set[str]:
        """The addresses that the scheduler lists, less the unresponsive workers, which are probed again."""
        try:
            listed = set(self._client.nthreads())
        except (OSError, RuntimeError, AttributeError) as error:
            raise _disconnected_error(error) from error
        for address, probe in list(self.unresponsive.items()):
            if address not in listed or (probe.done() and probe.result()):
                self.unresponsive.pop(address, None)
            elif probe.done():
                self.unresponsive[address] = self._submit(self._probe(address))
        return listed - self.unresponsive.keys()

    def call(
        self, function: Callable[..., T], arguments: Mapping[str, tuple[Any, ...]], *, short_timeout: bool = False
    ) -> dict[str, T]:
        """Call a function on some workers, each with its own arguments, and return the results by address.

        A worker that is lost has no result. It is lost if it has left the cluster, or if it answers no probe within
        Dask's timeout for connecting, or within a third of that with ``short_timeout``.
        """
        from distributed.protocol.pickle import dumps

        if not self.is_connected():  # Its event loop may have stopped, and then no reply would ever come.
            raise _disconnected_error("the client is closed")
        requests = {address: dumps((function, own)) for address, own in arguments.items()}
        pending = self._submit(self._call_all(requests, short_timeout))
        try:
            replies = pending.result()
        finally:
            pending.cancel()  # In case of an interrupt.
        results = {address: pickle.loads(reply) for address, reply in replies.items()}
        for result in results.values():
            if isinstance(result, MotionDBError):
                raise result
        return results

    def notify(self, function: Callable[..., object], addresses: Iterable[str], *arguments: Any) -> None:
        """Start a call on some workers. Nobody waits for it, or hears if it fails."""
        request, workers = pickle.dumps((function, arguments)), list(addresses)

        async def send() -> None:
            with suppress(Exception):
                await self._client.run(_serve_on_thread, request, workers=workers, on_error="ignore")

        if workers and self.is_connected():
            sent = self._submit(send())
            self._notifications.add(sent)
            sent.add_done_callback(self._notifications.discard)

    def flush(self) -> None:
        """Give the notifications that are under way a moment to arrive."""
        wait(list(self._notifications), timeout=FLUSH_TIMEOUT)

    def _submit(self, coroutine: Coroutine[Any, Any, T]) -> Future[T]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)

    async def _call_all(self, requests: Mapping[str, bytes], short_timeout: bool) -> dict[str, bytes]:
        """Every call is waited for, so that none is still writing when another's error is raised."""
        calls = (self._call_one(address, request, short_timeout) for address, request in requests.items())
        outcomes = await asyncio.gather(*calls, return_exceptions=True)
        replies = {}
        for address, outcome in zip(requests, outcomes, strict=True):
            if isinstance(outcome, BaseException):
                raise outcome
            if outcome is not None:
                replies[address] = outcome
        return replies

    async def _call_one(self, address: str, request: bytes, short_timeout: bool) -> bytes | None:
        """The worker's reply, or None if it is lost."""
        call = asyncio.ensure_future(self._client.run(_serve_on_thread, request, workers=[address]))
        try:
            while True:
                await asyncio.wait([call], timeout=PROBE_INTERVAL)
                is_lost = not call.done() and not await self._is_alive(address, short_timeout, call)
                if call.done():
                    return call.result()[address]
                if is_lost:
                    return None
        except OSError:
            if await self._is_alive(address, short_timeout):
                raise  # The error is the function's own, and not the connection's.
            return None
        finally:
            call.cancel()

    async def _is_alive(self, address: str, short_timeout: bool, call: asyncio.Future[Any] | None = None) -> bool:
        """Probe a worker, and mark it if it is unresponsive. The end of ``call`` counts as an answer too."""
        if address not in await self._client.nthreads():
            return False
        probe = self._submit(self._probe(address))
        answers = [asyncio.wrap_future(probe)] if call is None else [asyncio.wrap_future(probe), call]
        await asyncio.wait(answers, timeout=_probe_timeout(short_timeout), return_when=asyncio.FIRST_COMPLETED)
        if (call is not None and call.done()) or (probe.done() and probe.result()):
            return True
        if address in await self._client.nthreads():
            self.unresponsive[address] = probe
        return False

    async def _probe(self, address: str) -> bool:
        """Whether a worker runs a trivial function. For a frozen one, this does not return until it wakes."""
        try:
            return bool(await self._client.run(int, workers=[address], on_error="ignore"))
        except (OSError, AttributeError):  # The client was closed meanwhile.
            return False


def _probe_timeout(is_short: bool) -> float:
    """In seconds."""
    import dask

    timeout = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    return SHORT_TIMEOUT_FRACTION * timeout if is_short else timeout


def _disconnected_error(cause: object) -> ShardError:
    return ShardError(f"Cannot reach the Dask scheduler ({cause}). Pass a client that is connected.")
