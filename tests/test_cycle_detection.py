"""Finding strides and repetitions."""

from dataclasses import replace

import numpy as np
import pytest

import motiondb
from motiondb import Motion, Stream, cycles, simulate
from motiondb.cycle_detection import split_into_cycles
from motiondb.errors import InputError
from tests.support.projection import orthographic_view

WALK = simulate.trial("walk")
SQUATS, SPANS = simulate.take(["squat"] * 4)
PERIOD = WALK.duration / 2.5


def assert_strides(found):
    assert [cycle.side for cycle in found] == ["left", "right"] * 2
    assert [cycle.start for cycle in found] == pytest.approx(np.arange(4) * PERIOD / 2, abs=0.06)
    assert [cycle.end for cycle in found] == pytest.approx(np.arange(2, 6) * PERIOD / 2, abs=0.06)


def test_strides_over_ground_on_a_treadmill_and_on_video():
    points = WALK.mocap.data
    belt = np.linspace(points[0, 0], points[-1, 0], len(points))[:, None] * [1, 1, 0]
    for mocap in (
        WALK.mocap,
        replace(WALK.mocap, data=points - belt),
        orthographic_view(WALK.mocap, 0),
        orthographic_view(WALK.mocap, 215),
    ):
        assert_strides(cycles(Motion(mocap=mocap)))


def test_times_count_from_the_first_sample_of_any_stream():
    found = cycles(replace(WALK, mocap=replace(WALK.mocap, start=5.5), emg=replace(WALK.emg, start=5.0)))
    assert [cycle.start - 0.5 for cycle in found] == pytest.approx([cycle.start for cycle in cycles(WALK)])


@pytest.mark.parametrize("label", ["Foot Strike", "Foot Strike2", "Heel strike", "LHS", "LON", "IC"])
def test_events_are_used_where_there_are_some(label):
    events = [(time, label, "left") for time in (-0.8, 0.2, 0.21, 1.2, 2.3, 9.0)] + [(0.8, "Foot Off", "left")]
    found = cycles(Motion(emg=WALK.emg, events=events))
    assert [tuple(vars(cycle).values()) for cycle in found] == [(0.2, 1.2, "left"), (1.2, 2.3, "left")]


def test_a_stride_with_a_missed_strike_is_left_out_and_other_events_do_not_count():
    marked = Motion(emg=SQUATS.emg, events=[(time, "Foot Strike", "right") for time in (1, 2, 4, 5)])
    assert [cycle.start for cycle in cycles(marked)] == [1, 4]
    assert_strides(cycles(replace(WALK, events=[(0.1, "Start", "left"), (1.4, "Stop", "left"), (1, "LHS", "left")])))


@pytest.mark.parametrize(
    "motion",
    [
        SQUATS,
        Motion(emg=SQUATS.emg),
        Motion(mocap=orthographic_view(SQUATS.mocap, 90)),
        Motion(signals=motiondb.body.angles(SQUATS.mocap)),
    ],
    ids=["points", "emg", "video", "signals"],
)
def test_each_repetition_holds_one_performance(motion):
    found = cycles(motion)
    assert [cycle.side for cycle in found] == [None] * 4
    for cycle, span in zip(found, SPANS, strict=True):
        assert span.start - 0.6 < cycle.start < span.start + 0.7 and span.end - 0.7 < cycle.end < span.end + 0.6


def test_standing_up_and_sitting_down_are_one_repetition():
    assert len(cycles(simulate.take(["stand_up", "sit_down"] * 5)[0])) == 5


def test_a_walk_through_a_small_volume_keeps_its_strides_and_angles():
    points = np.pad(WALK.mocap.data, ((400, 300), (0, 0), (0, 0)), constant_values=np.nan)
    emg = np.pad(WALK.emg.data, ((4000, 3000), (0, 0)), mode="wrap")
    long = Motion(mocap=replace(WALK.mocap, data=points), emg=replace(WALK.emg, data=emg))
    assert [cycle.start - 4 for cycle in cycles(long)] == pytest.approx([cycle.start for cycle in cycles(WALK)])
    result = motiondb.compare(long, WALK)
    assert (result.differences, result.notes, result.curves[0].kind) == ([], [], "angle")


def test_a_movement_with_no_rest_is_cut_at_its_period():
    found = cycles(Motion(signals=Stream(np.sin(np.arange(800) * np.pi / 60), 100)))
    assert [cycle.end - cycle.start for cycle in found] == pytest.approx([1.2] * 6, abs=0.03)


def test_no_cycle_gives_none():
    noise = np.random.default_rng(0).normal(size=(900, 20, 3))
    motions = [simulate.trial(action) for action in ("sit_down", "kick", "throw", "jump")]
    motions += [simulate.take(["squat", "wave", "kick", "throw"])[0], WALK.crop(0, 0.01), WALK.crop(0, 0.4)]
    motions += [Motion(mocap=replace(WALK.mocap, data=WALK.mocap.data[0] + size * noise)) for size in (0, 3, np.nan)]
    motions += [Motion(emg=Stream(noise.reshape(-1, 4), 1000)), Motion(signals=Stream(noise[:, 0, 0], 30))]
    assert [cycles(motion) for motion in motions] == [[]] * len(motions)
    assert list(cycles(motions[0]).to_pandas()) == ["start", "end", "side"]


def test_a_stride_that_is_split_off_is_one_cycle():
    for cycle, part in split_into_cycles(WALK):
        (again,) = cycles(part)
        assert (again.side, again.end - again.start) == (cycle.side, pytest.approx(cycle.end - cycle.start, abs=0.011))
        result = motiondb.compare(part, WALK)
        assert (result.cycle, result.differences) == ("stride", [])


def test_real_kicks_and_lunges_are_no_strides(real_data):
    paths = [*sorted(real_data.glob("precog/**/*.npz"))[-5:], *sorted(real_data.glob("utd-mhad/lunge/*.npz"))[:8]]
    assert len(paths) == 13
    assert [path.name for path in paths if any(cycle.side for cycle in cycles(path))] == []


def test_it_takes_paths_and_refuses_other_things(tmp_path):
    assert_strides(cycles(motiondb.write(Motion(mocap=WALK.mocap), tmp_path / "walk.trc")[0]))
    with pytest.raises(InputError, match="must be a Motion"):
        cycles(WALK.mocap)


def test_real_strikes_are_found_without_the_events(real_data):
    errors = []
    for path in sorted(real_data.glob("gait/*/*.c3d"))[::5]:
        motion = motiondb.read(path)
        found = {cycle.side: cycle for cycle in cycles(replace(motion, events=()))}
        errors += [[found[each.side].start - each.start, found[each.side].end - each.end] for each in cycles(motion)]
    assert np.median(np.abs(errors)) < 0.02 and np.abs(errors).max() < 0.15
