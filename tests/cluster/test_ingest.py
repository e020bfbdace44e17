import shutil

import motiondb
from motiondb import Motion, simulate
from tests.ingest.labs import record, two_people


def test_a_cluster_follows_a_folder_as_a_local_database_does(client, tmp_path):
    def both(given=None, **options):
        reports = [db.ingest(given or root, **options) for db in (local, sharded)]
        assert reports[0] == reports[1] and not reports[0].failed
        assert local.entries() == sharded.entries()
        assert all(id in sharded for id in local)
        return reports[0]

    root, labels = tmp_path / "trials", tmp_path / "labels.csv"
    for number in range(6):
        record(root / f"a/{number}.csv", number)
    two_people(root / "b/duet.trc")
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
