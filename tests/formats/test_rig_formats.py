"""Animated skeletons in glTF, FBX, MVNX, BVH and Theia3D's C3D."""

import sys

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation, Slerp

from motiondb import MotionDBError, MotionDBWarning, read, write
from motiondb.formats.readers import fbx as fbx_reader
from motiondb.formats.rigs.rig import get_rig
from testkit.files import basic
from testkit.files.rigs import NAMES, PARENTS, RATE, TAKE, THEIA, Gltf, Take, bvh, fbx, mvnx, write_theia, z_up

pytestmark = pytest.mark.filterwarnings("error")

MAKERS = {"a.bvh": bvh, "a.glb": Gltf().glb, "a.gltf": Gltf().text, "a.fbx": fbx, "a.mvnx": mvnx}
LONGER = Take(frames=20, seed=1)
SIX_CHANNELS = "Xposition Yposition Zposition Zrotation Xrotation Yrotation"


def in_order(stream, names=NAMES):
    return stream.data[:, [stream.names.index(name) for name in names]]


@pytest.mark.parametrize("name", MAKERS)
def test_every_format_gives_the_same_joints_and_the_same_rotations(save, tmp_path, name):
    motion = read(save(name, MAKERS[name]()))
    assert (motion.mocap.names, motion.mocap.parents, motion.mocap.rate) == (NAMES, PARENTS, RATE)
    np.testing.assert_allclose(motion.mocap.data, z_up(TAKE.xyz) if name == "a.mvnx" else TAKE.xyz, atol=1e-5)
    (written,) = write(motion, tmp_path / "out.bvh")
    again = read(written).mocap
    np.testing.assert_allclose(again.data, TAKE.xyz, atol=1e-4)
    angles = get_rig(again).values[:, 3:].reshape(len(TAKE.times), -1, 3)
    for own, expected in zip(angles.swapaxes(0, 1), TAKE.local, strict=True):
        assert (Rotation.from_euler("ZYX", own, degrees=True) * expected.inv()).magnitude().max() < 1e-4
    assert np.abs(np.diff(angles[:, 1:], axis=0)).max() < 10


@pytest.mark.parametrize("name", MAKERS)
def test_a_truncated_file_is_reported_as_cut_short(save, name):
    content = MAKERS[name]()
    for share in (0.3, 0.8, 0.98):
        with pytest.raises(MotionDBError, match="cut short"):
            read(save(name, content[: int(len(content) * share)]))


@pytest.mark.parametrize("name", ["a.gltf", "a.fbx", "a.mvnx"])
def test_text_that_an_editor_saved_again(save, name):
    text = MAKERS[name]()
    again = read(save(name, text.replace("\n", "\r").encode("utf-16")))
    np.testing.assert_array_equal(again.mocap.data, read(save(name, text)).mocap.data)


def test_text_after_the_frames_of_a_bvh_is_not_truncation(save):
    assert len(read(save("a.bvh", bvh() + "END\n")).mocap.data) == 12


def test_fbx_with_thousands_of_other_nodes(save):
    props = "".join(f'Model: {10**6 + number}, "Model::prop", "Null" {{\n}}\n' for number in range(8000))
    assert read(save("a.fbx", fbx().replace("Objects: {\n", "Objects: {\n" + props))).mocap.names == NAMES


@pytest.mark.parametrize("name", ["a.glb", "a.fbx"])
def test_the_longest_animation_is_read_unless_another_is_asked_for(save, name):
    takes = [("walk", TAKE), ("dance", LONGER)]
    path = save(name, Gltf(takes).glb() if name == "a.glb" else fbx([("Take 001", None), *takes]))
    np.testing.assert_allclose((motion := read(path)).mocap.data, LONGER.xyz, atol=1e-5)
    assert "walk" in str(motion.notes) and "Take 001" not in str(motion.notes)
    np.testing.assert_allclose(read(path, animation="walk").mocap.data, TAKE.xyz, atol=1e-5)
    with pytest.raises(MotionDBError, match="walk, dance"):
        read(path, animation="run")
    with pytest.raises(MotionDBError, match="no animation"):
        read(save(name, Gltf([]).glb() if name == "a.glb" else fbx([])))


def test_each_skeleton_is_a_person_with_rotations(save):
    second = read(save("two.glb", Gltf(people=2).glb()), person=1).mocap
    np.testing.assert_allclose(second.data, TAKE.xyz + np.array([3, 0, 0]), atol=1e-5)
    assert get_rig(second) and get_rig(read(save("two.mvnx", mvnx(subjects=2)), person="Suit 1").mocap)


def test_gltf_keys_are_interpolated_as_scipy_does(save):
    made, times, random = Gltf(), np.array([0, 0.13, 0.22]), np.random.default_rng(0)
    spline, turns = random.normal(size=(3, 3, 3)) * 100, Rotation.random(3, random)
    spline[:, 2] = spline[:, 0]
    made.add_keys(0, 1, "translation", times, spline.reshape(9, 3), "CUBICSPLINE")
    made.add_keys(0, 1, "rotation", times, turns.as_quat() * [[32767], [-32767], [32767]], kind=5122, normalized=True)
    made.add_keys(0, 1, "scale", [0, 0.1], [[1, 1, 1], [2, 2, 2]], "STEP")
    hips, spine = read(save("a.glb", made.glb())).mocap.data.swapaxes(0, 1)[:2]
    np.testing.assert_allclose(hips, CubicHermiteSpline(times, spline[:, 1], spline[:, 0])(TAKE.times) / 100, atol=1e-5)
    expected = Slerp(times, turns)(TAKE.times).apply([0, 0.1, 0]) * np.where(np.arange(12) < 5, 1, 2)[:, None]
    np.testing.assert_allclose(spine - hips, expected, atol=1e-4)


