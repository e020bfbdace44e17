"""TRC: gaps, counts, names and rates."""

import numpy as np
import pytest

from motiondb import MotionDBWarning, read
from testkit.files.basic import POINTS, XYZ, trc

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("gap", ["", "NaN", "0"])
def test_trc_gaps_and_wrong_counts(save, gap):
    xyz = XYZ.copy()
    xyz[0] = xyz[4, 2] = xyz[5, 1] = np.nan
    text = trc(np.nan_to_num(xyz, nan=77777), frames=5, markers=6).replace("77777", gap).replace("\t\t\t\n", "\n")
    motion = read(save("walk.trc", text))
    np.testing.assert_array_equal(motion.mocap.data, xyz)
    assert "claims 6 markers" in str(motion.notes)


def test_trc_names_keep_their_places(save):
    assert read(save("a.trc", trc(names=("A", "", "C")))).mocap.names == ("A", "2", "C")
    assert read(save("a.trc", trc().replace("\t\t\t", "\t\t"))).mocap.names == POINTS
    np.testing.assert_array_equal(read(save("a.trc", trc(names=("A", "B")))).mocap.data, XYZ[:, :2])


def test_a_rate_that_the_times_contradict_warns_unless_the_caller_gives_one(save):
    path = save("walk.trc", trc(time_rate=25))
    with pytest.warns(MotionDBWarning, match="walk.trc.*100 Hz.*25 Hz"):
        motion = read(path, rate=1000)
    assert motion.mocap.rate == 100 and "25 Hz" in motion.notes[0]
    assert read(path, rate=25).mocap.rate == 25


def test_rows_that_were_cut_out_warn(save):
    lines = trc(frames=9).splitlines()
    with pytest.warns(MotionDBWarning, match="jump"):
        read(save("walk.trc", "\n".join(lines[:10] + lines[13:])))


def test_the_root_of_a_centred_skeleton_is_not_a_lost_marker(save):
    around = np.stack([XYZ[:, 0] * 0, XYZ[:, 1], -XYZ[:, 1]], axis=1)
    np.testing.assert_array_equal(read(save("a.trc", trc(around))).mocap.data, around)
    assert np.isnan(read(save("a.trc", trc(np.abs(around)))).mocap.data[:, 0]).all()
