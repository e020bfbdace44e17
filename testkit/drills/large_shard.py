"""Large shard drill."""

import os
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster

import motiondb
from motiondb import Motion, Stream

_SAMPLES = 1 << 15  # Of four channels: 1 MiB a motion.


def recording(number: int) -> Motion:
    time = np.arange(_SAMPLES // 256)[:, None]
    slow = np.sin(time * np.random.default_rng(number).uniform(0.2, 2, 4))
    return Motion(signals=Stream(slow.repeat(256, axis=0), rate=8192, names=list("abcd")))


def run(folder: Path, limit: int) -> tuple[int, int]:
    """The shard's size and the worker's peak memory, in bytes. Fails if the worker is restarted."""
    count = 3 * limit // (32 * _SAMPLES) + 1
    options = {"host": "127.0.0.1", "processes": True, "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with motiondb.open(folder / "big/shard-000", auto_refit=False) as shard:  # Filled here, which is quicker.
        for first in range(0, count, 64):
            with shard.batch():
                for number in range(first, min(first + 64, count)):
                    shard.add(recording(number), str(number))
        shard.search(recording(0))
    with (
        LocalCluster(n_workers=1, memory_limit=limit, local_directory=str(folder), **options) as cluster,
        Client(cluster) as client,
        motiondb.cluster.open(client, folder / "big") as db,
    ):
        before = client.run(os.getpid)
        assert db.search(recording(7), k=1)[0].id == "7"
        assert all(db.get(str(number)).motion.duration > 3 for number in range(0, count, 40))
        db.refit()
        assert db.search(recording(7), k=1)[0].id == "7" and client.run(os.getpid) == before
        status = Path(f"/proc/{next(iter(before.values()))}/status").read_text()
        return db.info()["bytes"], 1024 * int(status.split("VmHWM:")[1].split()[0])
