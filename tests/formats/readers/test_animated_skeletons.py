"""Animated skeletons in glTF, FBX, MVNX, BVH and Theia3D's C3D."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from motiondb import MotionDBError, MotionDBWarning, read, write
from motiondb.formats.rigs.rig import get_rig
from testkit.files.rigs import NAMES, PARENTS, RATE, TAKE, THEIA, Gltf, Take, bvh, fbx, mvnx, write_theia, z_up

pytestmark = pytest.mark.filterwarnings("error")

MAKERS = {"a.bvh": bvh, "a.glb": Gltf().glb, "a.gltf": Gltf().text, "a.fbx": fbx, "a.mvnx": mvnx}
LONGER = Take(frames=20, seed=1)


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


@pytest.mark.parametrize("name", ["a.glb", "a.fbx"])
def test_the_longest_animation_is_read_unless_another_is_asked_for(save, name):
    takes = [("walk", TAKE), ("dance", LONGER)]
    path = save(name, Gltf(takes).glb() if name == "a.glb" else fbx([("Take 001", None), *takes]))
    motion = read(path)
    np.testing.assert_allclose(motion.mocap.data, LONGER.xyz, atol=1e-5)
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
