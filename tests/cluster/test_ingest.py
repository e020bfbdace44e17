"""Ingesting into shards, and filtering on what they hold."""

import shutil
import warnings

import pytest

import motiondb
from motiondb import Motion, simulate
from motiondb.errors import MismatchError
from tests.support.motions import ids, random_signals
from tests.support.numbered_recordings import write_recording, write_two_people


def test_a_cluster_follows_a_folder_as_a_local_database_does(client, tmp_path):
    def both(given=None, **options):
        reports = [db.ingest(given or root, **options) for db in (local, sharded)]
        assert reports[0] == reports[1] and not reports[0].failed
        assert local.entries() == sharded.entries()
        assert all(id in sharded for id in local)
        return reports[0]

    root, labels = tmp_path / "trials", tmp_path / "labels.csv"
    for number in range(6):
        write_recording(root / f"a/{number}.csv", number)
    write_two_people(root / "b/duet.trc")
    with motiondb.open(tmp_path / "local") as local, motiondb.cluster.open(client, "lab", shards=3) as sharded:
        labels.write_text("path,label,age\n" + "".join(f"{number}.csv,l{number},{number}\n" for number in range(6)))
        assert len(both(labels=labels).added) == 8
        (root / "a").rename(root / "c")
        (root / "b/duet.trc").rename(root / "b/pair.trc")
        assert len(both().moved) == 8
        (root / "c/0.csv").rename(root / "spare")
        (root / "c/1.csv").rename(root / "c/0.csv")
        (root / "spare").rename(root / "c/1.csv")
        (root / "c/2.csv").unlink()
        shutil.copy(root / "c/3.csv", root / "c/copy.csv")
        report = both(root / "c", prune=True)
        assert (report.moved, report.missing, report.added) == (["c/0.csv", "c/1.csv"], ["c/2.csv"], ["copy.csv"])
        assert sharded.get("c/0.csv").label == "l1"
        walk = Motion(mocap=simulate.trial("walk").mocap)
        motiondb.write(walk, root / "b/walk.trc")
        strides = both(root / "b/walk.trc", split="cycles").added
        assert len(strides) > 1 and both(root / "b/walk.trc").unchanged == strides
        motiondb.write(walk.crop(0, motiondb.cycles(walk)[0].end + 0.2), root / "b/walk.trc")
        assert both().updated and strides[-1] not in sharded


def test_what_one_shard_knows_of_a_field_holds_for_all(client):
    with motiondb.cluster.open(client, "dates", shards=3) as db:
        for number, date in enumerate(["01/06/2015", "02/06/2015", "03/06/2015", "04/06/2015", "13/01/2015"]):
            db.add(random_signals(number), f"w{number}", meta={"seen": date})
        with warnings.catch_warnings(action="error", category=motiondb.MotionDBWarning):
            assert ids(db.entries({"Seen": {"$gt": "02/06/2015"}})) == ["w2", "w3"]
            assert ids(db.search(random_signals(0), where={"seen": "2015-06-02"})) == ["w1"]
        with pytest.warns(motiondb.MotionDBWarning, match="No stored motion passes"):
            assert db.search(random_signals(0), where={"seen": "2016-06-02"}) == []
        with pytest.raises(MismatchError, match=r"^The search for queries\[1\] failed"):
            db.search_many([random_signals(0), Motion(emg=random_signals(1).signals), random_signals(2)])
