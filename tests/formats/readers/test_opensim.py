"""OpenSim's MOT and STO files."""

import numpy as np
import pytest

from motiondb import MotionDBWarning, read
from testkit.files import tables as made
from testkit.files.basic import ANGLES, EMG, MUSCLES, POINTS, XYZ
from testkit.files.tables import mot

pytestmark = pytest.mark.filterwarnings("error")


def test_angles_in_radians_and_degrees_read_alike(save):
    names = ["right knee", "lumbar_bending", "pelvis_tx"]
    values = ANGLES[:, :3]
    radians = mot(values * [np.pi / 180, np.pi / 180, 1], names, "Coordinates\ninDegrees=no")
    for text in (mot(values, names), radians):
        np.testing.assert_allclose(read(save("a.mot", text)).signals.data, values, rtol=1e-6)
    assert read(save("a.mot", mot(values[:, :2], names[:2], "inDegrees=yes"))).signals.unit == "deg"
    np.testing.assert_array_equal(read(save("a.sto", mot(EMG, MUSCLES, "inDegrees=no"))).emg.data, EMG)
    with pytest.warns(MotionDBWarning, match="too large for radians"):
        np.testing.assert_array_equal(
            read(save("a.mot", mot(values[:, :1], ["knee_angle"], "inDegrees=no"))).signals.data, values[:, :1]
        )


def test_an_sto_made_from_a_trc(save):
    motion = read(save("a.sto", made.sto_of_trc(packed=True)))
    np.testing.assert_array_equal(motion.mocap.data, XYZ)
    assert (motion.header["format"], motion.mocap.unit) == ("MOT/STO", "mm")


def test_sto_of_vectors(save):
    body = "".join(
        f"{i / 100}\t" + "\t".join(",".join(map(str, p)) for p in frame) + "\n" for i, frame in enumerate(XYZ)
    )
    motion = read(save("a.sto", "DataType=Vec3\nendheader\ntime\t" + "\t".join(POINTS) + "\n" + body))
    np.testing.assert_array_equal(motion.mocap.data, XYZ)
