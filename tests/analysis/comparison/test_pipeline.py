"""Comparing a motion with another or with a group, on simulated motions with planted changes."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

import motiondb
from motiondb import Motion, MotionDBWarning, Stream, compare, simulate
from motiondb.errors import InputError, MismatchError
from testkit import planted_changes
from tests.support.motions import trial
from tests.support.projection import orthographic_view

WALK = trial("walk")
SQUAT = trial("squat")
BOTH = pytest.mark.parametrize("motion", [WALK, SQUAT], ids=["walk", "squat"])


def first(motion, reference):
    found = compare(motion, reference).differences[0]
    return found.part, found.direction, found.size


def with_emg(motion, data, **changes):
    return replace(motion, emg=replace(motion.emg, data=data, **changes))


@BOTH
def test_planted_changes_are_named_first_with_their_size(motion):
    stiff, lost = planted_changes.stiffen_knee(motion)
    assert first(stiff, motion) == ("right_knee", "less", pytest.approx(lost, rel=0.25))
    assert first(planted_changes.weaken_muscle(motion, 3), motion) == (
        "left vastus lateralis",
        "less",
        pytest.approx(70, abs=2),
    )
    assert first(planted_changes.slow_down(motion), motion) == ("tempo", "slower", pytest.approx(22.5, abs=3.5))
    assert first(planted_changes.lean_trunk(motion), motion) == ("trunk", "more", pytest.approx(10, abs=1))


@BOTH
def test_one_cause_gives_one_sentence(motion):
    for changed in (
        planted_changes.lean_trunk(motion),
        planted_changes.slow_down(motion),
        planted_changes.weaken_muscle(motion, 3),
    ):
        assert len(compare(changed, motion).differences) == 1
    both = compare(planted_changes.stiffen_knee(planted_changes.stiffen_knee(motion)[0], "left")[0], motion).differences
    assert [each.sentence[:10] for each in both if each.part.endswith("knee")] == ["Both knees"]


@BOTH
def test_unit_place_and_facing_make_no_difference(motion):
    unitless = with_emg(motion, motion.emg.data * 4096, unit=None)
    for same in (motion, planted_changes.change_frame_and_units(motion), unitless):
        result = compare(same, motion)
        assert result.differences == [] and result.score < 0.01


def test_a_group_is_judged_by_its_own_standard_deviation():
    group = [planted_changes.lean_trunk(trial("walk", person=n), 6 * (n - 3)) for n in range(1, 7)]
    changed = planted_changes.weaken_muscle(planted_changes.lean_trunk(WALK, 14), 5, 0.4)
    assert first(changed, WALK)[0] == "trunk"
    result = compare(changed, group)
    assert (result.group, result.differences[0].part) == (6, "left gastrocnemius")
    assert "trunk" not in [each.part for each in result.differences]
    assert result.score > compare(WALK, group).score
    strengths = [each.strength for each in result.differences]
    assert strengths == sorted(strengths, reverse=True)


@pytest.mark.parametrize("action", ["walk", "kick", "throw", "lift_light"])
def test_rounding_error_does_not_choose_between_the_two_of_a_pair(action):
    pair = [trial(action, person=1), trial(action, person=2)]
    assert compare(trial(action), pair).typical == compare(trial(action), pair[::-1]).typical == 0


def test_a_gait_has_its_measures_on_a_treadmill_too():
    points = WALK.mocap.data
    period = WALK.duration / 2.5
    belt = np.linspace(points[0, 0], points[-1, 0], len(points))[:, None] * [1, 1, 0]
    result = compare(replace(WALK, mocap=replace(WALK.mocap, data=points - belt)), WALK)
    measures = {each.name: each for each in result.measures}
    speed = np.linalg.norm(belt[-1] - belt[0]) / 1000 / WALK.duration
    assert result.differences == []
    for name, expected in (("speed", speed), ("cadence", 120 / period), ("stride_length", speed * period)):
        assert (measures[name].value, measures[name].mean) == pytest.approx((expected, expected), rel=0.04)


def test_stance_and_symmetry_come_from_the_events_of_emg_alone():
    def marked(strike, off):
        strikes = [(0.2, "LHS", "left"), (1.2, "LHS", "left"), (strike, "RHS", "right"), (strike + 1, "RHS", "right")]
        return Motion(emg=WALK.emg, events=[*strikes, (off, "LTO", "left"), (strike + 0.6, "RTO", "right")])

    found = {each.measure: each.sentence for each in compare(marked(0.6, 0.7), marked(0.7, 0.8)).differences}
    assert found["left_stance"] == "The left foot is on the ground for less of the stride: 50% against 60%."
    assert found["step_time_asymmetry"] == "The left step takes 40% longer than the other, against 0%."


def test_muscles_have_a_level_and_a_timing():
    late = WALK.emg.data.copy()
    late[:, 5] = np.roll(late[:, 5], 150)
    assert first(with_emg(WALK, late), WALK) == ("left gastrocnemius", "later", pytest.approx(14.5, abs=2))
    (whole,) = compare(with_emg(WALK, WALK.emg.data * 2), WALK).differences
    assert (whole.part, whole.sentence) == ("emg", "The muscles as a whole are 2.0 times as active.")
    alone = Motion(emg=planted_changes.weaken_muscle(SQUAT, 9, 0).emg)
    assert first(alone, SQUAT) == ("right vastus lateralis", "less", pytest.approx(100, abs=1))


def test_signals_are_matched_by_name_and_unit_wherever_their_cycles_are_cut():
    def knee(size, unit, phase=0.0):
        return Motion(signals=Stream(size * np.sin(np.arange(800) / 20 + phase), 100, ["knee"], unit))

    assert compare(knee(30, "deg"), knee(np.pi / 6, "rad", phase=2)).differences == []
    assert first(knee(0.1, "kN"), knee(200, "N")) == ("knee", "less", pytest.approx(0.2, rel=0.1))
    with pytest.raises(MismatchError, match=r"signals in N \(knee\).*signals in deg"):
        compare(knee(30, "N"), knee(30, "deg"))


def test_a_sensor_worn_the_other_way_round_does_not_shift_the_muscles():
    take = simulate.take(["squat"] * 3)[0]
    knee = motiondb.body.angles(take.mocap)
    knee = knee.data[:, knee.names.index("left_knee_flexion")]
    usual, turned = (Motion(emg=take.emg, signals=Stream(sign * knee, 100, ["knee"], "deg")) for sign in (1, -1))
    result = compare(turned, usual)
    assert result.alike and [each.part for each in result.differences] == ["knee"]


def test_a_take_is_compared_repetition_by_repetition():
    take, spans = simulate.take(["squat"] * 3)
    result = compare(take, SQUAT)
    assert (result.cycle, result.differences) == ("repetition", [])
    assert np.interp(SQUAT.duration / 2, *result.times.T[::-1]) == pytest.approx(
        (spans[0].start + spans[0].end) / 2, abs=0.15
    )


def test_the_times_undo_an_uneven_pace():
    frames = np.arange(len(SQUAT.mocap.data))
    source = frames + 14 * np.sin(2 * np.pi * frames / len(frames))
    uneven = Motion(mocap=replace(SQUAT.mocap, data=SQUAT.mocap.data[source.round().astype(int)]))
    result = compare(uneven, SQUAT)
    own, other = result.times.T
    assert other == pytest.approx(np.interp(own * 100, frames, source) / 100, abs=0.08)
    assert [each.part for each in result.differences if each.part != "tempo"] == []


def test_a_mirrored_movement_is_reported_as_one_difference():
    (found,) = compare(motiondb.body.mirror(trial("throw")), trial("throw")).differences
    assert (found.direction, found.part[:4]) == ("mirrored", "left")


def test_other_skeletons_and_video_give_what_both_show():
    stiff = planted_changes.stiffen_knee(WALK)[0]
    side = Motion(mocap=orthographic_view(WALK.mocap, 180))
    result = compare(stiff, side)
    assert result.differences[0].part == "right_knee" and "from the side" in result.notes[0]
    assert all(curve.name.endswith("flexion") for curve in result.curves)
    slanted = compare(Motion(mocap=orthographic_view(WALK.mocap, 60)), WALK)
    assert slanted.differences == [] and any("slant" in note for note in slanted.notes)
    crossed = compare(Motion(mocap=orthographic_view(SQUAT.mocap, 90)), Motion(mocap=orthographic_view(SQUAT.mocap, 0)))
    assert crossed.curves == [] and "no joint angle in common" in crossed.notes[0]


def test_gaps_are_no_difference_and_stay_out_of_json():
    points = SQUAT.mocap.data.copy()
    points[100:140, 6:8] = np.nan
    result = compare(replace(SQUAT, mocap=replace(SQUAT.mocap, data=points)), SQUAT)
    curves = {each["name"]: each for each in json.loads(json.dumps(result.to_dict(), allow_nan=False))["curves"]}
    assert result.differences == [] and None in curves["left_knee_flexion"]["values"]


def test_a_motion_that_is_changed_in_place_is_read_again():
    motion = with_emg(WALK, WALK.emg.data.copy())
    assert compare(motion, WALK).differences == []
    motion.emg.data[:, 0] *= 3
    assert first(motion, WALK)[0] == "left biceps"


def test_unlike_actions_get_a_warning_and_nothing_in_common_an_error():
    with pytest.warns(MotionDBWarning, match="different actions"):
        result = compare(WALK, trial("wave"))
    assert not result.alike and [each.sentence[:8] for each in result.differences] == ["Roughly:"] * 3
    with warnings.catch_warnings(action="error"):
        assert all(compare(trial(action), trial(action, person=1)).alike for action in simulate.ACTIONS)
    with pytest.raises(MismatchError, match=r"nothing in common.*EMG.*joint angles"):
        compare(Motion(emg=WALK.emg), Motion(mocap=WALK.mocap))
    result = compare(WALK, [WALK, WALK, Motion(signals=WALK.emg)])
    assert result.group == 2 and result.notes[0].startswith("Left out 1")
    for bad in ([], 3, [WALK, None]):
        with pytest.raises(InputError, match="reference"):
            compare(WALK, bad)
