import numpy as np
import pytest

from motiondb import MotionDBError, MotionDBWarning, read
from testkit.files.basic import EMG, MUSCLES, POINTS, TEXTS, XYZ, rows, table, trc, vicon

pytestmark = pytest.mark.filterwarnings("error")
SAMPLES = np.arange(120)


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


def test_vicon_sections_share_a_clock(save):
    motion = read(save("walk.csv", vicon(first=51)))
    assert (motion.mocap.start, motion.emg.start, motion.header["point_prefix"]) == (0.5, 0.5, "Ann:")


@pytest.mark.parametrize("version", ["1.4", "1.5", "2.0"])
def test_trigno_discover_keeps_slow_channels_at_their_rate(save, version):
    motion = read(save("lift.csv", TEXTS[f"discover_{version}.csv"]))
    assert (motion.emg.names, motion.emg.unit) == (("Biceps: EMG 1", "Triceps: EMG 1"), "mV")
    assert (motion.signals.names, motion.signals.rate) == (("Biceps: ACC X",), 250)
    np.testing.assert_array_equal(motion.signals.data, EMG[:30, 1:])


def test_a_patients_name_is_only_in_the_header(save):
    for text in (TEXTS["noraxon.csv"], "Patient: Doe\n" + table()):
        motion = read(save("lift.csv", text))
        assert "Doe" in str(motion.header) and "Doe" not in str((motion.notes, motion.emg.names))


def test_sto_of_vectors(save):
    body = "".join(
        f"{i / 100}\t" + "\t".join(",".join(map(str, p)) for p in frame) + "\n" for i, frame in enumerate(XYZ)
    )
    motion = read(save("a.sto", "DataType=Vec3\nendheader\ntime\t" + "\t".join(POINTS) + "\n" + body))
    np.testing.assert_array_equal(motion.mocap.data, XYZ)


def test_a_bare_table_names_the_options_that_it_needs(save):
    path = save("bare.txt", rows(EMG, separator="  "))
    with pytest.raises(MotionDBError, match=r"kind=.*--kind.*rate=.*--rate"):
        read(path)
    with pytest.raises(MotionDBError, match=r"rate=.*--rate"):
        read(path, kind="emg")
    with pytest.raises(MotionDBError, match=r"2 channels, but names=.*lists 3"):
        read(path, kind="emg", rate=500, names=["a", "b", "c"])
    emg = read(path, kind="emg", rate=500, names=MUSCLES, unit="mV").emg
    np.testing.assert_array_equal(emg.data, EMG)
    assert (emg.rate, emg.names, emg.unit) == (500, MUSCLES, "mV")
    assert read(path, kind="signals", rate=500).signals.names == ("1", "2")


