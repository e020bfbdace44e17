"""The exports of particular systems, workbooks and arrays."""

import datetime
import gzip
import io
import sys
import zipfile

import h5py
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from motiondb import MotionDBError, MotionDBWarning, body, read
from motiondb.formats.detection import sidecar_files
from motiondb.formats.reading import read_people
from testkit.files import tables as made
from testkit.files.basic import ANGLES, EMG, MUSCLES, POINTS, TEXTS, XYZ, npz, table
from testkit.files.tables import AXES, FRAMES, TABLES, mat5, mat73, mot, qualisys_take, workbook

pytestmark = pytest.mark.filterwarnings("error")
same = np.testing.assert_array_equal


def test_anc_counts_become_volts_by_each_channels_range(save):
    same(read(save("a.anc", made.anc(depth=""))).emg.data, EMG)
    same(read(save("a.anc", made.anc(depth="BitDepth:\t16"))).emg.data, EMG / 16)
    emg = read(save("a.anc", made.anc(polarity="Unipolar"))).emg
    same(emg.data, EMG / 2)
    assert (emg.names, emg.unit) == (MUSCLES, "V")


def test_qualisys_skeletons(save):
    same(read(save("a.tsv", made.qualisys_skeleton(clocks=False))).mocap.data, XYZ)
    assert read(save("a.tsv", made.qualisys_skeleton())).events == ((0.05, "Left strike", "left"),)
    with pytest.raises(MotionDBError, match="global"):
        read(save("a.tsv", made.qualisys_skeleton("Local")))


@pytest.mark.parametrize("mat", [mat5, mat73])
def test_qualisys_mat(save, mat):
    motion = read(save("a.mat", mat(walk=qualisys_take())))
    same(motion.mocap.data, XYZ)
    same(motion.emg.data, EMG)
    assert (motion.mocap.names, motion.emg.names, motion.mocap.start, motion.emg.rate) == (POINTS, MUSCLES, 0.5, 1000)
    assert motion.events[0] == (pytest.approx(0.05), "RHS", "right")
    same(read(save("a.mat", mat(walk=qualisys_take(markers=False))), person=1).mocap.data, XYZ + 2)


def test_mat_7_3_gives_what_the_older_versions_do_and_follows_no_link(save):
    other = save("other.mat", mat73(glove=EMG))
    path = save("a.mat", mat73(markers=XYZ, marker_rate=100, trial={"emg": EMG, "fs": 1000, "unit": "µV"}))
    with h5py.File(path, "r+") as file:
        file["emg2"] = h5py.ExternalLink(str(other), "glove")
        file["trial/loop"] = file["trial"]["fs"]
    motion = read(path)
    same(motion.mocap.data, XYZ)
    same(motion.emg.data, EMG)
    assert motion.emg.rate == 1000


def test_mat_7_3_names_its_extra(save, monkeypatch):
    path = save("a.mat", mat73(emg=EMG))
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(MotionDBError, match=r"\[mat\]"):
        read(path)


def test_angles_in_radians_and_degrees_read_alike(save):
    names, values = ["right knee", "lumbar_bending", "pelvis_tx"], ANGLES[:, :3]
    radians = mot(values * [np.pi / 180, np.pi / 180, 1], names, "Coordinates\ninDegrees=no")
    for text in (mot(values, names), radians):
        np.testing.assert_allclose(read(save("a.mot", text)).signals.data, values, rtol=1e-6)
    assert read(save("a.mot", mot(values[:, :2], names[:2], "inDegrees=yes"))).signals.unit == "deg"
    same(read(save("a.sto", mot(EMG, MUSCLES, "inDegrees=no"))).emg.data, EMG)
    with pytest.warns(MotionDBWarning, match="too large for radians"):
        same(read(save("a.mot", mot(values[:, :1], ["knee_angle"], "inDegrees=no"))).signals.data, values[:, :1])


def test_an_sto_made_from_a_trc(save):
    motion = read(save("a.sto", made.sto_of_trc(packed=True)))
    same(motion.mocap.data, XYZ)
    assert (motion.header["format"], motion.mocap.unit) == ("MOT/STO", "mm")


def test_bids(tmp_path):
    path = made.bids(
        tmp_path / "sub-01/motion", fields={"SamplingFrequencyEffective": 99.5, "MissingValues": XYZ[0, 0, 0]}
    )
    motion = read(path)
    same(motion.mocap.data[1:], XYZ[1:])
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


def test_a_workbook_goes_through_the_text_readers(save):
    path = save("a", workbook(Notes="Walked twice", Lift=table(), Take=TEXTS["walk.trc"]))
    motion = read(path)
    same(motion.mocap.data, XYZ)
    assert "sheet= (--sheet): Notes, Lift" in str(motion.notes)
    same(read(path, sheet="lift").emg.data, EMG)
    with pytest.raises(MotionDBError, match=r"no sheet 7.*Notes, Lift, Take"):
        read(path, sheet=7)
    same(read(save("text.xls", table())).emg.data, EMG)


def test_a_workbooks_times_metadata_and_sheets_of_angles(save):
    timed = [["when", *AXES], *([datetime.time(9, 0, 0, 20_000 * i), *XYZ[i].ravel()] for i in range(12))]
    assert read(save("a.xlsx", workbook(Take=timed))).mocap.rate == 50
    angles, places = ([["Frame", *AXES], *([i, *xyz[i].ravel()] for i in range(12))] for xyz in (-XYZ, XYZ))
    mocap = read(save("a.xlsx", workbook(Facts="Frame Rate,60", Segment_Orientation=angles, Position=places))).mocap
    same(mocap.data, XYZ)
    assert mocap.rate == 60


