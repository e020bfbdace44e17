"""Real files from public collections, compared with their expected answers."""

import json
import re

import numpy as np
import pytest

from motiondb import MotionDBError, read

pytestmark = pytest.mark.filterwarnings("ignore::motiondb.MotionDBWarning")


def check_points(mocap, expected):
    # The oldest Vicon layout mixes angles with its markers, and its answers count them.
    angles = 26 if expected["count"] == 141 else len(expected.get("not_markers", []))
    assert mocap.data.shape == (expected["frames"], expected["count"] - angles, 3)
    assert not set(mocap.names) & set(expected.get("not_markers", []))
    assert list(mocap.names[:5]) == expected["first_names"]
    assert (mocap.rate, mocap.unit) == (pytest.approx(expected["rate_hz"], rel=1e-5), expected["unit"])
    sample, missing = expected["sample"], expected["first_missing"]
    np.testing.assert_allclose(mocap.data[sample["frame"], sample["index"]], sample["xyz"], rtol=1e-4)
    if missing:
        assert np.isnan(mocap.data[missing["frame"], mocap.names.index(missing["name"])]).all()
    if not expected.get("not_markers"):
        assert np.isnan(mocap.data[..., 0]).sum() == expected["missing_point_frames"]


def check_analog(path, motion, expected):
    names = [name.rpartition("|")[2] for name in expected["emg"]]
    assert list(motion.emg.names if motion.emg else []) == names
    sample = expected["sample"]
    # A channel that is not EMG is left out unless it is asked for.
    name = re.sub(r".*\|", "*", sample["name"])
    stream = motion.emg if sample["is_emg"] else read(path, channels=[name]).emg
    assert (stream.rate, len(stream.data)) == (pytest.approx(expected["rate_hz"], rel=1e-4), expected["samples"])
    assert (stream.unit, stream.data[sample["sample"], 0]) == (sample["unit"], pytest.approx(sample["value"], rel=1e-4))
    assert stream.start == expected.get("start_time_s", stream.start)


def test_every_file_matches_its_expected_answers(real_data, subtests):
    files = json.loads((real_data / "formats/expected.json").read_text())["files"]
    assert len(files) >= 39
    for name, expected in files.items():
        path = real_data / "formats" / name
        with subtests.test(name):
            if not (expected["points"] or expected["analog"]):
                with pytest.raises(MotionDBError, match="holds no"):
                    read(path)
                continue
            motion = read(path)
            assert (motion.mocap is None) == (expected["points"] is None)
            if expected["points"]:
                check_points(motion.mocap, expected["points"])
            if expected["analog"]:
                check_analog(path, motion, expected["analog"])


@pytest.mark.parametrize(
    ("name", "options", "widths"),
    [
        ("ui-prmd/positions/m01_s01_e01_positions.txt.gz", {"kind": "mocap"}, [39]),
        ("utkinect/joints/joints_s01_e01.txt", {"kind": "mocap"}, [20]),
        ("msr-action3d/skeletons/a01_s01_e01_skeleton3D.txt", {"kind": "mocap", "names": map(str, range(20))}, [20]),
        ("unb-forearm/S1/S1_Medium_C1_R1.csv", {"kind": "emg"}, [8]),
        ("uci-physical-action/sub03/Normal/txt/Walking.txt", {"kind": "emg"}, [8]),
        ("uci-lower-limb/N_TXT/1Nmar.txt", {}, [4, 1]),
        ("uci-lower-limb/N_TXT/5Nmar.txt", {}, [4, 1]),
        ("ninapro-db1/S1_A1_E1.mat", {}, [10, 22]),
    ],
)
def test_the_public_sets_tables(real_data, name, options, widths):
    motion = read(real_data / name, rate=100, **options)
    assert [len(stream.names) for stream in motion.streams.values()] == widths
