"""The exports of particular capture systems and public data sets."""

import numpy as np
import pytest

from motiondb import MotionDBError, read
from motiondb.formats.detection import sidecar_files
from motiondb.formats.reading import read_people
from testkit.files import tables as made
from testkit.files.basic import EMG, MUSCLES, POINTS, TEXTS, XYZ, table, vicon
from testkit.files.tables import FRAMES, mat5, mat73, qualisys_take

pytestmark = pytest.mark.filterwarnings("error")


def test_anc_counts_become_volts_by_each_channels_range(save):
    np.testing.assert_array_equal(read(save("a.anc", made.anc(depth=""))).emg.data, EMG)
    np.testing.assert_array_equal(read(save("a.anc", made.anc(depth="BitDepth:\t16"))).emg.data, EMG / 16)
    emg = read(save("a.anc", made.anc(polarity="Unipolar"))).emg
    np.testing.assert_array_equal(emg.data, EMG / 2)
    assert (emg.names, emg.unit) == (MUSCLES, "V")


def test_qualisys_skeletons(save):
    np.testing.assert_array_equal(read(save("a.tsv", made.qualisys_skeleton(clocks=False))).mocap.data, XYZ)
    assert read(save("a.tsv", made.qualisys_skeleton())).events == ((0.05, "Left strike", "left"),)
    with pytest.raises(MotionDBError, match="global"):
        read(save("a.tsv", made.qualisys_skeleton("Local")))


@pytest.mark.parametrize("mat", [mat5, mat73])
def test_qualisys_mat(save, mat):
    motion = read(save("a.mat", mat(walk=qualisys_take())))
    np.testing.assert_array_equal(motion.mocap.data, XYZ)
    np.testing.assert_array_equal(motion.emg.data, EMG)
    assert (motion.mocap.names, motion.emg.names, motion.mocap.start, motion.emg.rate) == (POINTS, MUSCLES, 0.5, 1000)
    assert motion.events[0] == (pytest.approx(0.05), "RHS", "right")
    np.testing.assert_array_equal(
        read(save("a.mat", mat(walk=qualisys_take(markers=False))), person=1).mocap.data, XYZ + 2
    )


def test_bids(tmp_path):
    path = made.bids(
        tmp_path / "sub-01/motion", fields={"SamplingFrequencyEffective": 99.5, "MissingValues": XYZ[0, 0, 0]}
    )
    motion = read(path)
    np.testing.assert_array_equal(motion.mocap.data[1:], XYZ[1:])
    assert np.isnan(motion.mocap.data[0, 0]).all()
    assert (motion.mocap.names, motion.mocap.rate, motion.mocap.unit) == (POINTS, 99.5, "mm")
    assert motion.events == ((0.05, "left strike", "left"),)
    channels, fields, _ = sidecar_files(path)
    fields.rename(tmp_path / "task-walk_motion.json")
    (tmp_path / "task-run_motion.json").write_text('{"SamplingFrequencyEffective": 7}')
    assert read(path).mocap.rate == 99.5
    channels.write_text(channels.read_text().rpartition("acc")[0])
    with pytest.raises(MotionDBError, match=r"10 columns, but .* lists 9"):
        read(path)
    channels.unlink()
    with pytest.raises(MotionDBError, match=r"channels\.tsv file, which is not beside it"):
        read(path)
    assert read(made.bids(tmp_path / "b", latency=FRAMES / 80)).mocap.rate == 80


def test_ntu_tracks_each_id_and_takes_the_one_who_moves(save):
    chair = np.tile(np.resize(XYZ / 4000, (25, 3)), (5, 1, 1))
    walker = chair + np.arange(5)[:, None, None] / 8
    chair[0] = walker[0] = walker[2] = np.nan
    chair[4] = np.nan
    text = made.ntu({72057594037931101: chair, 72057594037931102: walker})
    people = read_people(save("a", text))
    np.testing.assert_allclose([person.mocap.data for person in people], [walker, chair], rtol=1e-6)
    assert (people[0].mocap.rate, people[0].mocap.names[3]) == (30, "Head")
    with pytest.raises(MotionDBError, match="cut off"):
        read(save("a.skeleton", text[:-300]))


@pytest.mark.parametrize(("spelling", "unit"), [("Meters", "m"), ("Centimeters", "cm"), ("mm", "mm"), ("Feet", None)])
def test_motive_length_units(save, spelling, unit):
    assert read(save("a.csv", TEXTS["motive.csv"].replace("Millimeters", spelling))).mocap.unit == unit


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
