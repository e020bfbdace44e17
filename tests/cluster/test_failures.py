"""Workers that die, clients that close, and refits that stop half way."""

import os
import shutil
import time
from dataclasses import replace

import psutil
import pytest
from distributed import Client

import motiondb
from motiondb.cluster.shard import Shard, stored_fit
from motiondb.collection.records import entries
from motiondb.errors import MismatchError, ShardError
from motiondb.store.header import next_fit_id
from tests.support.clusters import QUERIES
from tests.support.motions import ids, random_signals


def die_in(method, after):
    """Runs on a worker: it is killed once ``after`` calls of one of its shards' methods have been made."""
    original = getattr(Shard, method)
    calls = []

    def dying(*arguments):
        if len(calls) == after:
            psutil.Process().kill()
        calls.append(None)
        return original(*arguments)

    setattr(Shard, method, dying)


def arrange_worker_death(client, method, after=0):
    """Make one worker die in ``method``. Returns its disk, and a function that gives the disk to its replacement."""
    before = set(client.nthreads())
    address = max(before)
    disk = client.run(os.getcwd, workers=[address])[address]
    client.run(die_in, method, after, workers=[address])

    def restore_disk():
        deadline = time.monotonic() + 120
        while not (new := set(client.nthreads()) - before) and time.monotonic() < deadline:
            time.sleep(0.1)
        client.run(os.chdir, disk, workers=list(new))

    return disk, restore_disk


def test_a_worker_killed_during_ingest(client, recordings, monkeypatch):
    monkeypatch.setattr("motiondb.cluster.sharded_ingest.JOBS_PER_ROUND", 10)
    db = motiondb.cluster.open(client, "lab.mdb")
    db.add(QUERIES[0], "acknowledged")
    _, restore_disk = arrange_worker_death(client, "write", after=2)
    done = []
    with pytest.raises(ShardError, match="shard-00"):
        db.ingest(recordings.folder, labels=recordings.labels, progress=lambda count, total: done.append(count))
    restore_disk()
    stored = set(db)
    assert "acknowledged" in stored and 89 > len(stored) > done[-1] == 40
    report = db.ingest(recordings.folder, labels=recordings.labels)
    assert (set(report.unchanged), report.updated) == (stored - {"acknowledged"}, [])
    assert len(db) == len(set(ids(db.search(QUERIES[0], k=200)))) == 89


def test_a_worker_killed_during_search(client, recordings):
    db = motiondb.cluster.open(client, "lab.mdb")
    db.ingest(recordings.folder, labels=recordings.labels)
    expected = db.search(QUERIES[0], k=88)
    disk, restore_disk = arrange_worker_death(client, "read_commit")
    (lost,) = (name for name in os.listdir(f"{disk}/lab.mdb") if name.startswith("shard"))
    for _ in range(2):
        with pytest.raises(ShardError, match=lost):
            db.search(QUERIES[0])
    with pytest.warns(motiondb.MotionDBWarning, match=lost):
        partial = motiondb.cluster.open(client, "lab.mdb").search(QUERIES[0], k=88, partial=True)
    with motiondb.open(f"{disk}/lab.mdb/{lost}", readonly=True) as shard:
        assert partial == [hit for hit in expected if hit.id not in shard]
    restore_disk()
    assert db.search(QUERIES[0], k=88) == expected


def test_a_refit_that_dies_half_way_never_mixes_encoders(client):
    db = motiondb.cluster.open(client, "lab.mdb")
    for number in range(8):
        db.add(random_signals(number), str(number))
    _, restore_disk = arrange_worker_death(client, "install")
    with pytest.raises(ShardError):
        db.refit(encoder="classic", clusters=7)
    restore_disk()
    assert {len(db.get(id).signature) == 14 for id in db} == {True, False}
    with pytest.raises(ShardError, match="part way through a refit"):
        motiondb.cluster.open(client, "lab.mdb", readonly=True).search(random_signals(0))
    hits = db.search(random_signals(0), k=8)
    assert {len(db.get(id).signature) for id in db} == {14} and hits == db.search(random_signals(0), k=8)


def test_the_search_that_finishes_a_refit_learns_the_weights_too(client, recordings):
    db = motiondb.cluster.open(client, "lab.mdb")
    db.ingest(recordings.folder, labels=recordings.labels)
    placement = db._backend.placement
    weights = [header.weights for header in placement.call_all(Shard.header)]
    fit = placement.call_one(0, Shard.read, stored_fit)
    placement.call_one(0, Shard.install, replace(fit, name=next_fit_id(fit.name)))
    db.search(QUERIES[0])
    assert weights[0] and [header.weights for header in placement.call_all(Shard.header)] == weights


def test_a_client_that_is_closed_in_the_middle_of_a_verb(client):
    with Client(client.scheduler.address, set_as_default=False) as own:
        db = motiondb.cluster.open(own, "lab.mdb")
        db.add(random_signals(0), "a")
        with db._backend.read() as collection:
            own.close()
            with pytest.raises(ShardError, match="Pass a client that is connected"):
                entries(collection, None)


def test_a_refit_that_one_shard_refuses_is_undone_on_all(client):
    db = motiondb.cluster.open(client, "lab.mdb")
    for number in range(6):
        db.add(random_signals(number), str(number))
    db.add(QUERIES[0], "walk")
    expected = db.search(random_signals(0))
    with pytest.raises(MismatchError, match="'walk'"):
        db.refit(encoder="classic")
    assert (db.search(random_signals(0)), db.info()["encoder"]) == (expected, "fuzzy")


def test_a_second_copy_of_a_shard_is_not_picked_in_silence(client, tmp_path):
    motiondb.cluster.open(client, "lab.mdb")
    (shard,) = tmp_path.glob("disk0/lab.mdb/shard-*")
    shutil.copytree(shard, tmp_path / "disk1/lab.mdb" / shard.name)
    with pytest.raises(ShardError, match="Keep one copy"):
        motiondb.cluster.open(client, "lab.mdb")
