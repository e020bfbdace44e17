"""The large-shard drill: one Dask worker serves a shard of three times its memory limit. Linux only.

The shard holds simulated signals. The worker searches it, hands out motions, and encodes them all in a refit.
"""

import os
from pathlib import Path

import numpy as np

import motiondb
from motiondb import Motion, Stream
from testkit.local_cluster import local_client

_SAMPLES = 1 << 15
_CHANNELS = ("a", "b", "c", "d")
_MOTION_BYTES = _SAMPLES * len(_CHANNELS) * 8  # 1 MiB of float64.
_BATCH_SIZE = 64


def run(folder: Path, memory_limit: int) -> tuple[int, int]:
    """Return the shard's size and the worker's peak memory. All three are in bytes.

    Raises ``AssertionError`` if an answer is wrong or the worker is restarted.
    """
    count = 3 * memory_limit // _MOTION_BYTES + 1
    _fill_shard(folder / "big/shard-000", count)
    with local_client(1, folder, memory_limit) as client, motiondb.cluster.open(client, folder / "big") as db:
        (worker_pid,) = client.run(os.getpid).values()
        assert db.search(_recording(7), k=1)[0].id == "7"
        assert all(db.get(str(number)).motion.duration > 3 for number in range(0, count, 40))
        db.refit()
        assert db.search(_recording(7), k=1)[0].id == "7"
        assert list(client.run(os.getpid).values()) == [worker_pid], "The worker was restarted."
        status = Path(f"/proc/{worker_pid}/status").read_text()
        peak_kib = int(status.split("VmHWM:")[1].split()[0])
        return db.info()["bytes"], 1024 * peak_kib


def _fill_shard(path: Path, count: int) -> None:
    """Fill the shard as a local database, which is quicker than through the worker."""
    with motiondb.open(path, auto_refit=False) as shard:
        for first in range(0, count, _BATCH_SIZE):
            with shard.batch():
                for number in range(first, min(first + _BATCH_SIZE, count)):
                    shard.add(_recording(number), str(number))
        shard.search(_recording(0))


def _recording(number: int) -> Motion:
    """Return four seconds of slow sine waves, whose frequencies depend on ``number``."""
    steps = np.arange(_SAMPLES // 256)[:, None]
    waves = np.sin(steps * np.random.default_rng(number).uniform(0.2, 2, len(_CHANNELS)))
    return Motion(signals=Stream(waves.repeat(256, axis=0), rate=8192, names=_CHANNELS))