def test_decompression_bombs_and_stray_cells_are_refused(save):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.npy", bytes(2**24 + 1))
    bombs = {"a.xlsx": file.getvalue(), "a.npz": file.getvalue(), "a.csv.gz": gzip.compress(b"0\n" * 2**20) * 10}
    for name, content in (bombs | {"a.mat": mat5(True, emg=np.zeros(2**21 + 1))}).items():
        with pytest.raises(MotionDBError, match="200 times its size"):
            read(save(name, content))
    with pytest.raises(MotionDBError, match="stray cell"):
        read(save("a.xlsx", workbook(Take=[[1], *[[]] * 99_999, [None] * 16_000 + [1]])))


def test_smpl_rotations_pose_a_body(save):
    poses = np.zeros((4, 52, 3))
    poses[1, 4] = np.pi / 2, 0, 0
    poses[2, 0] = turn = 0.3, -1.1, 0.5
    mocap = read(save("a.npz", made.smpl(poses.reshape(4, -1)))).mocap
    rest, bent, turned, _ = mocap.data - mocap.data[:, :1]
    np.testing.assert_allclose(turned, Rotation.from_rotvec(turn).apply(rest), atol=1e-6)
    np.testing.assert_allclose(bent[7] - bent[4], [-0.01, 0.04, -0.41], atol=1e-6)  # The shin points back.
    assert mocap.rate == 120 and body.describe(mocap)["recognised"]
    parts = {"global_orient": poses[:, 0], "body_pose": poses[:, 1:22], "fps": 120}
    same(read(save("a.npz", npz(**parts))).mocap.data, mocap.data)
    same(read(save("a.npz", made.smpl(poses, joints=XYZ))).mocap.data, XYZ)
    same(read(save("a.npz", made.smpl(mocap.data + 1))).mocap.data, mocap.data + 1)
    with pytest.raises(MotionDBError, match="Run the model"):
        read(save("a.npz", made.smpl(np.tile(np.eye(3), (4, 24, 1, 1)))))


_FIVE = np.resize(XYZ, (12, 5, 3))


@pytest.mark.parametrize(
    ("array", "points"),
    [
        (_FIVE[None], _FIVE),
        (np.dstack([_FIVE, np.ones((12, 5))]).T, _FIVE),
        (_FIVE[..., :2], _FIVE[..., :2]),
        (np.dstack([_FIVE[..., :2], np.full((12, 5), 0.9)]), _FIVE[..., :2]),
        (np.stack([_FIVE * 0, _FIVE]), _FIVE),
        (np.stack([_FIVE, _FIVE + 1], axis=-1).transpose(2, 0, 1, 3), _FIVE),
    ],
    ids=["a batch of one", "homogeneous", "2D", "2D and a confidence", "an empty person", "people last"],
)
def test_layouts_of_arrays(save, array, points):
    same(read(save("a.npz", npz(data=array, fps=30))).mocap.data, points)


def test_unusable_arrays_are_left_out(save):
    garbled = np.array([0x110000, 0xD800, 65], "<u4").view("<U1")
    assert read(save("a.npz", npz(markers=XYZ, names=garbled, rate=100))).mocap.names == ("1", "2", "3")
    for kind in ("c8", "V4"):
        turned = npz(poses=np.zeros((4, 72)), trans=np.zeros((4, 3), kind), fps=30)
        assert "no translation" in str(read(save("a.npz", turned)).notes)


def test_arrays_of_bytes_and_of_sensors(save):
    motion = read(save("a.npz", npz(acc=XYZ * 2, markers=XYZ, labels=np.array(POINTS, "S"), rate=100)))
    same(motion.mocap.data, XYZ)
    assert motion.mocap.names == POINTS
    assert read(save("a.npz", npz(gyro=XYZ, rate=100))).signals.data.shape == (12, 9)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("walk.tak", b"\1\2\0", "OptiTrack take.*In Motive, export"),
        ("walk.htr", "[Header]\nNumFrames 12\n", "HTR.*BVH"),
        ("walk", b"\x80\4\x95\0", "pickle"),
        ("walk.csv", "version https://git-lfs.example/spec/v1\nsize 12\n", "git lfs pull"),
        ("walk.c3d", "<!DOCTYPE html>\n<html>", "web page"),
        ("walk.MP4", b"\0\0\0\x18ftyp", "pose estimator"),
    ],
)
def test_a_known_format_is_named_with_its_conversion(save, name, content, message):
    with pytest.raises(MotionDBError, match=message):
        read(save(name, content))


def test_the_text_formats_are_detected_by_content(save):
    told = [read(save("a", TABLES[name])).header["format"] for name in ("lift.anc", "skeleton.tsv", "flattened.sto")]
    assert told == ["ANC", "Qualisys TSV", "MOT/STO"]


@pytest.mark.parametrize(("spelling", "unit"), [("Meters", "m"), ("Centimeters", "cm"), ("mm", "mm"), ("Feet", None)])
def test_motive_length_units(save, spelling, unit):
    assert read(save("a.csv", TEXTS["motive.csv"].replace("Millimeters", spelling))).mocap.unit == unit
