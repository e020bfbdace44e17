"""Joint angles of skeletons that were posed by known rotations, in 3D and on video."""

from dataclasses import replace

import numpy as np
import pytest

import motiondb
from motiondb import Stream, simulate
from motiondb.body import angles
from motiondb.errors import InputError
from tests.support.projection import FORWARD, LEFT, LIMB_LANDMARKS, UP, orthographic_view, rotation


def posed(**given):
    """A skeleton built from its angles by plain rotations: standing for most frames, and posed in the last."""

    def pose(angle):
        trunk = rotation(LEFT, angle("trunk_flexion")) * rotation(FORWARD, angle("trunk_side_bend"))
        chest = trunk * rotation(UP, angle("trunk_rotation"))
        points = {}
        for side, out in (("left", 1), ("right", -1)):
            thigh = (
                trunk * rotation(LEFT, -angle(f"{side}_hip_flexion"))
                if not angle("trunk_side_bend")
                else rotation(UP, 0)
            )
            thigh = thigh * rotation(FORWARD, out * angle(f"{side}_hip_abduction"))
            shank = (
                thigh
                * rotation(LEFT, angle(f"{side}_knee_flexion"))
                * rotation(FORWARD, out * angle(f"{side}_knee_valgus"))
            )
            foot = shank * rotation(LEFT, 20 - angle(f"{side}_ankle_dorsiflexion"))
            arm = chest * rotation(LEFT, -angle(f"{side}_shoulder_flexion"))
            arm = arm * rotation(FORWARD, out * angle(f"{side}_shoulder_abduction"))
            forearm = (
                arm * rotation(UP, out * angle(f"{side}_shoulder_rotation")) * rotation(LEFT, -90 - angle("elbow"))
            )
            hip, shoulder = 950 * UP + 90 * out * LEFT, 950 * UP + chest.apply(500 * UP + 180 * out * LEFT)
            knee, elbow = hip - thigh.apply(430 * UP), shoulder - arm.apply(300 * UP)
            ankle = knee - shank.apply(430 * UP)
            joints = (
                hip,
                knee,
                ankle,
                ankle + foot.apply(140 * FORWARD),
                shoulder,
                elbow,
                elbow - forearm.apply(260 * UP),
            )
            points |= zip([name for name in LIMB_LANDMARKS if name.startswith(side)], joints, strict=True)
        return [points[name] for name in LIMB_LANDMARKS]

    return Stream(
        [pose(lambda name: 0)] * 30 + [pose(lambda name: given.get(name, 0))], 30, LIMB_LANDMARKS, "mm", start=2.0
    )


def last(stream, name):
    found = angles(stream)
    return found.data[-1, found.names.index(name)]


PAIRED = {"hip_flexion": (-20, 120), "hip_abduction": (-15, 45), "knee_flexion": (-8, 140), "knee_valgus": (-9, 12)}
PAIRED |= {"ankle_dorsiflexion": (-40, 20), "shoulder_flexion": (-50, 170), "shoulder_abduction": (90, 160)}
PAIRED |= {"shoulder_rotation": (-60, 70)}
CASES = [(f"{side}_{name}", value) for side in ("left", "right") for name, ends in PAIRED.items() for value in ends]
CASES += [("trunk_flexion", 50), ("trunk_flexion", -15), ("trunk_side_bend", 20), ("trunk_rotation", 35)]


@pytest.mark.parametrize(("name", "degrees"), CASES)
def test_an_angle_is_the_rotation_that_made_it(name, degrees):
    assert last(posed(**{name: degrees}), name) == pytest.approx(degrees, abs=0.01)


def test_the_elbow_and_the_pelvis():
    assert last(posed(elbow=30), "left_elbow_flexion") == pytest.approx(120)
    stream = posed()
    stream.data[-1] = (rotation(UP, 10) * rotation(FORWARD, 6)).apply(stream.data[-1])
    assert last(stream, "pelvis_obliquity") == pytest.approx(6)
    assert last(stream, "pelvis_rotation") == pytest.approx(10, abs=1.5)


def test_the_stream_keeps_its_clock_and_its_gaps():
    stream = posed()
    stream.data[3, LIMB_LANDMARKS.index("left_ankle")] = np.nan
    found = angles(stream)
    assert (found.rate, found.start, found.unit, len(found.data)) == (30, 2.0, "deg", 31)
    frames, columns = np.nonzero(np.isnan(found.data))
    assert set(frames) == {3}
    assert {found.names[at] for at in columns} == {"left_knee_flexion", "left_knee_valgus", "left_ankle_dorsiflexion"}


def test_unit_up_axis_facing_and_handedness_do_not_count():
    walk = simulate.trial("walk").mocap
    moved = replace(walk, data=(walk.data @ rotation(UP, 70).as_matrix())[..., [0, 2, 1]] / 1000, unit="m")
    assert angles(moved).data == pytest.approx(angles(walk).data, abs=0.01)


def test_what_cannot_be_seen_is_left_out():
    walk = simulate.trial("walk").mocap
    legs = [at for at, name in enumerate(walk.names) if name.endswith(("Hip", "Knee", "Ankle"))]
    names = angles(Stream(walk.data[:, legs], walk.rate, [walk.names[at] for at in legs])).names
    assert {name.split("_")[-2] for name in names} == {"pelvis", "hip", "knee"}
    assert "left_shoulder_rotation" not in angles(walk).names  # The elbows are nearly straight.


@pytest.mark.parametrize("degrees", [0, 180])
def test_a_video_from_either_side_gives_flexion_alone(degrees):
    walk = simulate.trial("walk").mocap
    flat, whole = angles(orthographic_view(walk, degrees)), angles(walk)
    assert all(name.endswith("flexion") for name in flat.names)
    for name in ("left_knee_flexion", "right_hip_flexion", "trunk_flexion"):
        assert flat.data[:, flat.names.index(name)] == pytest.approx(whole.data[:, whole.names.index(name)], abs=2)


@pytest.mark.parametrize("degrees", [90, 270])
def test_a_video_from_in_front_or_behind_gives_abduction(degrees):
    flat = angles(orthographic_view(simulate.trial("wave").mocap, degrees))
    assert not any(name.endswith("flexion") for name in flat.names)
    assert flat.data[:, flat.names.index("right_shoulder_abduction")].max() == pytest.approx(80, abs=10)


def test_unknown_points_need_a_mapping():
    stream = replace(posed(left_knee_flexion=40), names=[f"q{number}x" for number in range(len(LIMB_LANDMARKS))])
    with pytest.raises(InputError, match="landmarks mapping"):
        angles(replace(stream, data=stream.data[:, :3], names=stream.names[:3]))
    found = angles(stream, landmarks=dict(zip(LIMB_LANDMARKS, stream.names, strict=True)))
    assert found.data[-1, found.names.index("left_knee_flexion")] == pytest.approx(40)
    with pytest.raises(InputError, match="Stream of points"):
        angles(simulate.trial("walk").emg)


def test_the_knees_agree_with_plug_in_gait(real_data):
    ezc3d = pytest.importorskip("ezc3d")
    path = real_data / "formats/c3d/vicon_plugingait_emg.c3d"
    found = angles(motiondb.read(path).mocap)
    file = ezc3d.c3d(str(path))
    for side, label in (("left", "LKneeAnglesV"), ("right", "RKneeAnglesV")):
        theirs = file["data"]["points"][0, file["parameters"]["POINT"]["LABELS"]["value"].index(label)]
        assert np.sqrt(np.nanmean((found.data[:, found.names.index(f"{side}_knee_flexion")] - theirs) ** 2)) < 4
