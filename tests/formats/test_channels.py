import edfio
import numpy as np
import pytest

from motiondb import MotionDBError, MotionDBWarning, read
from testkit.files.basic import EMG, MUSCLES, XYZ, c3d, edf, mat, npz, rows, table, trc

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


def test_discontinuous_edf_leaves_a_gap(save):
    data = edf(annotations=[], patient=edfio.Patient(name="Doe"))
    motion = read(save("a.edf", data.replace(b"EDF+C", b"EDF+D").replace(b"+0.08\x14", b"+0.18\x14")))
    np.testing.assert_allclose(motion.emg.data, np.insert(EMG, [80] * 100, np.nan, axis=0), atol=5e-4)
    assert "Doe" in motion.header["patient"] and "Doe" not in str(motion.notes)


def test_edf_counts_of_records(save):
    data = edf()
    assert len(read(save("open.edf", data[:236] + b"-1      " + data[244:])).emg.data) == 120
    with pytest.raises(MotionDBError, match="claims 3 records but it holds 2"):
        read(save("cut.edf", data[:-1]))


@pytest.mark.parametrize(("name", "make"), [("a.mat", mat), ("a.npz", npz)])
def test_arrays(save, name, make):
    ninapro = save(name, make(emg=EMG, glove=np.tile(EMG, 2), restimulus=np.ones((120, 1)), subject=3))
    with pytest.raises(MotionDBError, match="--rate"):
        read(ninapro)
    motion = read(ninapro, rate=100)
    assert (motion.emg.names, motion.signals.data.shape) == (("emg 1", "emg 2"), (120, 4))
    named = read(save(name, make(data=EMG, time=np.arange(120) / 500 + 2, labels=MUSCLES, unit="mV"))).emg
    assert (named.names, named.rate, named.start, named.unit) == (MUSCLES, 500, 2, "mV")
    for points in (XYZ.T, XYZ.reshape(12, 9)):
        np.testing.assert_array_equal(read(save(name, make(x=points, fps=50)), kind="mocap").mocap.data, XYZ)
    np.testing.assert_array_equal(read(save(name, make(emg=EMG + 1e9, fs=100))).emg.data, EMG + 1e9)
    with pytest.raises(MotionDBError, match="cannot share one rate"):
        read(save(name, make(mocap=XYZ, emg=EMG, rate=100)))


def test_pickles_and_hdf5_are_not_loaded(save):
    motion = read(save("a.npz", npz(emg=EMG, rate=100, extra=np.array([{}], object))))
    assert "pickled objects" in str(motion.notes)
    with pytest.raises(MotionDBError, match="'-v7'"):
        read(save("a.mat", b"MATLAB 7.3 MAT-file".ljust(126) + b"IM"))


def test_two_files_are_aligned_by_their_start_times(save):
    markers = save("a.trc", trc(start=1.0))
    assert read(markers, emg=save("a.csv", table(start=0.95))).emg.start == 0.95
    bare = read(markers, emg=save("a.txt", rows(EMG)), rate=1000, names=MUSCLES)
    assert (bare.mocap.rate, bare.emg.rate, bare.emg.start, bare.emg.names) == (100, 1000, 1.0, MUSCLES)
    with pytest.warns(MotionDBWarning, match="do not overlap"):
        assert read(markers, emg=save("a.csv", table(start=500))).emg.start == 1.0
    with pytest.raises(MotionDBError, match="holds no EMG"):
        read(markers, emg=markers)
