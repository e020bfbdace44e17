"""Writing BVH, from stored rotations or by inverse kinematics."""

import json
import pickle
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import motiondb
from motiondb import Motion, MotionDBError, MotionDBWarning, Stream, body, read, write
from motiondb.formats.rigs import rig
from motiondb.store import codec
from testkit.files.basic import ASF, XYZ, amc
from testkit.files.rigs import NAMES, RATE, Take, bvh, z_up

pytestmark = pytest.mark.filterwarnings("error")

TAKE = Take(frames=100)


@pytest.fixture
def source(save):
    return read(save("take.bvh", bvh(TAKE)))


def parts(text):
    hierarchy, _, rest = text.partition("MOTION\n")
    return hierarchy, np.loadtxt(rest.splitlines()[2:], ndmin=2)


def solved(motion, path, **options):
    with pytest.warns(MotionDBWarning) as warned:
        write(motion, path, **options)
    assert "solved from its landmarks" in str(warned[0].message)
    return read(path).mocap


def test_a_span_keeps_the_sources_text_and_values_through_store_and_archive(source, tmp_path):
    with motiondb.open(tmp_path / "a.mdb") as db:
        db.add(pickle.loads(pickle.dumps(source.crop(0.2))), "take")
        db.export(tmp_path / "a.zip")
    with motiondb.open(tmp_path / "b.mdb") as db:
        db.import_(tmp_path / "a.zip")
        (whole,) = write(db.get("take"), tmp_path / "whole.bvh")
        (span,) = write(db.get("take").motion.crop(0.3, 0.9), tmp_path / "span.bvh")
    hierarchy, values = parts(bvh(TAKE))
    for file, frames in ((whole, slice(10, None)), (span, slice(25, 55))):
        assert parts(file.read_text())[0] == hierarchy
        np.testing.assert_array_equal(parts(file.read_text())[1], values[frames])
    assert "Frames: 30\nFrame Time: 0.02\n" in span.read_text()


def test_the_rotations_take_less_room_than_the_points(source):
    bare = len(codec.pack_motion(Motion(replace(source.mocap))))
    assert bare < len(codec.pack_motion(source)) < 1.5 * bare


def test_packing_keeps_six_decimals_of_any_values(source):
    values = np.random.default_rng(0).normal(size=(100, 12)) * 10.0 ** np.arange(-4, 8) * (np.arange(12) != 3)
    rig.attach(source.mocap, rig.Rig("HIERARCHY é", values))
    kept = rig.get_rig(codec.unpack_motion(codec.pack_motion(source)).mocap)
    assert kept.hierarchy == "HIERARCHY é"
    np.testing.assert_allclose(kept.values, values, rtol=0, atol=5.1e-7)


def changed_in_place(motion):
    motion.mocap.data[50:] *= 2
    return motion.crop(0.5)


@pytest.mark.parametrize("is_stored", [False, True])
@pytest.mark.parametrize(
    "change", [body.mirror, changed_in_place, lambda m: Motion(replace(m.mocap, data=m.mocap.data[::-1]))]
)
def test_stale_rotations_are_neither_written_nor_stored(source, tmp_path, change, is_stored):
    motion = change(codec.unpack_motion(codec.pack_motion(source)) if is_stored else source)
    hips = solved(motion, tmp_path / "a.bvh").data[:, 0]
    legs = motion.mocap.data[:, [NAMES.index("LeftUpLeg"), NAMES.index("RightUpLeg")]]
    np.testing.assert_allclose(hips, legs.mean(axis=1), atol=1e-4)
    assert "rig" not in codec.unpack(codec.pack_motion(motion))


def test_an_archive_whose_points_were_edited_loses_its_rotations(path, source, tmp_path):
    with motiondb.open(path) as db:
        db.add(source, "take")
        db.export(tmp_path / "a.zip")
    with zipfile.ZipFile(tmp_path / "a.zip") as old, zipfile.ZipFile(tmp_path / "b.zip", "w") as new:
        points = json.loads(old.read("motions.jsonl"))["streams"]["mocap"]["data"]
        for name in old.namelist():
            new.writestr(name, old.read(name)[:-4] + bytes(4) if name == points else old.read(name))
    with motiondb.open(path) as db:
        db.import_(tmp_path / "b.zip", replace=True)
        assert not rig.has_rig(db.get("take").motion.mocap)


def test_amc_comes_out_with_a_joint_at_the_near_end_of_each_bone(save, tmp_path):
    save("a.asf", ASF)
    motion = read(save("a.amc", amc()))
    (path,) = write(motion, tmp_path / "a.bvh")
    np.testing.assert_allclose(read(path).mocap.data, motion.mocap.data[:, [0, 0, 1]], atol=1e-3)
    hierarchy, values = parts(path.read_text())
    root, femur, tibia = (Rotation.from_euler("ZYX", values[:, at : at + 3], degrees=True) for at in (3, 6, 9))
    tip = np.array(hierarchy.rpartition("OFFSET")[2].split()[:3], float)
    np.testing.assert_allclose((root * femur * tibia).apply(tip), np.diff(motion.mocap.data, axis=1)[:, 1], atol=1e-3)


@pytest.mark.parametrize("axes", [lambda xyz: xyz, z_up, lambda xyz: xyz * [-1, 1, 1]], ids=["y", "z", "mirror"])
def test_a_solved_body_stands_with_y_up_and_bends_at_hinges(tmp_path, axes):
    points = solved(Motion(Stream(axes(TAKE.xyz), RATE, NAMES)), tmp_path / "a.bvh")
    limbs = [name for name in NAMES if name.startswith(("Left", "Right"))]
    found, expected = points.data[:, [*map(points.names.index, limbs)]], TAKE.xyz[:, [*map(NAMES.index, limbs)]]
    assert np.linalg.norm(found - expected, axis=2).max() < 0.025
    angles = rig.get_rig(points).values[:, 3:].reshape(100, -1, 3)
    for joint, axis in (("LeftLeg", 2), ("RightLeg", 2), ("LeftForeArm", 1), ("RightForeArm", 1)):
        expected = np.zeros((100, 3))
        expected[:, axis] = TAKE.angles[:, NAMES.index(joint), 2 - axis]
        np.testing.assert_allclose(angles[:, points.names.index(joint)], expected, atol=4)


def test_a_lost_landmark_goes_along_with_the_body(tmp_path):
    xyz = TAKE.xyz[:1] + np.outer(TAKE.times, [1, 0, 0])[:, None]
    whole = solved(Motion(Stream(xyz, RATE, NAMES)), tmp_path / "a.bvh")
    xyz[60:, NAMES.index("LeftHand")] = xyz[:30, [NAMES.index("LeftUpLeg"), NAMES.index("Hips")]] = np.nan
    np.testing.assert_allclose(solved(Motion(Stream(xyz, RATE, NAMES)), tmp_path / "a.bvh").data, whole.data, atol=1e-3)


def test_what_cannot_be_bvh(tmp_path):
    for points, message in ((Stream(XYZ, 50), "--landmarks"), (Stream(TAKE.xyz[..., :2], 50, NAMES), "no depth")):
        with pytest.raises(MotionDBError, match=message):
            write(Motion(points), tmp_path / "a.bvh")
    assert list(tmp_path.iterdir()) == []
