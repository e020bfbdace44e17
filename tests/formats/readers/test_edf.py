"""EDF: gaps and counts of records."""

import edfio
import numpy as np
import pytest

from motiondb import MotionDBError, read
from testkit.files.basic import EMG, edf

pytestmark = pytest.mark.filterwarnings("error")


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
