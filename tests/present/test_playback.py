"""The stick figure and the traces that the viewer plays."""

from dataclasses import replace

import numpy as np
import pytest

from motiondb import Motion, Stream, simulate
from motiondb.body import describe
from motiondb.present.playback import playback
from testkit.filming import film, simulate_points

WALK = simulate.trial("walk").mocap
VIDEO = film(simulate_points("wave"), 10).mocap


def figure(data, **changes):
    return playback(Motion(mocap=replace(WALK, data=data, **changes))).figure


@pytest.mark.parametrize(
    "axes", [[[0, 1, 0], [0, 0, 1], [1, 0, 0]], [[-1, 0, 0], [0, -1, 0], [0, 0, 1]], [[1, 0, 0], [0, 0, 1], [0, 1, 0]]]
)
def test_a_figure_is_the_same_whatever_the_axes_and_unit(axes):
    usual, turned = figure(WALK.data), figure(WALK.data @ np.transpose(axes) / 1000)
    assert np.allclose(turned.points, usual.points, atol=1e-4)
    assert 0.85 < usual.points[..., 2].max() < 1.1 and abs(usual.points[..., 2].min()) < 0.02
    assert usual.track[-1, 0] > 1  # It walks forward.


def test_a_databases_own_mapping_gives_bones_and_sides():
    unnamed = replace(WALK, names=[f"p{point}" for point in range(20)], parents=None)
    landmarks = {
        landmark: [f"p{WALK.names.index(name)}" for name in names]
        for landmark, names in describe(WALK)["mapping"].items()
    }
    shown = playback(Motion(mocap=unnamed), landmarks=landmarks).figure
    assert len(shown.bones) > 15 and {"left", "right"} < set(shown.sides) and shown.track[-1, 0] > 1


def test_unknown_points_stand_upright_too():
    unknown = figure(WALK.data[..., [1, 2, 0]], names=None, parents=None)
    assert unknown.bones == [] and np.ptp(unknown.points[0], axis=0).argmax() == 2


@pytest.mark.parametrize("parents", [WALK.parents, None])
def test_gaps_leave_the_rest_in_place(parents):
    data = WALK.data.copy()
    data[:, -1] = data[20:90, 5] = data[120:160] = np.nan
    whole, holed = figure(WALK.data, parents=parents), figure(data, parents=parents)
    assert np.isfinite(holed.track).all() and np.isnan(holed.points[70]).all()
    assert np.nanmax(np.abs(holed.points - whole.points)[:, : len(WALK.names)]) < 0.05


def test_nothing_but_gaps_has_no_figure():
    assert figure(WALK.data * np.nan) is None


def test_thinned_traces_keep_their_peaks_and_their_place_in_time():
    data = np.zeros((100_000, 2))
    data[75_001, 1], data[:1000, 0] = -7, np.nan
    motion = Motion(emg=Stream(data, rate=1000, start=2), signals=Stream(np.zeros(10), rate=1))
    emg, _ = playback(motion).traces
    assert (emg.start, emg.duration, emg.low[1].min(), emg.low[1].argmin() / emg.low.shape[1]) == (2, 100, -7, 0.75)
    assert np.isnan(emg.high[0, 0])


def test_a_figure_stands_upright_as_the_camera_saw_it():
    figure = playback(Motion(mocap=VIDEO)).figure
    head, ankle, left, right = (
        figure.points[0, figure.joints[n]] for n in ("head", "left_ankle", "left_hip", "right_hip")
    )
    assert figure.flat and not figure.points[:, :, 0][np.isfinite(figure.points[:, :, 0])].any()
    assert head[2] - ankle[2] == pytest.approx(0.9, abs=0.12) and left[1] > right[1]
    assert playback(Motion(mocap=replace(VIDEO, data=VIDEO.data[:, :3], names=list("abc")))).figure.flat
