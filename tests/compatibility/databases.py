"""Small databases of simulated trials in each released format, with the answers that they gave.

``python -m tests.compatibility.databases`` writes the archive of a new format. An old one is never written again.
"""

import hashlib
import json
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import motiondb
from motiondb import Motion, learn, simulate
from motiondb.store.tables import FORMAT

FOLDER = Path(__file__).parent
ENCODERS = ("fuzzy", "classic")


def answers(db):
    """The queries are stored motions, so that the answers do not depend on the simulator."""
    records = [db.get(id) for id in db]
    query = db.get("s2/wave").motion.crop(0.1, 1.3)
    samples = b"".join(stream.data.tobytes() for record in records for stream in record.motion.streams.values())
    found = {
        "records": [[record.id, record.label, record.meta] for record in records],
        "names": [stream.names for stream in records[0].motion.streams.values()],
        "samples": hashlib.sha256(samples).hexdigest(),
        "filtered": [entry.id for entry in db.entries({"age": {"$gt": 50}, "label": {"$ne": "wave"}})],
    }
    searches = {"search": db.search(query, 9), "signatures": db.search(query, 9, rerank=False)}
    if db.info()["encoder"] == "fuzzy":
        searches |= {"emg": db.search(query, 9, using="emg"), "find": db.find(query, 2)}
        found["recognised"] = learn.load(db, "arm").classify(query).label
    found |= {name: [hit.id for hit in hits] for name, hits in searches.items()}
    return json.loads(json.dumps(found)), [hit.distance for hits in searches.values() for hit in hits]


def small(motion):
    motion = motion.crop(0.4, 1.8)
    emg = replace(motion.emg, data=motion.emg.data[:, 6:9], names=motion.emg.names[6:9])
    return Motion(mocap=replace(motion.mocap, data=motion.mocap.data[::5], rate=20), emg=emg)


def lab_answers(db, scratch):
    """What format 2 added: events, rotations, 2D points, and the indexes of manner and across dimensions."""
    motiondb.write(db.get("throw.bvh").motion.crop(0.2, 1), Path(scratch, "span.bvh"))
    wave = db.get("wave.c3d")
    found = {
        "records": [[entry.id, entry.label, entry.meta] for entry in db.entries()],
        "events": wave.motion.events,
        "span": Path(scratch, "span.bvh").read_text(encoding="utf-8").split(),
        "video": db.get("video").motion.mocap.data.shape,
        "across": [hit.id for hit in db.search(db.get("video"), 1)],
        "manner": sorted(hit.id for hit in db.search(wave, by="manner")),
    }
    return json.loads(json.dumps(found))


def write_lab(archive):
    """A folder with its sheet, and the database that it was ingested into."""
    with tempfile.TemporaryDirectory() as scratch:
        trials, path = Path(scratch, "lab/trials"), Path(scratch, "lab/lab.mdb")
        trials.mkdir(parents=True)
        wave, throw, squat = (small(simulate.trial(action)) for action in ("wave", "throw", "squat"))
        motiondb.write(replace(wave, events=[(0.25, "Start", None), (0.75, "Peak", "right")]), trials / "wave.c3d")
        motiondb.write(Motion(throw.mocap), trials / "throw.bvh")
        motiondb.write(Motion(squat.mocap), trials / "squat.trc")
        (trials / "labels.csv").write_text("path,label,side\nwave.c3d,wave,right\nsquat.trc,squat,\n", encoding="utf-8")
        with motiondb.open(path, clusters=12) as db:
            db.ingest(trials, labels=trials / "labels.csv")
            seen = small(simulate.trial("squat", person=2)).mocap
            db.add(Motion(replace(seen, data=seen.data[:, :, [0, 2]] * [1, -1] + [0, 2000])), "video")
            db.compact()
            archive.writestr("lab.json", json.dumps(lab_answers(db, scratch)))
            for file in Path(scratch, "lab").glob("*/*"):
                if not file.name.endswith("-lock"):
                    archive.write(file, file.relative_to(scratch))


def write_archive():
    with zipfile.ZipFile(FOLDER / f"format-{FORMAT}.zip", "x", zipfile.ZIP_LZMA) as archive:
        write_lab(archive)
        for encoder in ENCODERS:
            with tempfile.TemporaryDirectory() as folder, motiondb.open(folder, encoder=encoder, clusters=12) as db:
                with db.batch():
                    for person, action in [(p, a) for p in (1, 2) for a in ("wave", "throw", "squat")]:
                        meta = {"subject": f"s{person}", "age": 30 * person, "site": {"städte": ["a", None]}}
                        db.add(
                            small(simulate.trial(action, person=person)), f"s{person}/{action}", label=action, meta=meta
                        )
                if encoder == "fuzzy":
                    learn.train(db).save(db, "arm")
                db.compact()
                db.remove("s1/squat")  # So the saved indexes have a log to catch up on.
                for file in Path(folder).iterdir():
                    if not file.name.endswith("-lock"):
                        archive.write(file, f"{encoder}/{file.name}")
                db.export(Path(folder, "export.zip"), where={"id": "s2/wave"})
                archive.write(Path(folder, "export.zip"), f"{encoder}.zip")
                archive.writestr(f"{encoder}.json", json.dumps(answers(db)))


if __name__ == "__main__":
    write_archive()
