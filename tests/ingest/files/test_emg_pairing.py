"""Pairing a motion file with the EMG file of the same trial."""

import pytest

from motiondb.ingest.trial_listing import list_trials
from testkit.files.basic import EMG, TEXTS, XYZ, c3d, edf, rows, table, trc, vicon

pytestmark = pytest.mark.filterwarnings("ignore:.*no column named")


@pytest.mark.parametrize(
    ("motion", "others", "is_pair"),
    [
        ("lift.trc", {"lift.csv": table()}, True),
        ("lift.trc", {"lift_EMG.txt": rows(EMG)}, True),
        ("lift.trc", {"lift.edf": edf()}, True),
        ("lift.trc", {"lift.csv": vicon(markers=False)}, True),
        ("lift.trc", {"lift_emg.c3d": c3d(XYZ[:, :0], EMG)}, True),
        ("mocap/lift.trc", {"emg/lift.csv": rows(EMG)}, True),
        ("lift.trc", {"lift.c3d": c3d(analog=EMG)}, False),
        ("lift.trc", {"lift.csv": vicon()}, False),
        ("lift.trc", {"lift.csv": TEXTS["points.csv"]}, False),
        ("lift.trc", {"lift.csv": table(names=["knee_angle", "Fz"])}, False),
        ("lift.trc", {"lift.csv": table(), "lift.edf": edf()}, False),
        ("lift_1.trc", {"lift_11.csv": table()}, False),
        ("ann/lift.trc", {"bob/lift.csv": table()}, False),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else None,
)
def test_pairing(save, tmp_path, motion, others, is_pair):
    save(motion, trc())
    paths = [save(name, content) for name, content in others.items()]
    found = {trial.id: trial.emg_path for trial in list_trials([tmp_path]).trials}
    assert found == ({motion: paths[0]} if is_pair else dict.fromkeys([motion, *others]))
