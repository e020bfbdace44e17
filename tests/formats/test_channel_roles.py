"""Which channels are EMG and which are signals, and how they are joined into streams."""

import numpy as np
import pytest

from motiondb import MotionDBError, MotionDBWarning, read
from testkit.files.basic import EMG, MUSCLES, XYZ, c3d, edf, rows, table, trc

pytestmark = pytest.mark.filterwarnings("error")

MUSCLE_NAMES = ["R_tibialis_anterior", "LTA", "Vasto Medial", "Wrist flexion EMG", "Trigno IM EMG3", "Flex. Carp. Rad."]
MOVEMENT_NAMES = ["Biceps ACC X", "Gyro.Z", "Goniometer", "hip_adduction_r", "EMG1 accelerometer"]
OTHER_NAMES = ["Fz1", "Force.Fx", "EMG sync", "Trigger", "Footswitch L", "ECG", "Photocell"]


def test_emg_is_distinguished_from_other_channels_in_the_same_unit(save):
    names = OTHER_NAMES[:3] + MUSCLE_NAMES + MOVEMENT_NAMES + OTHER_NAMES[3:]
    analog = np.tile(EMG, 9) + np.arange(18)
    parameters = {"ANALOG:LABELS": names, "ANALOG:UNITS": ["V"] * 18}
    with_markers = read(save("a.c3d", c3d(XYZ, analog, parameters=parameters)))
    assert list(with_markers.emg.names) == MUSCLE_NAMES and with_markers.signals is None
    np.testing.assert_array_equal(with_markers.emg.data, analog[:, 3:9])
    assert all(name in str(with_markers.notes) for name in MOVEMENT_NAMES + OTHER_NAMES)
    assert list(read(save("b.c3d", c3d(XYZ[:, :0], analog, parameters=parameters))).signals.names) == MOVEMENT_NAMES


def test_an_unknown_name_between_muscles_is_emg_with_a_note(save):
    parameters = {"ANALOG:LABELS": ["LSOL", "LXYQ", "LTIB", "Lamp"], "ANALOG:UNITS": ["V"] * 4}
    motion = read(save("a.c3d", c3d(XYZ, np.tile(EMG, 2), parameters=parameters)))
    assert motion.emg.names == ("LSOL", "LXYQ", "LTIB") and "Took LXYQ for EMG" in str(motion.notes)


def test_offset_clipped_flat_and_envelope_channels_keep_their_values(save):
    values = np.column_stack([EMG[:, 0] + 512, EMG[:, 0].clip(-1, 1), EMG[:, 0] * 0, np.abs(EMG[:, 0])])
    motion = read(save("a.csv", table(values, ["EMG1", "EMG2", "EMG3", "EMG4"])))
    np.testing.assert_array_equal(motion.emg.data, values)
    assert motion.notes == ("These EMG channels are flat: EMG3.",)


def test_unidentified_channels_are_never_silently_read_as_emg(save):
    path = save("a.csv", table(names=["ch1", "ch2"]))
    with pytest.raises(MotionDBError, match=r"ch1, ch2.*channels=.*--channels.*--kind"):
        read(path)
    assert read(path, channels="CH2").emg.names == ("ch2",)
    assert read(path, channels=["ch*"]).emg.names == read(path, kind="emg").emg.names == ("ch1", "ch2")
    assert "file's name" in str(read(save("a_emg.csv", table(names=["ch1", "ch2"]))).notes)
    with pytest.warns(MotionDBWarning, match="read as signals"):
        assert read(save("a.csv", table(names=["ch1 (V)", "ch2 (V)"]))).emg is None


def test_forces_are_signals_only_where_there_is_nothing_else(save):
    assert read(save("a.csv", table(names=["Fx", "Fz"]))).signals.names == ("Fx", "Fz")
    assert read(save("a.csv", table(names=["biceps", "Fz"]))).signals is None


def test_emg_in_several_units_and_rates_is_converted_to_one(save):
    ramp = np.arange(60) / 8
    motion = read(save("a.edf", edf([("biceps", EMG[:, 0], 1000, "uV"), ("triceps", ramp, 500, "mV")])))
    assert (motion.emg.rate, motion.emg.unit, len(motion.notes)) == (1000, "uV", 2)
    np.testing.assert_allclose(motion.emg.data[:-1, 1], np.arange(119) / 16 * 1000, atol=0.5)


def test_two_files_are_aligned_by_their_start_times(save):
    markers = save("a.trc", trc(start=1.0))
    assert read(markers, emg=save("a.csv", table(start=0.95))).emg.start == 0.95
    bare = read(markers, emg=save("a.txt", rows(EMG)), rate=1000, names=MUSCLES)
    assert (bare.mocap.rate, bare.emg.rate, bare.emg.start, bare.emg.names) == (100, 1000, 1.0, MUSCLES)
    with pytest.warns(MotionDBWarning, match="do not overlap"):
        assert read(markers, emg=save("a.csv", table(start=500))).emg.start == 1.0
    with pytest.raises(MotionDBError, match="holds no EMG"):
        read(markers, emg=markers)