@pytest.mark.parametrize(
    "text",
    [
        rows(XYZ),
        rows(np.arange(12) // 2 * 3, XYZ, separator=" "),
        rows(np.arange(12), np.arange(12) / 100, XYZ),
        rows(XYZ.reshape(-1, 3), np.ones(36)),
        "," + ",,,".join(POINTS) + "\nFrame" + ",X,Y,Z" * 3 + "\n" + rows(np.arange(12), XYZ),
        ",".join(f"{axis}_{name}" for axis in "xyz" for name in POINTS) + "\n" + rows(XYZ.swapaxes(1, 2)),
    ],
    ids=["bare", "frame ids", "frame and time", "a point a row", "two header rows", "grouped by axis"],
)
def test_layouts_of_points(save, text):
    mocap = read(save("walk.txt", text), kind="mocap", rate=100, names=POINTS).mocap
    np.testing.assert_array_equal(mocap.data, XYZ)
    assert mocap.names == POINTS


@pytest.mark.parametrize(
    "text",
    [
        "Sampling rate: 1 kHz\nbiceps,triceps\n" + rows(EMG),
        "# fs=1000\n" + rows(EMG) + "End of data\n",
        "time (ms),biceps,triceps\n" + rows(SAMPLES, EMG),
        "Time,biceps,triceps\nms,mV,mV\n" + rows(SAMPLES, EMG),
        ",time,biceps,triceps,label\n" + rows(SAMPLES, SAMPLES / 1000, EMG).replace("\n", ",lift\n"),
        "# time biceps triceps\n" + rows(SAMPLES / 1000, EMG, separator=" "),
        "0,1,2\n" + rows(SAMPLES / 1000 + 0.0005, EMG),
        "Trial,,\n2024,,\n,,\ntime,1,2\n" + rows(SAMPLES / 1000, EMG),
        table().replace(",", ";").replace(".", ",").replace("biceps", "bíceps (µV)").encode("cp1252"),
        "Rate 1000 Hz\nChannel 1: 'RF', 9 values, engineering units: mV, no filters.\n"
        "Channel 2: 'BF', 9 values, engineering units: mV, no filters.\n\n" + rows(EMG, separator="\t") + "\t\t\n",
    ],
)
def test_headers_of_channels(save, text):
    emg = read(save("lift.txt", text), kind="emg").emg
    np.testing.assert_array_equal(emg.data, EMG)
    assert emg.rate == 1000


def test_one_column_with_decimal_commas_is_not_two(save):
    emg = read(save("one.csv", rows(EMG[:, 0]).replace(".", ",")), kind="emg", rate=1000).emg
    np.testing.assert_array_equal(emg.data, EMG[:, :1])
    assert read(save("two.csv", rows(np.abs(EMG) * 64)), kind="emg", rate=1000).emg.data.shape == (120, 2)


@pytest.mark.parametrize(
    ("cells", "separator", "message"),
    [("0.5\toops", "\t", "Line 51 has 'oops'"), ("1,234.5\t1", "\t", "Line 51.*thousands"), ("0.5", " ", "Line 51")],
)
def test_an_ambiguous_row_is_refused_by_its_line(save, cells, separator, message):
    text = rows(EMG[:50], separator=separator) + cells + "\n" + rows(EMG[50:], separator=separator)
    with pytest.raises(MotionDBError, match=message):
        read(save("lift.txt", text), kind="emg", rate=1000)


def test_short_rows_and_a_rare_bad_cell_are_gaps(save):
    with pytest.warns(MotionDBWarning, match="Line 122 has '7.5V'"):
        emg = read(save("lift.csv", rows(EMG) + "1\n2,7.5V\n" + rows(EMG) * 9), kind="emg", rate=1000).emg
    np.testing.assert_array_equal(emg.data[119:123], [EMG[-1], [1, np.nan], [2, np.nan], EMG[0]])


@pytest.mark.parametrize(("rate", "decimals"), [(2000, 3), (600, 3), (120, 3), (60, 2), (1925.926, 7)])
def test_rounded_times_give_the_true_rate_and_every_sample(save, rate, decimals):
    values = np.tile(EMG, (20, 1))
    emg = read(save("a.csv", "time,biceps,triceps\n" + rows((np.arange(2400) / rate).round(decimals), values))).emg
    np.testing.assert_array_equal(emg.data, values)
    assert emg.rate == pytest.approx(rate, rel=1e-6)


@pytest.mark.parametrize("lost", [slice(50, 60), slice(60, 61)])
def test_samples_that_the_times_skip_are_gaps(save, lost):
    expected, kept = EMG.copy(), np.delete(SAMPLES, lost)
    expected[lost] = np.nan
    emg = read(save("a.csv", "time,biceps,triceps\n" + rows(kept / 1000, EMG[kept]))).emg
    np.testing.assert_array_equal(emg.data, expected)


def test_uneven_times_are_interpolated(save):
    times = np.cumsum(np.random.default_rng(0).uniform(0.002, 0.02, 200))
    signals = read(save("a.csv", "time,knee_angle\n" + rows(times, 3 * times))).signals
    expected = 3 * (signals.start + np.arange(len(signals.data)) / signals.rate)
    np.testing.assert_allclose(signals.data[:, 0], expected, atol=1e-4)


def test_times_in_an_unstated_unit_need_a_rate(save):
    with pytest.raises(MotionDBError, match=r"not in seconds.*--rate"):
        read(save("a.csv", table(rate=1)))
    assert read(save("a.csv", table(rate=1)), rate=1000).emg.names == MUSCLES


def test_a_slower_channel_has_its_own_times_or_fills_every_fourth_row(save):
    blank = np.full(90, np.nan)
    own_times = rows(SAMPLES / 1000, EMG, np.append(SAMPLES[:30] / 250, blank), np.append(EMG[::4, 0], blank))
    sparse = rows(SAMPLES / 1000, EMG, np.where(SAMPLES % 4, np.nan, EMG[:, 0]))
    for text in ("time_emg,biceps,triceps,time_acc,acc_x\n" + own_times, "t,biceps,triceps,acc_x\n" + sparse):
        motion = read(save("a.csv", text))
        np.testing.assert_array_equal(motion.emg.data, EMG)
        np.testing.assert_array_equal(motion.signals.data, EMG[::4, :1])
        assert (motion.emg.rate, motion.signals.rate) == (1000, 250)


def test_names_that_only_look_like_something_else(save):
    assert read(save("glove.csv", table(names=["index", "T1"])), kind="signals").signals.names == ("index", "T1")
    assert read(save("a.trc", trc(names=("Inferior Angle", "LKneeAngle", "C")))).mocap.names == ("Inferior Angle", "C")
    assert read(save("a.csv", table(names=["squat biceps", "gastroright"]))).emg.data.shape == (120, 2)


def test_text_in_other_code_pages(save):
    mixed = table(names=["bíceps", "tr#ceps EMG"]).encode().replace(b"#", b"\xed")
    assert read(save("a.csv", mixed)).emg.names == ("bíceps", "tríceps EMG")
    with pytest.warns(MotionDBWarning, match="code page"):
        read(save("a.csv", table(names=["EMG бицепс", "EMG 2"]).encode("cp1251")))