@pytest.mark.parametrize(("times", "rate"), [(np.r_[0:6, 9, 20:40] / 120, 120), ([0, 0.7, 1.9], 30)])
def test_gltf_takes_its_rate_from_its_keys(save, times, rate):
    made = Gltf([("walk", Take(frames=1))])
    made.add_keys(0, 1, "translation", times, np.outer(times, [100, 0, 0]))
    points = read(save("a.glb", made.glb())).mocap
    np.testing.assert_allclose(points.data[:, 0, 0], np.arange(round(times[-1] * rate) + 1) / rate, atol=1e-5)


def test_gltf_reads_a_buffer_only_from_its_own_folder(save, tmp_path):
    made = Gltf()
    beside = save("a b.bin", made.data)
    np.testing.assert_allclose(read(save("a.gltf", made.text("a%20b.bin"))).mocap.data, TAKE.xyz, atol=1e-5)
    for uri in (str(beside), beside.as_uri(), f"../{tmp_path.name}/a b.bin", f"..%5C{tmp_path.name}%5Ca b.bin"):
        with pytest.raises(MotionDBError, match="outside its folder"):
            read(save("a.gltf", made.text(uri)))
    with pytest.raises(MotionDBError, match=r"lost\.bin, which must lie beside it"):
        read(save("a.gltf", made.text("lost.bin")))


def test_a_stray_key_does_not_fill_the_memory(save):
    made = Gltf()
    made.add_keys(0, 1, "scale", [0, 5000], np.ones((2, 3)))
    with pytest.raises(MotionDBError, match="stray keys"):
        read(save("a.glb", made.glb()))


def test_fbx_of_nulls_whose_keys_are_denser_than_its_frames(save):
    points = read(save("a.fbx", fbx(kind="Null", stated_rate=24))).mocap
    assert points.rate == RATE
    np.testing.assert_allclose(in_order(points), TAKE.xyz, atol=1e-5)


@pytest.mark.parametrize(("program", "cause"), [("import os; os.abort()", "crashed"), ("while 1: pass", "stopped")])
def test_the_fbx_library_cannot_take_the_process_down(save, monkeypatch, program, cause):
    monkeypatch.setattr(fbx_reader, "_WORKER_SCRIPT", save("worker.py", program))
    monkeypatch.setattr(fbx_reader, "_BASE_TIMEOUT", 0.2 if cause == "stopped" else 60)
    with pytest.raises(MotionDBError, match=cause):
        read(save("a.fbx", fbx([("walk", Take(frames=100))])))


def test_fbx_without_its_extra(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "ufbx", None)
    with pytest.raises(MotionDBError, match=r"\[fbx\]"):
        read(save("a.fbx", fbx()))


def test_mvnx_without_positions_or_with_frames_skipped(save):
    with pytest.warns(MotionDBWarning, match="still pelvis"):
        points = read(save("a.mvnx", mvnx(fields=["orientation"]))).mocap
    np.testing.assert_allclose(points.data, z_up(TAKE.xyz - TAKE.xyz[:, :1]), atol=1e-5)
    assert read(save("a.mvnx", mvnx(fields=["position"], stated_rate=4 * RATE))).mocap.rate == RATE
    with pytest.raises(MotionDBError, match="Position ticked"):
        read(save("a.mvnx", mvnx(fields=[])))


def test_mvnx_expands_no_entities(save):
    with pytest.raises(MotionDBError, match="entities"):
        read(save("a.mvnx", mvnx().replace("<mvnx ", '<!DOCTYPE mvnx [<!ENTITY a "b">]><mvnx ')))


@pytest.mark.parametrize("markers", [0, 3])
def test_theia_segments_become_points(tmp_path, markers):
    motion = read(write_theia(tmp_path / "a.c3d", markers=markers, lost=[4]))
    expected = z_up(TAKE.xyz) * 1000
    expected[4, 2] = np.nan
    assert (list(motion.mocap.names), motion.mocap.parents, motion.mocap.rate) == (THEIA, PARENTS, RATE)
    np.testing.assert_allclose(motion.mocap.data, expected, atol=1e-3)
    with pytest.warns(MotionDBWarning, match="missing in 1 frames"):
        write(motion, tmp_path / "a.bvh")
    np.testing.assert_allclose(read(tmp_path / "a.bvh").mocap.data[5:], TAKE.xyz[5:] * 1000, atol=0.1)


@pytest.mark.parametrize(
    ("channels", "steps"),
    [
        ([[0, -39, 5], [3, -44, 0]], [[0, -39, 5], [3, -44, 0]]),
        ([[0, 1, 0], [0, 1, 0]], [[0, -39, 5], [3, -44, 0]]),
        ([[0, 0, 0], [0, 0, 0]], [[0, -40, 5], [3, -45, 0]]),
        ([[0, -39, 5], [0, 0, 0]], [[0, -39, 5], [3, -45, 0]]),
    ],
    ids=["replace", "add", "zero", "one is zero"],
)
def test_bvh_position_channels(save, channels, steps):
    frames = np.tile(np.pad([[7, 90, 7], *channels], [(0, 0), (0, 3)]).ravel(), (3, 1))
    points = read(save("a.bvh", basic.bvh(frames, channels=[SIX_CHANNELS] * 3))).mocap
    np.testing.assert_allclose(points.data[0], np.cumsum([[7, 90, 7], *steps], axis=0))
