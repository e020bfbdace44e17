"""C3D: processor types, parameters, points and analog channels."""

import ezc3d
import numpy as np
import pytest

from motiondb import MotionDBError, MotionDBWarning, read
from testkit.files.basic import EMG, POINTS, XYZ, c3d

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("processor", ["intel", "dec", "mips"])
@pytest.mark.parametrize("scale", [-1.0, 0.125])
def test_every_processor_type_and_storage_format(save, processor, scale):
    xyz = XYZ.copy()
    xyz[3, 1] = np.nan
    parameters = {"ANALOG:OFFSET": np.array([10, -20]), "ANALOG:SCALE": np.array([0.5, 0.25]), "ANALOG:GEN_SCALE": 0.5}
    data = c3d(xyz, EMG * 64 + [10, -20], processor=processor, scale=scale, parameters=parameters)
    motion = read(save("walk.c3d", data))
    np.testing.assert_array_equal(motion.mocap.data, xyz)
    np.testing.assert_array_equal(motion.emg.data, EMG * [16, 8])
    assert (motion.mocap.names, motion.mocap.unit, motion.emg.rate) == (POINTS, "mm", 1000)


def test_a_file_written_by_ezc3d_with_over_255_labels(save):
    xyz = np.random.default_rng(0).normal(size=(300, 3)) + np.arange(12.0)[:, None, None]
    made = ezc3d.c3d()
    names = tuple(f"P{number}" for number in range(300))
    made["parameters"]["POINT"]["RATE"]["value"], made["parameters"]["POINT"]["LABELS"]["value"] = [100], names
    made["parameters"]["ANALOG"]["RATE"]["value"] = [1000]
    made["parameters"]["ANALOG"]["LABELS"]["value"] = ["EMG1", "EMG2"]
    made["data"]["points"], made["data"]["analogs"] = xyz.T, EMG.T[None]
    path = save("many.c3d", b"")
    made.write(str(path))
    motion = read(path)
    assert motion.mocap.names == names
    np.testing.assert_allclose(motion.mocap.data, xyz, rtol=1e-6)
    np.testing.assert_array_equal(motion.emg.data, EMG)


@pytest.mark.parametrize("scale", [-1.0, 0.125])
@pytest.mark.parametrize("form", [["UNSIGNED"], None])
def test_unsigned_analogs(save, scale, form):
    parameters = {"ANALOG:FORMAT": form, "ANALOG:OFFSET": np.array([32768, 32767])}
    data = c3d(analog=EMG * 64 + [32768, 32767], scale=scale, parameters=parameters)
    np.testing.assert_array_equal(read(save("walk.c3d", data)).emg.data, EMG * 64)


@pytest.mark.parametrize(
    "parameters",
    [
        {"ANALOG:RATE": None, "POINT:RATE": None},
        {"ANALOG:RATE": 1000, "POINT:RATE": ["100"], "ANALOG:USED": 2.0},
        {"ANALOG:OFFSET": None, "ANALOG:OFFSETS": np.zeros(2), "ANALOG:USED": None},
        {"ANALOG:OFFSET": None, "ANALOG:SCALE": None, "ANALOG:UNITS": 3, "POINT:SCALE": 0.02},
        dict.fromkeys(["POINT:USED", "POINT:RATE", "POINT:UNITS", "POINT:LABELS"]),
    ],
)
def test_parameters_missing_misspelt_or_of_another_type(save, parameters):
    motion = read(save("walk.c3d", c3d(analog=EMG, parameters=parameters)))
    np.testing.assert_array_equal(motion.mocap.data, XYZ)
    np.testing.assert_array_equal(motion.emg.data, EMG)
    assert (motion.mocap.rate, motion.emg.rate) == (100, 1000)


def test_a_misspelt_offset_is_still_applied(save):
    data = c3d(analog=EMG + 5, parameters={"ANALOG:OFFSET": None, "ANALOG:OFFSETS": np.array([5, 5])})
    np.testing.assert_array_equal(read(save("walk.c3d", data)).emg.data, EMG)


def test_rates_that_are_absent_or_disagree(save):
    with pytest.raises(MotionDBError, match="--rate"):
        read(save("none.c3d", c3d(rate=0.0)))
    assert read(save("none.c3d", c3d(rate=0.0)), rate=50).mocap.rate == 50
    assert read(save("ntsc.c3d", c3d(rate=59.94)), rate=50).mocap.rate == 59.94
    with pytest.warns(MotionDBWarning, match="POINT:RATE says 60"):
        read(save("two.c3d", c3d(parameters={"POINT:RATE": 60.0})))


@pytest.mark.parametrize("last", [65535, 70000 - 65536])
@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"POINT:LONG_FRAMES": 70000.0},
        {"POINT:FRAMES": 70000.0},
        {"TRIAL:ACTUAL_START_FIELD": np.array([1, 0]), "TRIAL:ACTUAL_END_FIELD": np.array([70000 - 65536, 1])},
    ],
)
def test_over_65535_frames(save, last, parameters):
    xyz = np.arange(1, 210001, dtype=float).reshape(70000, 1, 3)
    np.testing.assert_array_equal(read(save("long.c3d", c3d(xyz, last=last, parameters=parameters))).mocap.data, xyz)


def test_a_later_first_frame_and_padding_before_the_header(save):
    motion = read(save("walk.c3d", bytes(1024) + c3d(analog=EMG, first=251)))
    assert (motion.mocap.start, motion.emg.start) == (2.5, 2.5)
    np.testing.assert_array_equal(motion.mocap.data, XYZ)


def test_no_markers_or_no_analogs(save):
    assert list(read(save("emg.c3d", c3d(XYZ[:, :0], EMG))).streams) == ["emg"]
    assert list(read(save("points.c3d", c3d())).streams) == ["mocap"]


def test_model_outputs_are_not_markers_and_the_subject_stays_out_of_the_notes(save):
    parameters = {
        "POINT:LABELS": ["Zoë:Hüfte", "Zoë:Knie", "Zoë:LHipMoment"],
        "POINT:ANGLES": ["Zoë:Knie"],
        "SUBJECTS:NAMES": ["Zoë"],
    }
    motion = read(save("walk.c3d", c3d(parameters=parameters)))
    assert motion.mocap.names == ("Zoë:Hüfte",)
    np.testing.assert_array_equal(motion.mocap.data, XYZ[:, :1])
    assert motion.header == {"format": "C3D", "point_prefix": "Zoë:", "SUBJECTS:NAMES": "Zoë"}
    assert "Knie" in str(motion.notes) and "Zoë" not in str(motion.notes)


def test_rigid_bodies_are_not_subjects_and_repeated_labels_are_kept(save):
    labels = ["Arm:M1", "Leg:M1", "Leg:M1", "Hip:M1"]
    parameters = {"POINT:LABELS": labels, "SUBJECTS:NAMES": ["Arm", "Leg", "Hip"]}
    motion = read(save("walk.c3d", c3d(XYZ[:, [0, 1, 2, 2]], parameters=parameters)))
    assert list(motion.mocap.names) == labels
    assert "point_prefix" not in motion.header


def test_a_force_plates_channel_is_never_emg(save):
    parameters = {"FORCE_PLATFORM:USED": 1, "FORCE_PLATFORM:CHANNEL": 1}
    assert read(save("walk.c3d", c3d(analog=EMG, parameters=parameters))).emg.names == ("triceps",)


def test_a_file_cut_short_is_refused(save):
    with pytest.raises(MotionDBError, match="claims 12 frames but it holds 4"):
        read(save("walk.c3d", c3d()[:1224]))
