"""Comparing with stored motions, from Python and from the command line."""

import pytest

import motiondb
from motiondb import Motion, Stream, compare
from motiondb.errors import InputError, NotFoundError
from testkit import planted_changes
from tests.support.motions import trial

WALK = trial("walk")
SQUAT = trial("squat")


def test_stored_motions_are_the_reference_less_the_query(db_with_outliers):
    result = db_with_outliers.compare(db_with_outliers.get("stiff"), where={"label": "walk"})
    direct = compare(db_with_outliers.get("stiff"), [db_with_outliers.get(f"walk{person}") for person in range(5)])
    assert (result.group, result.differences[0].part) == (5, "right_knee")
    assert result.to_dict() == direct.to_dict() and result.typical.startswith("walk")
    assert db_with_outliers.compare(WALK, "walk0").score == 0
    with pytest.raises(InputError, match="No other stored motion"):
        db_with_outliers.compare(db_with_outliers.get("lone"), where={"label": "kick"})
    with pytest.raises(NotFoundError):
        db_with_outliers.compare(WALK, "absent")
    with pytest.raises(InputError, match="not both"):
        db_with_outliers.compare(WALK, "walk0", where={"label": "walk"})


def test_a_database_uses_its_own_mapping_and_its_latest_motions(path):
    names = [f"q{number}x" for number in range(20)]
    hidden = Motion(mocap=Stream(SQUAT.mocap.data[:, ::-1], 100, names))
    mapping = dict(zip(motiondb.body.LANDMARKS, names[::-1], strict=True))
    with motiondb.open(path, encoder_options={"landmarks": mapping}) as db:
        db.add(hidden, "usual")
        assert db.compare(planted_changes.stiffen_knee(SQUAT)[0]).differences[0].part == "right_knee"
        db.add(planted_changes.slow_down(hidden), "usual", replace=True)
        assert db.compare(SQUAT).differences[0].direction == "faster"


def test_the_commands(db_with_outliers, run, tmp_path):
    folder = db_with_outliers.info()["path"]
    table = tmp_path / "out.csv"
    picture = tmp_path / "out.png"
    walk, stiff = (
        motiondb.write(Motion(mocap=m.mocap), tmp_path / f"{n}.trc")[0]
        for n, m in enumerate([WALK, planted_changes.stiffen_knee(WALK)[0]])
    )
    assert "The right knee bends" in run("compare", stiff, walk).out
    assert run("compare", stiff, walk, walk, "--json").json["typical"] == str(walk)
    result = run(
        "compare", "--db", folder, "--id", "stiff", "--where", "label=walk", "--plot", picture, "--output", table
    )
    assert "a group of 5" in result.out and picture.stat().st_size > 10_000
    assert table.read_text("utf-8-sig").splitlines()[1].startswith("1,right_knee,right_knee_flexion,")
    assert run("compare", walk, "walk1", "--db", folder, "--json").json["typical"] == "walk1"
    assert [each["id"] for each in run("outliers", folder, "-k", 2, "--json").json] == ["wrong", "stiff"]
    assert (
        len(run("cycles", walk, "--json").json)
        == len(run("cycles", "--db", folder, "--id", "walk0").out.splitlines()) - 1
        == 4
    )
    assert "left_knee_flexion" in run("angles", walk, "--output", table).out
    assert motiondb.read(table).signals.data.shape == motiondb.body.angles(WALK.mocap).data.shape
    assert run("compare", walk).status == 2
    assert "needs --db" in run("cycles", "--id", "walk0").err
    assert "needs --db" in run("compare", walk, walk, "--where", "label=walk").err
