"""C3D: headers that disagree with the parameters or with the size of the file."""

import struct

import numpy as np
import pytest

from motiondb import MotionDBError, MotionDBWarning, read
from testkit.files.basic import EMG, XYZ, c3d
from testkit.files.rigs import write_rotations, write_theia

pytestmark = pytest.mark.filterwarnings("error")

LONG_XYZ = np.tile(XYZ, (20, 1, 1))
LONG_EMG = np.tile(EMG, (20, 1))


def with_word(data, word, value):
    data = bytearray(data)
    struct.pack_into("<H", data, 2 * (word - 1), value)
    return bytes(data)


@pytest.mark.parametrize(
    ("word", "value"), [(3, 2), (3, 0), (2, 2), (5, 100)], ids=["channels", "no analogs", "points", "frames"]
)
def test_a_wrong_header_is_overruled_by_the_parameters_and_the_size(save, word, value):
    data = c3d(LONG_XYZ, LONG_EMG, parameters={"POINT:FRAMES": 240})
    motion = read(save("walk.c3d", with_word(data, word, value)))
    np.testing.assert_array_equal(motion.mocap.data, LONG_XYZ)
    np.testing.assert_array_equal(motion.emg.data, LONG_EMG)
    assert "does not fit the size" in str(motion.notes)


def test_a_header_that_counts_channels_in_a_tiny_file_and_in_one_cut_short(save):
    np.testing.assert_array_equal(read(save("a.c3d", with_word(c3d(XYZ[:3], EMG[:30]), 3, 2))).mocap.data, XYZ[:3])
    with pytest.raises(MotionDBError, match="cut short"):
        read(save("a.c3d", with_word(c3d(LONG_XYZ, LONG_EMG), 3, 2)[:-5000]))


def test_bytes_that_nothing_explains_give_a_warning_and_no_frames(save):
    with pytest.warns(MotionDBWarning, match="bytes more than its 12 frames"):
        assert len(read(save("a.c3d", c3d() + b"\1" * 48 * 70_000)).mocap.data) == 12
    assert len(read(save("a.c3d", c3d() + bytes(4096))).mocap.data) == 12


def test_rotations_after_the_points_are_not_frames(tmp_path):
    poses = np.tile(np.eye(4), (4000, 19, 1, 1))
    xyz = write_rotations(tmp_path / "a.c3d", poses, [f"S{number}" for number in range(19)], markers=4)
    motion = read(tmp_path / "a.c3d")
    np.testing.assert_allclose(motion.mocap.data, xyz, rtol=1e-6)
    assert "rotations of segments" in str(motion.notes)


def test_rotations_cut_short_are_refused(save, tmp_path):
    with pytest.raises(MotionDBError, match="cut short"):
        read(save("b.c3d", write_theia(tmp_path / "a.c3d").read_bytes()[:-2000]))
