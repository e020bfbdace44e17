"""Opening a database, and adding, updating and removing its records."""

from dataclasses import replace

import numpy as np
import pytest

import motiondb
from motiondb import Motion, Stream, simulate
from motiondb.errors import DuplicateError, InputError, NotFoundError, StorageError
from tests.support.encoders import FirstSample
from tests.support.motions import ids, point, random_signals, same_motion


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_get_returns_what_was_added_bit_for_bit(path, dtype):
    trial = simulate.trial("walk")
    xyz = np.asfortranarray(trial.mocap.data.astype(dtype)) / dtype(3)
    xyz[3:5, 2], xyz[0, 0, 0] = np.nan, -0.0
    mocap = Stream(xyz, rate=119.88, names=trial.mocap.names, unit="mm", start=0.25, parents=trial.mocap.parents)
    motion = Motion(mocap=mocap, emg=trial.emg, signals=random_signals(1).signals)
    meta = {"subject": "Åsa", "mass": 61.5, "big": 2**63, "aids": ["cane", None], "site": {"room": 3}, "ok": True}
    with motiondb.open(path) as db:
        db.add(motion, "試験/1", label=7, meta=meta)
    with motiondb.open(path, readonly=True) as db:
        record = db.get("試験/1")
    assert same_motion(record.motion, motion)
    assert (record.label, record.meta) == (7, meta)
    record.motion.mocap.data[0] = 1  # The caller owns the copy.


def test_numpy_values_in_meta_become_plain(vector_db):
    vector_db.add(point(1), "a", label=np.int64(3), meta={"n": np.float32(0.5), "list": np.arange(2), "pair": (1, "x")})
    record = vector_db.get("a")
    assert (type(record.label), record.meta) == (int, {"n": 0.5, "list": [0, 1], "pair": [1, "x"]})


def nested(depth):
    return {"a": nested(depth - 1)} if depth else 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"id": ""}, "1 to 500 bytes"),
        ({"id": "é" * 251}, "1 to 500 bytes"),
        ({"id": 5}, "must be text"),
        ({"id": "\udc80"}, "not valid Unicode"),
        ({"label": 1.5}, "label must be"),
        ({"meta": [1]}, "must be a dict"),
        ({"meta": {1: 2}}, "keys must be text"),
        ({"meta": {"x": float("nan")}}, r"meta\['x'\] is nan"),
        ({"meta": {"x": 2**70}}, "64 bits"),
        ({"meta": {"x": object()}}, "cannot be stored"),
        ({"meta": {"x": "y" * 2**20}}, "1 MiB"),
        ({"meta": nested(17)}, "16 deep"),
    ],
)
def test_limits(vector_db, arguments, cause):
    vector_db.add(point(1), "é" * 250, meta=nested(16))
    with pytest.raises(InputError, match=cause):
        vector_db.add(point(1), **{"id": "a", **arguments})
    assert len(vector_db) == 1


def test_a_duplicate_id_is_refused_unless_replacing(vector_db):
    vector_db.add(point(1), "a", label="old")
    with pytest.raises(DuplicateError, match="replace=True"):
        vector_db.add(point(2), "a")
    vector_db.add(point(3), "a", replace=True)
    assert [(hit.id, hit.distance, hit.label) for hit in vector_db.search(point(3))] == [("a", 0, None)]


def test_update_merges_meta_and_keeps_the_rest(vector_db):
    vector_db.add(point(1), "a", label="walk", meta={"x": 1, "y": 2, "unknown": None})
    vector_db.update("a", meta={"y": None, "z": 3})
    assert (vector_db.get("a").label, vector_db.get("a").meta) == ("walk", {"x": 1, "z": 3, "unknown": None})
    vector_db.update("a", label=None)
    assert vector_db.get("a").label is None
    assert ids(vector_db.entries({"z": 3})) == ["a"]
    assert vector_db.entries({"label": "walk"}) == []


def test_missing_ids(vector_db):
    vector_db.add(point(1), "a")
    for call in (vector_db.get, vector_db.remove, vector_db.update):
        with pytest.raises(NotFoundError, match="no motion with the id 'b'"):
            call("b")
    with pytest.raises(KeyError):
        vector_db.remove(["a", "b"])
    assert ["a" in vector_db, "b" in vector_db, 5 in vector_db, "x" * 999 in vector_db, "" in vector_db] == [True] + [
        False
    ] * 4


