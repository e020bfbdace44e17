"""glTF: keys, their rate, and buffers."""

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation, Slerp

from motiondb import MotionDBError, read
from testkit.files.rigs import TAKE, Gltf, Take

pytestmark = pytest.mark.filterwarnings("error")


def test_gltf_keys_are_interpolated_as_scipy_does(save):
    made = Gltf()
    times = np.array([0, 0.13, 0.22])
    random = np.random.default_rng(0)
    spline = random.normal(size=(3, 3, 3)) * 100
    turns = Rotation.random(3, random)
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
