"""Excel workbooks."""

import datetime

import numpy as np
import pytest

from motiondb import MotionDBError, read
from testkit.files.basic import EMG, TEXTS, XYZ, table
from testkit.files.tables import AXES, workbook

pytestmark = pytest.mark.filterwarnings("error")


def test_a_workbook_goes_through_the_text_readers(save):
    path = save("a", workbook(Notes="Walked twice", Lift=table(), Take=TEXTS["walk.trc"]))
    motion = read(path)
    np.testing.assert_array_equal(motion.mocap.data, XYZ)
    assert "sheet= (--sheet): Notes, Lift" in str(motion.notes)
    np.testing.assert_array_equal(read(path, sheet="lift").emg.data, EMG)
    with pytest.raises(MotionDBError, match=r"no sheet 7.*Notes, Lift, Take"):
        read(path, sheet=7)
    np.testing.assert_array_equal(read(save("text.xls", table())).emg.data, EMG)


def test_a_workbooks_times_metadata_and_sheets_of_angles(save):
    timed = [["when", *AXES], *([datetime.time(9, 0, 0, 20_000 * i), *XYZ[i].ravel()] for i in range(12))]
    assert read(save("a.xlsx", workbook(Take=timed))).mocap.rate == 50
    angles, places = ([["Frame", *AXES], *([i, *xyz[i].ravel()] for i in range(12))] for xyz in (-XYZ, XYZ))
    mocap = read(save("a.xlsx", workbook(Facts="Frame Rate,60", Segment_Orientation=angles, Position=places))).mocap
    np.testing.assert_array_equal(mocap.data, XYZ)
    assert mocap.rate == 60
