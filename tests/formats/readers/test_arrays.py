"""Arrays in NPZ and MAT files, and SMPL poses."""

import sys

import h5py
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from motiondb import MotionDBError, body, read
from testkit.files import tables as made
from testkit.files.basic import EMG, MUSCLES, POINTS, XYZ, mat, npz
from testkit.files.tables import mat73

pytestmark = pytest.mark.filterwarnings("error")


_FIVE = np.resize(XYZ, (12, 5, 3))


def test_mat_7_3_gives_what_the_older_versions_do_and_follows_no_link(save):
    other = save("other.mat", mat73(glove=EMG))
    path = save("a.mat", mat73(markers=XYZ, marker_rate=100, trial={"emg": EMG, "fs": 1000, "unit": "µV"}))
    with h5py.File(path, "r+") as file:
        file["emg2"] = h5py.ExternalLink(str(other), "glove")
        file["trial/loop"] = file["trial"]["fs"]
    motion = read(path)
    np.testing.assert_array_equal(motion.mocap.data, XYZ)
    np.testing.assert_array_equal(motion.emg.data, EMG)
    assert motion.emg.rate == 1000


def test_mat_7_3_names_its_extra(save, monkeypatch):
    path = save("a.mat", mat73(emg=EMG))
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(MotionDBError, match=r"\[mat\]"):
        read(path)


def test_smpl_rotations_pose_a_body(save):
    poses = np.zeros((4, 52, 3))
    poses[1, 4] = np.pi / 2, 0, 0
    poses[2, 0] = turn = 0.3, -1.1, 0.5
    mocap = read(save("a.npz", made.smpl(poses.reshape(4, -1)))).mocap
    rest, bent, turned, _ = mocap.data - mocap.data[:, :1]
    np.testing.assert_allclose(turned, Rotation.from_rotvec(turn).apply(rest), atol=1e-6)
    np.testing.assert_allclose(bent[7] - bent[4], [-0.01, 0.04, -0.41], atol=1e-6)  # The shin points back.
    assert mocap.rate == 120 and body.describe(mocap)["recognised"]
    parts = {"global_orient": poses[:, 0], "body_pose": poses[:, 1:22], "fps": 120}
    np.testing.assert_array_equal(read(save("a.npz", npz(**parts))).mocap.data, mocap.data)
    np.testing.assert_array_equal(read(save("a.npz", made.smpl(poses, joints=XYZ))).mocap.data, XYZ)
    np.testing.assert_array_equal(read(save("a.npz", made.smpl(mocap.data + 1))).mocap.data, mocap.data + 1)
    with pytest.raises(MotionDBError, match="Run the model"):
        read(save("a.npz", made.smpl(np.tile(np.eye(3), (4, 24, 1, 1)))))


@pytest.mark.parametrize(
    ("array", "points"),
    [
        (_FIVE[None], _FIVE),
        (np.dstack([_FIVE, np.ones((12, 5))]).T, _FIVE),
        (_FIVE[..., :2], _FIVE[..., :2]),
        (np.dstack([_FIVE[..., :2], np.full((12, 5), 0.9)]), _FIVE[..., :2]),
        (np.stack([_FIVE * 0, _FIVE]), _FIVE),
        (np.stack([_FIVE, _FIVE + 1], axis=-1).transpose(2, 0, 1, 3), _FIVE),
    ],
    ids=["a batch of one", "homogeneous", "2D", "2D and a confidence", "an empty person", "people last"],
)
def test_layouts_of_arrays(save, array, points):
    np.testing.assert_array_equal(read(save("a.npz", npz(data=array, fps=30))).mocap.data, points)


def test_unusable_arrays_are_left_out(save):
    garbled = np.array([0x110000, 0xD800, 65], "<u4").view("<U1")
    assert read(save("a.npz", npz(markers=XYZ, names=garbled, rate=100))).mocap.names == ("1", "2", "3")
    for kind in ("c8", "V4"):
        turned = npz(poses=np.zeros((4, 72)), trans=np.zeros((4, 3), kind), fps=30)
        assert "no translation" in str(read(save("a.npz", turned)).notes)


def test_arrays_of_bytes_and_of_sensors(save):
    motion = read(save("a.npz", npz(acc=XYZ * 2, markers=XYZ, labels=np.array(POINTS, "S"), rate=100)))
    np.testing.assert_array_equal(motion.mocap.data, XYZ)
    assert motion.mocap.names == POINTS
    assert read(save("a.npz", npz(gyro=XYZ, rate=100))).signals.data.shape == (12, 9)


@pytest.mark.parametrize(("name", "make"), [("a.mat", mat), ("a.npz", npz)])
def test_arrays(save, name, make):
    ninapro = save(name, make(emg=EMG, glove=np.tile(EMG, 2), restimulus=np.ones((120, 1)), subject=3))
    with pytest.raises(MotionDBError, match="--rate"):
        read(ninapro)
    motion = read(ninapro, rate=100)
    assert (motion.emg.names, motion.signals.data.shape) == (("emg 1", "emg 2"), (120, 4))
    named = read(save(name, make(data=EMG, time=np.arange(120) / 500 + 2, labels=MUSCLES, unit="mV"))).emg
    assert (named.names, named.rate, named.start, named.unit) == (MUSCLES, 500, 2, "mV")
    for points in (XYZ.T, XYZ.reshape(12, 9)):
        np.testing.assert_array_equal(read(save(name, make(x=points, fps=50)), kind="mocap").mocap.data, XYZ)
    np.testing.assert_array_equal(read(save(name, make(emg=EMG + 1e9, fs=100))).emg.data, EMG + 1e9)
    with pytest.raises(MotionDBError, match="cannot share one rate"):
        read(save(name, make(mocap=XYZ, emg=EMG, rate=100)))


def test_pickles_and_hdf5_are_not_loaded(save):
    motion = read(save("a.npz", npz(emg=EMG, rate=100, extra=np.array([{}], object))))
    assert "pickled objects" in str(motion.notes)
    with pytest.raises(MotionDBError, match="'-v7'"):
        read(save("a.mat", b"MATLAB 7.3 MAT-file".ljust(126) + b"IM"))
