"""Cutting spans out of motions and saving them."""

import io
import zipfile

import numpy as np
import pytest

import motiondb
from motiondb import Motion, Stream, read
from motiondb.motion import clock_of
from motiondb.present import clips
from testkit.files.rigs import NAMES, Gltf, Take, bvh, fbx

TAKES = [Take(frames=300, seed=seed) for seed in range(3)]
EMG = np.random.default_rng(0).normal(size=(6000, 2)).astype("f4")


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """Takes whose files are gone, and a second of one of them."""
    folder = tmp_path_factory.mktemp("takes")
    for number, take in enumerate(TAKES):
        (folder / f"take {number}.bvh").write_text(bvh(take))
    with motiondb.open(folder / "takes.mdb") as db:
        db.ingest(folder)
        motiondb.write(db.get("take 1.bvh").motion.crop(2, 3.2), folder / "query.bvh")
    for file in folder.glob("take*.bvh"):
        file.unlink()
    return folder / "takes.mdb", folder / "query.bvh"


def test_export_writes_a_span(run, library, tmp_path):
    result = run("export", library[0], tmp_path / "a.bvh", "--id", "take 2.bvh", "--start", 1, "--end", 1.5)
    assert (result.status, result.err) == (0, "")
    np.testing.assert_allclose(read(tmp_path / "a.bvh").mocap.data, TAKES[2].xyz[50:75], atol=1e-5)
    assert "needs --id" in run("export", library[0], tmp_path / "a.zip", "--start", 0).err
    assert "Cannot crop" in run("export", library[0], tmp_path / "a.bvh", "--id", "take 2.bvh", "--start", 9).err
    assert "--unit" in run("export", library[0], tmp_path / "a.trc", "--id", "take 2.bvh").err


def test_find_saves_the_frames_that_it_names(run, library, tmp_path):
    spans = run("find", *library, "-k", 2, "--save", tmp_path / "new/spans", "--json").json
    assert abs(spans[0]["start_frame"] - 100) < 6 and abs(spans[0]["end_frame"] - 160) < 6
    for rank, span in enumerate(spans, 1):
        number = int(span["id"][5])
        first = span["start_frame"]
        stop = span["end_frame"]
        saved = read(tmp_path / f"new/spans/{rank}_take_{number}_{first}-{stop}.bvh")
        np.testing.assert_allclose(saved.mocap.data, TAKES[number].xyz[first:stop], atol=1e-5)


def test_a_take_finds_itself_in_the_other_formats_first(save, path):
    with motiondb.open(path) as db:
        for seed in range(3):
            take = Take(frames=60, seed=seed)
            takes = [("take", take)]
            for suffix, content in (("bvh", bvh(take)), ("glb", Gltf(takes).glb()), ("fbx", fbx(takes))):
                db.add(read(save(f"{seed}.{suffix}", content)), f"{seed}.{suffix}")
        for id in db:
            assert {hit.id[0] for hit in db.search(db.get(id), k=2)} == {id[0]}


def test_a_cut_gives_every_stream_the_same_frames_and_keeps_the_events():
    points, emg = Stream(TAKES[0].xyz, 50, NAMES, "m", start=0.1), Stream(EMG, 1000)
    motion = Motion(points, emg, events=[(1.005, "Foot Strike"), (2.005, "Foot Strike")])
    span = clips.cut(motion, 1.005, 2.005)
    assert clock_of(motion).frames(1.005, 2.005) == (46, 96)
    np.testing.assert_array_equal(span.mocap.data, TAKES[0].xyz[46:96])
    np.testing.assert_array_equal(span.emg.data, EMG[1020:2020])
    assert [event.time for event in span.events] == pytest.approx([-0.015, 0.985])
    assert len(clips.cut(motion, 0, 1).emg.data) == 1000


def test_a_download_is_one_file_with_a_plain_name():
    motion = Motion(Stream(TAKES[0].xyz, 50, NAMES, "m"), Stream(EMG, 1000))
    id = "../C:\\a/b?.trc"
    assert clips.download(id, motion, 1, 2).name == "C_a_b_50-100.c3d"
    name, data, notes = clips.download(id, motion, format="bvh")
    assert zipfile.ZipFile(io.BytesIO(data)).namelist() == ["C_a_b_0-300.bvh", "C_a_b_0-300.emg.csv"]
    assert name == "C_a_b_0-300.zip" and "solved" in notes[0]


def test_an_entry_of_format_1_gives_frames_too(library, path, monkeypatch):
    monkeypatch.setattr("motiondb.commit.changes.clock_of", lambda motion: ())
    with motiondb.open(path) as db:
        db.add(Motion(Stream(TAKES[1].xyz, 50, NAMES)), "take")
        (span,) = db.find(library[1], k=1)
    assert (span.start_frame, span.end_frame) == pytest.approx((span.start * 50, span.end * 50), abs=1)
    assert 90 < span.start_frame < span.end_frame < 170
