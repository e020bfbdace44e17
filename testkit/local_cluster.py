"""Starting a Dask cluster on loopback."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import Client, LocalCluster


@contextmanager
def local_client(workers: int, folder: Path, memory_limit: int | str = "auto") -> Iterator[Client]:
    """Yield a client of workers that are each a process with one thread. ``memory_limit`` is in bytes a worker."""
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=str(folder),
            memory_limit=memory_limit,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client
