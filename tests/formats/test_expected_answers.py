"""Every file with known answers: the small ones beside this module, and the public recordings."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

from motiondb import MotionDBError, MotionDBWarning, body, read

INPUTS = Path(__file__).with_name("inputs")
METRES = {"m": 1, "cm": 0.01, "mm": 0.001}


def entries(folder):
    return json.loads((folder / "expected.json").read_text(encoding="utf-8"))["files"]


def check_stream(motion, expected):
    stream = motion.streams[expected["stream"]]
    assert len(stream.data) == expected.get("frames", len(stream.data))
    assert len(stream.names) == expected.get("count", len(stream.names))
    assert stream.rate == pytest.approx(expected.get("rate", stream.rate), rel=2e-3)
    if sample := expected.get("sample"):
        near = np.isclose(stream.data[sample["frame"]], sample["value"], rtol=1e-4, atol=1e-4)
        assert near.reshape(len(near), -1).all(axis=1).any()


def check_body(stream, expected):
    facts = body.describe(stream)
    assert facts["recognised"], facts["problem"]
    for landmark, points in expected.get("landmarks", {}).items():
        found = set(facts["mapping"][landmark])
        assert found == set(points) if expected.get("only") else found >= set(points), landmark
    if apart := expected.get("apart"):
        bare = [name.rpartition(":")[2] for name in stream.names]
        one, other = stream.data[round(apart["time"] * stream.rate), [bare.index(name) for name in apart["points"]]]
        assert np.linalg.norm(one - other) * METRES[stream.unit] == pytest.approx(apart["metres"], abs=0.01)


def check_not_positions(path):
    try:
        points = read(path).mocap.data
    except MotionDBError:
        return
    angles = np.load(path)["poses"]
    assert points.shape != angles.shape or not np.allclose(points, angles, atol=0.01)


def check(path, expected, *, may_warn=False):
    if expected.get("not_positions"):
        return check_not_positions(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if may_warn else "error", MotionDBWarning)
        motion = read(path, **expected.get("options", {}))
    check_stream(motion, expected)
    if "also" in expected:
        check_stream(motion, expected["also"])
    if expected.get("body"):
        check_body(motion.mocap, expected)
    assert not (expected.get("no_emg") and motion.emg)


@pytest.mark.parametrize("name", entries(INPUTS))
def test_the_small_inputs(name):
    check(INPUTS / name, entries(INPUTS)[name]["right"], may_warn="header_counts" in name)


def test_the_recordings_of_other_systems(real_data, subtests):
    files = entries(real_data / "sources")
    assert len(files) >= 24
    for name, entry in files.items():
        with subtests.test(name):
            check(real_data / "sources" / name, entry["right"], may_warn="MotionMonitor" in name)