def test_remove_by_filter(vector_db):
    for number in range(4):
        vector_db.add(point(number), str(number), meta={"subject": "ab"[number % 2]})
    assert vector_db.remove(where={"subject": "a"}) == ["0", "2"]
    with pytest.raises(InputError, match="every motion"):
        vector_db.remove(where={})
    assert list(vector_db) == ["1", "3"]


def test_a_batch_is_all_or_nothing(vector_db):
    vector_db.add(point(0), "kept")
    with pytest.raises(ZeroDivisionError), vector_db.batch():
        vector_db.add(point(1), "a")
        vector_db.remove("kept")
        1 / 0  # noqa: B018
    with pytest.raises(motiondb.MotionDBError, match="'misfit'"), vector_db.batch():
        vector_db.add(point(1), "a")
        vector_db.add(point(1, 2), "misfit")
    assert list(vector_db) == ["kept"]


def test_a_batch_sees_its_own_writes_and_others_do_not(vector_db, path):
    vector_db.add(point(0), "old")
    with motiondb.open(path) as other, vector_db.batch():
        buffer = point(1)
        vector_db.add(buffer, "new")
        buffer.signals.data[:] = 9
        vector_db.update("new", label="x")
        vector_db.remove("old")
        with pytest.raises(DuplicateError):
            vector_db.add(point(2), "new")
        with pytest.raises(ZeroDivisionError), vector_db.batch():
            vector_db.add(point(2), "inner")
            1 / 0  # noqa: B018
        assert (list(vector_db), len(vector_db), "old" in vector_db, vector_db.get("new").label) == (
            ["new"],
            1,
            False,
            "x",
        )
        assert list(other) == ["old"]
    assert [(hit.id, hit.distance) for hit in vector_db.search(point(1))] == [("new", 0)]


def test_iteration_survives_writes(vector_db):
    with vector_db.batch():
        for number in range(2100):
            vector_db.add(point(number), f"{number:04}")
    seen = []
    for id in vector_db:
        seen.append(id)
        if id == "0000":
            vector_db.compact()
    assert seen == [f"{number:04}" for number in range(2100)]


def test_opening_for_reading_creates_nothing(path):
    for options in ({"readonly": True}, {"create": False}):
        with pytest.raises(NotFoundError, match="no database"):
            motiondb.open(path, **options)
    with pytest.raises(InputError, match="no index 'btree'"):
        motiondb.open(path, index="btree")
    with pytest.raises(InputError, match="no option 'colour'"):
        motiondb.open(path, encoder_options={"colour": 1})
    assert not path.exists()


def test_a_folder_of_other_files_is_not_taken_over(tmp_path):
    (tmp_path / "walk.c3d").touch()
    with pytest.raises(InputError, match="holds other files"):
        motiondb.open(tmp_path)
    with pytest.raises(InputError, match="is a file"):
        motiondb.open(tmp_path / "walk.c3d")


def test_settings_are_remembered_and_never_ignored(path):
    with motiondb.open(path, encoder="classic", clusters=6, index="idistance") as db:
        db.add(random_signals(0), "a")
    with motiondb.open(path, encoder="classic", encoder_options={"window": 0.1}) as db:
        assert (db.info()["index"], len(db.get("a").signature)) == ("idistance", 12)
    for options, remedy in [
        ({"encoder": "fuzzy"}, "refit"),
        ({"clusters": 7}, "refit"),
        ({"index": "flat"}, "reindex"),
    ]:
        with pytest.raises(InputError, match=remedy):
            motiondb.open(path, **options)


def test_readonly_and_closed_handles_say_so(vector_db, path):
    vector_db.add(point(1), "a")
    with motiondb.open(path, encoder=FirstSample(), readonly=True) as db:
        for write in (lambda: db.add(point(2)), lambda: db.remove("a"), db.refit, db.compact, db.reindex):
            with pytest.raises(StorageError, match="readonly"):
                write()
    with pytest.raises(StorageError, match="closed"):
        len(db)
    assert len(vector_db) == 1


def test_changing_what_info_gave_changes_nothing(signals_db):
    before = repr(signals_db.info())
    given = signals_db.info()
    given["blocks"].clear()
    given["encoder_options"]["seed"] = 5
    assert repr(signals_db.info()) == before


def test_a_clip_of_one_frame_is_noted_when_added(signals_db):
    signals = random_signals(0).signals
    with pytest.warns(motiondb.MotionDBWarning, match="pose: It has only one frame"):
        signals_db.add(Motion(signals=replace(signals, data=signals.data[:1])), "pose")
