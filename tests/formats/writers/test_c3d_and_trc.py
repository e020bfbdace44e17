"""Writing C3D and TRC files that other programs accept."""

import contextlib

import ezc3d
import numpy as np
import pytest

from motiondb import Motion, MotionDBError, MotionDBWarning, Stream, read, write
from motiondb.formats.writers import table
from testkit.files.basic import EMG, POINTS, XYZ
from testkit.files.rigs import NAMES, TAKE

pytestmark = pytest.mark.filterwarnings("error")

EVENTS = ((0.02, "Foot Strike", "left"), (0.05, "Signal für", None), (0.1, "Foot Off", "right"))


def trial(start=0.0, emg_rate=1000, emg_start=0.0):
    xyz = XYZ.copy()
    xyz[3, 1] = np.nan
    emg = Stream(EMG, emg_rate, ["1", "Sync muscle"], "mV", start + emg_start)
    return Motion(Stream(xyz, 100, POINTS, "mm", start), emg, events=EVENTS)


@pytest.mark.parametrize(("start", "kept"), [(0, 0), (61.5, 61.5), (0.004, 0), (-1, 0), (1000, 0)])
def test_ezc3d_and_we_read_the_same_c3d(tmp_path, start, kept):
    motion = trial(start)
    (path,) = write(motion, tmp_path / "a.c3d")
    theirs = ezc3d.c3d(str(path))
    ours = read(path)
    for points, emg in (
        (theirs["data"]["points"][:3].T, theirs["data"]["analogs"][0].T),
        (ours.mocap.data, ours.emg.data),
    ):
        np.testing.assert_array_equal(points, motion.mocap.data)
        np.testing.assert_array_equal(emg, EMG)
    groups = theirs["parameters"]
    assert groups["POINT"]["LABELS"]["value"] == list(POINTS) and groups["POINT"]["UNITS"]["value"] == ["mm"]
    assert groups["EVENT"]["CONTEXTS"]["value"] == ["Left", "General", "Right"]
    first = theirs["header"]["points"]["first_frame"] / 100
    assert np.array([60, 1]) @ groups["EVENT"]["TIMES"]["value"] - first == pytest.approx([0.02, 0.05, 0.1], abs=1e-5)
    assert (ours.start, ours.emg.rate, ours.emg.unit, ours.emg.names) == (kept, 1000, "mV", motion.emg.names)
    assert [(round(time, 6), *rest) for time, *rest in ours.events] == list(EVENTS)


def test_c3d_with_long_lists_and_with_emg_alone(tmp_path):
    events = [(number / 4000, f"e{number}") for number in range(300)]
    many = Motion(Stream(np.tile(XYZ[:1], (12, 100, 1)) + XYZ[:, :1], 100, unit="m"), events=events)
    (path,) = write(many, tmp_path / "a.c3d")
    assert read(path).mocap.names == many.mocap.names and read(path).events == many.events
    np.testing.assert_array_equal(ezc3d.c3d(str(path))["data"]["points"][:3].T, many.mocap.data)
    for repeats in (1, 600):
        emg = np.tile(EMG, (repeats, 1))
        write(Motion(emg=Stream(emg, 2000)), path)
        np.testing.assert_array_equal(read(path).emg.data, emg)
        np.testing.assert_array_equal(ezc3d.c3d(str(path))["data"]["analogs"][0].T, emg)


def test_c3d_keeps_emg_in_step_with_the_points(tmp_path):
    with pytest.warns(MotionDBWarning, match="EMG is 0.02.* s shorter"):
        motion = read(write(trial(1, emg_start=-0.03), tmp_path / "a.c3d")[0])
    np.testing.assert_array_equal(motion.emg.data[:120], EMG)
    np.testing.assert_array_equal(motion.mocap.data[3:], trial().mocap.data)
    assert motion.start == 0.97 and motion.events[0].time == pytest.approx(0.02)
    with pytest.warns(MotionDBWarning, match="interpolated from 999 to 1000 Hz"):
        emg = read(write(trial(emg_rate=999), tmp_path / "a.c3d")[0]).emg
    np.testing.assert_allclose(emg.data[:, 0], np.interp(np.arange(120) * 0.999, range(120), EMG[:, 0]), atol=1e-5)
    assert np.isfinite(read(write(trial().crop(0.013, 0.074), tmp_path / "a.c3d")[0]).emg.data).all()


@pytest.mark.parametrize(("unit", "written", "factor"), [("metres", "m", 1), ("MM", "mm", 1), ("in", "m", 0.0254)])
def test_a_trc_has_a_unit_that_opensim_accepts(tmp_path, unit, written, factor):
    for motion, given in ((Motion(Stream(XYZ, 100, unit=unit)), None), (Motion(Stream(XYZ, 100)), unit)):
        points = read(write(motion, tmp_path / "a.trc", unit=given)[0]).mocap
        np.testing.assert_allclose(points.data, XYZ * factor, rtol=1e-6)
        assert points.unit == written


def test_a_trc_with_no_unit_asks_for_one(tmp_path):
    with pytest.warns(MotionDBWarning, match="OpenSim will refuse.*--unit"):
        write(Motion(Stream(XYZ, 100)), tmp_path / "a.trc")


@pytest.mark.parametrize("unit", [None, "px"])
@pytest.mark.parametrize("suffix", [".csv", ".trc", ".c3d"])
def test_points_in_an_image_read_back_as_such(tmp_path, suffix, unit):
    pixels = (500 - 200 * TAKE.xyz[..., :2]).astype("f4")
    with pytest.warns(MotionDBWarning, match="in an image") if suffix == ".trc" else contextlib.nullcontext():
        (path,) = write(Motion(Stream(pixels, 50, NAMES, unit)), tmp_path / f"a{suffix}")
    points = read(path).mocap
    np.testing.assert_array_equal(points.data, pixels)
    assert points.names == NAMES


@pytest.mark.parametrize("fault", ["disk full", "a folder in the way"])
def test_a_failed_write_leaves_every_older_file(save, tmp_path, monkeypatch, fault):
    def fail(file, _):
        file.write("half")
        raise OSError(28, "No space left on device")

    older = [save("a.trc", "older"), save("a.emg.csv", "older")]
    if fault == "disk full":
        monkeypatch.setattr(table, "write", fail)
    else:
        older[0].unlink()
        older[0] = save("a.trc/inside", "older")
    with pytest.raises(MotionDBError, match="Cannot write"):
        write(trial(), tmp_path / "a.trc")
    assert [path.read_text() for path in older] == ["older"] * 2 and len(list(tmp_path.iterdir())) == 2


def test_emg_that_an_earlier_export_left_beside_the_file_is_pointed_out(tmp_path):
    write(trial(), tmp_path / "a.trc")
    with pytest.warns(MotionDBWarning, match="a.emg.csv beside it"):
        write(Motion(trial().mocap), tmp_path / "a.trc")
