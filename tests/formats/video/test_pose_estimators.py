"""The output of pose estimators: parsing, tracking people and naming keypoints."""

import json

import numpy as np
import pytest

import motiondb
from motiondb import body
from motiondb.errors import FormatError, MotionDBWarning
from motiondb.formats.detection import is_recording_folder
from motiondb.formats.reading import read_people
from motiondb.formats.video.tracking import track_people
from testkit.files.keypoints import KINDS, add_confidence, write_deeplabcut, write_keypoints
from testkit.filming import COCO, film, simulate_points

MAIN = add_confidence(film(simulate_points("wave")).mocap.data[:40])
OTHER = add_confidence(film(simulate_points("walk"), 80).mocap.data[:40] * 0.6 + (900, 0))


@pytest.mark.parametrize("kind", KINDS)
def test_each_person_is_tracked_through_changes_of_order_and_absences(kind, tmp_path):
    main = MAIN.copy()
    main[7, 9, 2] = 0.05
    frames = [[one, other][:: (-1) ** (n // 3 + 1)] for n, (one, other) in enumerate(zip(main, OTHER, strict=True))]
    frames[20:26] = [[other] for other in OTHER[20:26]]
    frames[30] = []
    frames[12].append(MAIN[0] * 0.3)  # A shadow.
    path = write_keypoints(kind, tmp_path, frames)
    first, second = read_people(path, rate=25)
    expected = MAIN[:, :, :2].copy()
    expected[7, 9] = expected[20:26] = expected[30] = np.nan
    np.testing.assert_allclose(first.mocap.data, expected, atol=0.01)
    np.testing.assert_allclose(second.mocap.data[:30], OTHER[:30, :, :2], atol=0.01)
    assert (first.mocap.names, first.mocap.rate, first.mocap.unit) == (tuple(COCO), 25, "px")
    assert "2 people" in " ".join(first.notes) and "hardly seen" in " ".join(first.notes)
    np.testing.assert_array_equal(motiondb.read(path, rate=25, person=1).mocap.data, second.mocap.data)
    with pytest.raises(FormatError, match="--rate"):
        motiondb.read(path)


def test_people_who_walk_past_each_other_keep_their_own_tracks():
    along = np.linspace(0, 900, 40)[:, None, None] * (1, 0)
    there, back = MAIN[:, :, :2] + along, MAIN[::-1, :, :2] * 0.95 + along[::-1] + (50, 25)
    shuffled = np.random.default_rng(0).permutation(80)
    tracks, _ = track_people(
        np.tile(np.arange(40), 2)[shuffled], np.concatenate([there, back])[shuffled], [None] * 80, 30
    )
    assert [shuffled[track].tolist() for track in tracks] == [list(range(40)), list(range(40, 80))]


def test_somebody_who_leaves_is_the_same_on_their_return_and_not_a_bystander():
    frames = np.r_[0:40, 100:140, 30:70]
    points = np.concatenate([MAIN, MAIN + np.array([500, 0, 0]), OTHER * 0.5 + (1500, 0, 0)])[:, :, :2]
    tracks, _ = track_people(frames, points, [None] * 120, 30)
    assert [track.tolist() for track in tracks] == [list(range(80)), list(range(80, 120))]


def test_a_folder_survives_strays_and_a_damaged_or_missing_frame(tmp_path):
    folder = write_keypoints("openpose", tmp_path, [[each] for each in MAIN])
    files = sorted(folder.iterdir())
    files[0].write_text(files[0].read_text()[:50])
    files[5].unlink()
    (folder / "settings.json").write_text("{}")
    (folder / f"{files[1].name}.old").write_text("old")
    with pytest.warns(MotionDBWarning, match=files[0].name):
        data = motiondb.read(folder, rate=30).mocap.data
    assert len(data) == 40 and np.flatnonzero(np.isnan(data).any(axis=(1, 2))).tolist() == [0, 5]
    for file in files[10:14]:
        file.rename(folder / file.name.replace("cam1", "cam2"))
    with pytest.raises(FormatError, match="frames of 2 videos"):
        motiondb.read(folder, rate=30)


def test_a_folder_of_numbered_videos_is_not_one_recording(tmp_path):
    for number in range(3):
        write_keypoints("alphapose", tmp_path, [[each] for each in MAIN[:5]]).rename(tmp_path / f"clip{number}.json")
    assert not is_recording_folder(tmp_path)


def test_openposes_own_joints_are_named(tmp_path):
    order = [0, 5, 6, 8, 10, 5, 7, 9, 12, 14, 16, 11, 13, 15, 2, 1, 4, 3]
    stream = motiondb.read(write_keypoints("openpose", tmp_path, [[each] for each in MAIN[:, order]]), rate=30).mocap
    assert [stream.names[at] for at in (2, 7, 10)] == ["RShoulder", "LWrist", "RAnkle"]
    assert body.describe(stream)["recognised"]


def test_openposes_two_models_of_25_points_are_told_apart(tmp_path):
    usual = [0, 5, 6, 8, 10, 5, 7, 9, 11, 12, 14, 16, 11, 13, 15, 2, 1, 4, 3, 15, 15, 15, 16, 16, 16]
    for name, order in (("usual", usual), ("25B", [*range(17), 5, 0, 15, 15, 15, 16, 16, 16])):
        (tmp_path / name).mkdir()
        stream = motiondb.read(
            write_keypoints("openpose", tmp_path / name, [[each] for each in MAIN[:, order]]), rate=30
        ).mocap
        assert [order[stream.names.index(joint)] for joint in COCO] == list(range(17))


def test_seventeen_points_of_an_animal_do_not_get_a_persons_names(tmp_path):
    legs = [(x + 5 * side, y) for x in (200, 500) for side in (0, 1) for y in (220, 300, 380)]
    dog = np.array([(110, 100), (120, 100), (80, 130), (190, 170), (520, 180), *legs], float)
    frames = [[add_confidence(dog + number)] for number in range(10)]
    stream = motiondb.read(write_keypoints("mmpose", tmp_path, frames), rate=30).mocap
    assert stream.names[0] == "1" and not body.describe(stream)["recognised"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[{"image_id": 1, "keypoints": [1, 2, 0.9, 4', "cut short"),
        ('[{"image_id": 1, "keypoints": [1, 2, 0.9, 4]}]', "not lists of numbers"),
        ('{"people": [{"pose_keypoints_2d": [1, 2, 0.9]}]}', "name their folder"),
        (json.dumps([{"people": []}] * 3), "Nobody"),
    ],
)
def test_bad_json_says_why(text, message, tmp_path):
    (tmp_path / "poses.json").write_text(text)
    with pytest.raises(FormatError, match=message):
        motiondb.read(tmp_path / "poses.json", rate=30)


def test_deeplabcut_gives_each_individual_with_gaps_where_the_likelihood_is_low(tmp_path):
    main, other = MAIN.copy(), OTHER.copy()
    main[3, 4, 2], other[:25] = 0.01, np.nan
    one = motiondb.read(write_deeplabcut(tmp_path / "one.csv", {"": main}), rate=30).mocap
    assert one.names == tuple(COCO) and np.argwhere(np.isnan(one.data[..., 0])).tolist() == [[3, 4]]
    path = write_deeplabcut(tmp_path / "two.csv", {"bo": other, "ann": main})
    np.testing.assert_array_equal(motiondb.read(path, rate=30).mocap.data, one.data)
    np.testing.assert_allclose(motiondb.read(path, rate=30, person="bo").mocap.data, other[..., :2], atol=0.01)
    path.write_text("".join(line for line in path.read_text().splitlines(True) if not line.startswith("individuals")))
    with pytest.raises(FormatError, match="two columns"):
        motiondb.read(path, rate=30)
