"""Delimited text: headers, decimal commas, bad cells and code pages."""

import numpy as np
import pytest

from motiondb import MotionDBError, MotionDBWarning, read
from testkit.files.basic import EMG, MUSCLES, POINTS, XYZ, rows, table, trc

pytestmark = pytest.mark.filterwarnings("error")
SAMPLES = np.arange(120)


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


def test_names_that_only_look_like_something_else(save):
    assert read(save("glove.csv", table(names=["index", "T1"])), kind="signals").signals.names == ("index", "T1")
    assert read(save("a.trc", trc(names=("Inferior Angle", "LKneeAngle", "C")))).mocap.names == ("Inferior Angle", "C")
    assert read(save("a.csv", table(names=["squat biceps", "gastroright"]))).emg.data.shape == (120, 2)


def test_text_in_other_code_pages(save):
    mixed = table(names=["bíceps", "tr#ceps EMG"]).encode().replace(b"#", b"\xed")
    assert read(save("a.csv", mixed)).emg.names == ("bíceps", "tríceps EMG")
    with pytest.warns(MotionDBWarning, match="code page"):
        read(save("a.csv", table(names=["EMG бицепс", "EMG 2"]).encode("cp1251")))
