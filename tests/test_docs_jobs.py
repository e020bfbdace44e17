"""The commands of docs/jobs.md, on simulated files."""

import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas
import pytest

import motiondb
from motiondb import Motion, simulate

PAGE = Path(__file__).parents[1] / "docs" / "jobs.md"
MOVES = ("throw", "wave", "squat")
OPENPOSE = """Head Neck RightShoulder RightElbow RightWrist LeftShoulder LeftElbow LeftWrist Pelvis RightHip RightKnee
    RightAnkle LeftHip LeftKnee LeftAnkle Head Head Head Head LeftToe LeftToe LeftAnkle RightToe RightToe RightAnkle"""


def walk(person, *, stiff):
    """With a stiff right knee, the shank stays nearly in line with the thigh."""
    motion = simulate.trial("walk", person=person)
    data = motion.mocap.data.copy()
    at = motion.mocap.names.index
    hip, knee, ankle, toe = (data[:, at(f"Right{joint}")] for joint in ("Hip", "Knee", "Ankle", "Toe"))
    shift = (2 * knee - hip - ankle) * (0.7 if stiff else 0)
    ankle += shift
    toe += shift
    return replace(motion, mocap=replace(motion.mocap, data=data))


def film(motion, folder):
    folder.mkdir(parents=True)
    points = motion.mocap.data[:, [motion.mocap.names.index(name) for name in OPENPOSE.split()]]
    for number, frame in enumerate(points[np.arange(0, len(points), motion.mocap.rate / 30).astype(int)]):
        rows = np.column_stack([640 + 0.3 * frame[:, :2] @ [0.7, 0.7], 700 - 0.3 * frame[:, 2], np.full(25, 0.9)])
        people = [{"pose_keypoints_2d": rows.ravel().round(1).tolist()}]
        (folder / f"video_{number:012}_keypoints.json").write_text(json.dumps({"version": 1.3, "people": people}))


def write(motion, name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    motiondb.write(Motion(motion.mocap) if name.endswith(".bvh") else motion, name)


@pytest.mark.filterwarnings("ignore:.*solved:motiondb.MotionDBWarning")
@pytest.mark.slow
def test_the_commands_do_their_jobs(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    visits = [(f"s0{n}_{v}.c3d", ("normal", "stiff")[v - 1], f"s0{n}", 30 + 5 * n) for n in range(1, 6) for v in (1, 2)]
    pandas.DataFrame(visits, columns=["File", "Condition", "Subject", "Age"]).to_excel("visits.xlsx", index=False)
    for name, condition, subject, _ in visits:
        write(walk(int(subject[1:]), stiff=condition == "stiff"), f"trials/{name}")
    write(walk(7, stiff=True), "patient.c3d")
    for person, day in enumerate(("monday", "tuesday")):
        write(simulate.take(MOVES, person=person)[0], f"takes/{day}.bvh")
        for move in MOVES:
            write(simulate.trial(move, person=person + 2), f"clips/{move}/{person}.bvh")
            film(simulate.trial(move, person=person), Path("videos", move, f"s0{person}"))
    write(simulate.trial("throw", person=5), "throw.bvh")
    film(simulate.trial("squat", person=6), Path("new_video"))

    outputs = {}
    for line in re.findall(r"^motiondb (.*)", PAGE.read_text(encoding="utf-8"), re.MULTILINE):
        result = run(*shlex.split(line))
        assert result.status == 0, (line, result.err)
        outputs[" ".join(line.split()[:2])] = result.out

    assert outputs["classify lab.mdb"].startswith("stiff") and "right knee" in outputs["compare patient.c3d"]
    assert pandas.read_excel("similar.xlsx").age.astype(int).ge(40).sum() == 5 and Path("patient.pdf").exists()
    assert len(list(Path("throws").glob("*.bvh"))) == 2
    assert motiondb.read("opening.bvh").duration == pytest.approx(1.5)
    assert pandas.read_excel("monday.xlsx").label.tolist() == list(MOVES) and "3 added" in outputs["ingest moves.mdb"]
    assert all("squat" in outputs[f"search {name}.mdb"].splitlines()[1] for name in ("phone", "moves"))
