"""Search within video and across dimensions, on simulated motions filmed by a simulated camera."""

from dataclasses import replace

import pytest

import motiondb
from motiondb import Motion, body, simulate
from motiondb.errors import MismatchError
from testkit.filming import as_mediapipe, film, simulate_points

ACTIONS = ("walk", "squat", "jump", "kick", "wave", "throw")


def filled(path, change):
    with motiondb.open(path) as db, db.batch():
        for person in range(3):
            for action in ACTIONS:
                motion = change(simulate_points(action, person=person), 115 * person + 20)
                db.add(motion, id=f"{action}{person}", label=action, meta={"subject": person})
    return path


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("across")
    return {3: filled(folder / "3d", lambda motion, _: motion), 2: filled(folder / "2d", film)}


@pytest.fixture(params=["2D in 3D", "3D in 2D", "2D in 2D"])
def case(request, paths):
    """A read-only database, and what makes a motion a query for it."""
    with motiondb.open(paths[int(request.param[-2])], readonly=True) as db:
        yield db, film if request.param[0] == "2" else lambda motion, degrees: motion


def test_a_query_finds_its_action_from_any_azimuth(case):
    db, shown = case
    for number, action in enumerate(ACTIONS):
        query = shown(simulate_points(action, person=4), 60 * number + 10)
        assert db.search(query, k=1)[0].label == action
        assert db.classify(query).label == action


def test_the_options_of_a_search_hold(case):
    db, shown = case
    query = shown(simulate_points("throw", person=4), 200)
    hits = db.search(query, k=4, where={"subject": 1})
    assert hits[0].id == "throw1" and {hit.meta["subject"] for hit in hits} == {1}
    assert db.search(query, where={"subject": 1}, radius=hits[1].distance + 1e-6) == hits[:2]
    assert db.search(query, rerank=False)[0].label == db.search(query, parts="right arm")[0].label == "throw"
    assert db.search(query, by="label")[0].label == "throw"
    best = db.search(body.mirror(query), mirror=True)[0]
    assert best.label == "throw" and best.mirrored


def test_a_movement_is_found_inside_a_take(case):
    db, shown = case
    (span,) = db.find(shown(simulate_points("throw", person=1).crop(0.5, 1.7), 310), k=1, where={"subject": 1})
    assert span.id == "throw1" and (span.start, span.end) == pytest.approx((0.5, 1.7), abs=0.25)


def test_one_database_holds_both_and_pays_only_when_asked(tmp_path):
    def files():
        return {path for path in (tmp_path / "db").rglob("*") if path.is_file()}

    with motiondb.open(filled(tmp_path / "db", lambda motion, _: motion)) as db:
        db.search(simulate_points("kick", person=4))
        before = files()
        video = film(simulate_points("kick", person=1), 250)
        assert db.search(video)[0].label == "kick" and len(files() - before) == 1
        db.add(simulate_points("raise_arm"), id="later")  # The index follows the commits.
        assert db.search(film(simulate_points("raise_arm"), 30))[0].id == "later"
        db.add(video, id="video")
        db.add(as_mediapipe(simulate_points("kick", person=1)), id="mediapipe")
        assert db.get("video").motion.mocap.data.shape[2] == 2
        assert (
            db.search(simulate_points("kick", person=1), parts="trunk")[0].id == "kick1"
        )  # Of which video shows no bone.
        for id in ("video", "kick1", "mediapipe"):
            hits = db.search(db.get(id), where={"label": {"$ne": "kick"}} if id == "kick1" else None, k=4)
            assert {"video", "kick1", "mediapipe"} - {id} <= {hit.id for hit in hits}


def test_other_streams_count_across_dimensions(tmp_path):
    with motiondb.open(tmp_path / "db") as db:
        for action in ("lift_light", "lift_heavy", "walk"):
            db.add(simulate.trial(action), id=action)
        for action in ("lift_light", "lift_heavy"):
            trial = simulate.trial(action, repetition=1)
            best = db.search(replace(trial, mocap=film(trial, 70).mocap), using={"mocap": 1, "emg": 1})[0]
            assert best.id == action and min(best.shares["mocap"], best.shares["emg"]) > 0


def test_a_video_with_little_in_common_is_refused(tmp_path):
    legs = simulate_points("walk").mocap
    kept = [at for at, name in enumerate(legs.names) if name.endswith(("Hip", "Knee", "Ankle"))]
    video = film(simulate_points("wave")).mocap
    with motiondb.open(tmp_path / "db") as db:
        db.add(Motion(mocap=motiondb.Stream(legs.data[:, kept], legs.rate, [legs.names[at] for at in kept])))
        with pytest.raises(MismatchError, match=r"lacks .*left_knee"):
            db.search(Motion(mocap=motiondb.Stream(video.data[:, :11], video.rate, video.names[:11])))
