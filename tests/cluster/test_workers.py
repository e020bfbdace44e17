"""Workers that are short of memory, or frozen."""

import os
import signal

import dask
import pytest

import motiondb
from motiondb.errors import ShardError
from testkit.drills import large_shard
from tests.support.motions import ids, random_signals
from tests.support.platforms import linux_only, posix_only


@linux_only
@pytest.mark.cluster  # It starts its own, with a memory limit.
def test_a_worker_serves_a_shard_three_times_its_memory_limit(tmp_path):
    limit = 400 << 20
    size, peak = large_shard.run(tmp_path, limit)
    assert size > 3 * limit and peak < 0.95 * limit


@posix_only
def test_a_frozen_worker(client):
    db = motiondb.cluster.open(client, "lab.mdb")
    for number in range(6):
        db.add(random_signals(number), str(number))
    expected = ids(db.search(random_signals(0), k=6))
    address, process = max(client.run(os.getpid).items())
    os.kill(process, signal.SIGSTOP)
    try:
        with dask.config.set({"distributed.comm.timeouts.connect": "6s"}):
            with pytest.warns(motiondb.MotionDBWarning, match=f"{address} is frozen"):
                assert set(ids(db.search(random_signals(0), k=6, partial=True))) < set(expected)
            with pytest.raises(ShardError, match="is frozen") as error:
                db.search(random_signals(0))
            assert "backup" not in str(error.value)
    finally:
        os.kill(process, signal.SIGCONT)
    for probe in db._backend.placement._rpc.unresponsive.values():
        probe.result(60)
    assert ids(db.search(random_signals(0), k=6)) == expected
