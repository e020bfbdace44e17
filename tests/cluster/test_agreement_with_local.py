"""The same calls on a local database and on two worker processes."""

import numpy as np
import pytest

import motiondb
from motiondb import Motion, simulate
from motiondb.errors import DuplicateError, InputError, MismatchError, NotFoundError, StorageError
from testkit.filming import film, simulate_points
from tests.support.clusters import QUERIES, approximate_hits
from tests.support.motions import ids, random_signals, same_motion

OPTIONS = [
    {},
    {"k": 60},
    {"rerank": False},
    {"where": {"subject": {"$ne": "s01"}, "label": {"$nin": ["walk"]}}},
    {"where": {"id": "s02/kick_1"}},
    {"using": {"mocap": 1, "emg": 2}},
    {"parts": "right arm"},
    {"mirror": True},
    {"radius": 0.9, "rerank": False},
]


def assert_alike(one, other):
    assert (len(one), list(one), one.entries()) == (len(other), list(other), other.entries())
    for options in OPTIONS:
        expected = [approximate_hits(hits) for hits in one.search_many(QUERIES, **options)]
        assert [
            [{**vars(hit), "shares": None} for hit in hits] for hits in other.search_many(QUERIES, **options)
        ] == expected
    assert approximate_hits(one.find(QUERIES[2], 3)) == [
        {**vars(hit), "shares": None} for hit in other.find(QUERIES[2], 3)
    ]
    assert ids(one.search(QUERIES[0])) == ids(other.search(QUERIES[0]))
    for where in (None, {"subject": {"$ne": "s02"}}):
        expected = one.classify(QUERIES[1], where=where).probabilities
        assert other.classify(QUERIES[1], where=where).probabilities == pytest.approx(expected, abs=1e-5)
    id = next(iter(one))
    assert same_motion(one.get(id).motion, other.get(id).motion)
    np.testing.assert_allclose(one.get(id).signature, other.get(id).signature, atol=1e-6)


def test_the_same_calls_give_the_same_results(client, recordings, tmp_path):
    with motiondb.open(tmp_path / "local") as local, motiondb.cluster.open(client, "lab.mdb", shards=3) as sharded:
        assert sharded.search(QUERIES[0]) == []
        reports = [db.ingest(recordings.folder, labels=recordings.labels) for db in (local, sharded)]
        assert reports[0] == reports[1] and len(reports[0].added) == 88
        assert min(sharded.info()["shards"]) > 15
        assert [len(list(tmp_path.glob(f"disk{n}/lab.mdb/shard-*"))) > 0 for n in (0, 1)] == [True, True]
        assert_alike(local, sharded)

        for db in (local, sharded):
            db.add(simulate.trial("walk", person=5), "extra", label="walk", meta={"subject": "s06"})
            db.update("s01/walk_1", meta={"aid": "cane"})
            assert len(db.remove("s01/jump_1", where={"subject": "s03"})) == 23
            with pytest.raises(DuplicateError):
                db.add(QUERIES[0], "extra")
            with pytest.raises(NotFoundError, match="'absent'"):
                db.remove(["extra", "absent"])
            with pytest.raises(MismatchError):
                db.search(random_signals(0))
            assert ("extra" in db, "absent" in db) == (True, False)
        assert_alike(local, sharded)

        for db in (local, sharded):
            db.add(random_signals(0), "another kind")
            assert ids(db.search(random_signals(0))) == ["another kind"]
            db.refit(clusters=60)
        assert_alike(local, sharded)
        assert len(sharded.ingest(recordings.folder, labels=recordings.labels).added) == 23


def test_split_reshard_and_merge(client, recordings, tmp_path):
    with motiondb.open(tmp_path / "local") as local, motiondb.open(tmp_path / "merged") as merged:
        local.ingest(recordings.folder, labels=recordings.labels)
        local.remove(where={"subject": "s04"})  # A new fit would now differ from the one that it has.
        local._attachments.put("grip", {"classes": ["a"]})
        split, resharded = (motiondb.cluster.open(client, name, shards=n) for name, n in [("two", 2), ("five", 5)])
        for source, target in [(local, split), (split, resharded), (split, resharded), (resharded, merged)]:
            motiondb.cluster.copy(source, target)
        assert_alike(local, resharded)
        assert_alike(local, merged)
        assert (merged.check(), merged._attachments.names()) == ([], ["grip"])
        assert len(merged.ingest(recordings.folder, labels=recordings.labels).unchanged) == 66
        merged.refit()
        with pytest.raises(InputError, match="new database"):
            motiondb.cluster.copy(merged, split)


def test_an_ingest_that_brings_another_kind_and_a_bad_file(client, tmp_path):
    folder = tmp_path / "files"
    folder.mkdir()
    motiondb.write(Motion(mocap=QUERIES[0].mocap), folder / "walk.trc")
    (folder / "torn.trc").write_text("PathFileType\t4\n")
    db = motiondb.cluster.open(client, "lab.mdb")
    db.add(random_signals(0), "first")
    report = db.ingest(folder)
    assert (report.added, list(report.failed), ids(db.search(QUERIES[0]))) == (["walk.trc"], ["torn.trc"], ["walk.trc"])


def test_settings_and_mistakes(client, tmp_path):
    with pytest.raises(NotFoundError):
        motiondb.cluster.open(client, "lab.mdb", readonly=True)
    motiondb.cluster.open(client, "lab.mdb", encoder="classic", clusters=5).add(random_signals(0), "a")
    db = motiondb.cluster.open(client, "lab.mdb", readonly=True)
    assert (len(db.get("a").signature), len(db.info()["shards"])) == (10, 2)
    with pytest.raises(StorageError, match="readonly"):
        db.remove("a")
    motiondb.open(tmp_path / "local").close()
    for path, options, cause in [
        ("lab.mdb", {"shards": 3}, "has 2 shards"),
        ("lab.mdb", {"clusters": 6}, "refit"),
        (tmp_path / "local", {}, "local database"),
    ]:
        with pytest.raises(InputError, match=cause):
            motiondb.cluster.open(client, path, **options)


def test_video_meets_3d_as_it_does_locally(client, tmp_path):
    with motiondb.open(tmp_path / "local") as local, motiondb.cluster.open(client, "shards") as shards:
        for db in (local, shards):
            for number, action in enumerate(simulate.ACTIONS[:6]):
                db.add(simulate_points(action), id=action, label=action)
                db.add(film(simulate_points(action, person=1), 70 * number), id=f"{action} filmed", label=action)
            db.refit()
        for query in (simulate_points("kick", person=7), film(simulate_points("kick", person=7), 200)):
            for verb, k in (("search", 12), ("find", 2)):
                expected, found = (getattr(db, verb)(query, k=k) for db in (local, shards))
                assert approximate_hits(expected) == [{**vars(hit), "shares": None} for hit in found]
