"""Xsens MVNX."""

import numpy as np
import pytest

from motiondb import MotionDBError, MotionDBWarning, read
from testkit.files.rigs import RATE, TAKE, mvnx, z_up

pytestmark = pytest.mark.filterwarnings("error")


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
