"""The front end, and the agreement between the reported gaps and the encoder."""

from dataclasses import replace

import numpy as np
import pytest

from motiondb import Motion, MotionDBError, Stream, simulate
from motiondb.body import describe, locate, orient
from motiondb.body.front_end import find_body
from motiondb.ingest import inspection
from motiondb.signatures import registry
from motiondb.signatures.fuzzy.tracks import make_track
from testkit.filming import film, simulate_points

WALK = simulate.trial("walk").mocap
VIDEO = film(simulate_points("walk"), 90).mocap
UNNAMED = Stream(WALK.data, WALK.rate, [f"marker {letter}" for letter in "abcdefghijklmnopqrst"])


def hidden(stream, point, frames):
    data = stream.data.copy()
    data[frames, point] = np.nan
    return replace(stream, data=data)


@pytest.mark.parametrize("stream", [WALK, hidden(WALK, 0, slice(0, 40)), hidden(WALK, 5, slice(50, 150))])
def test_the_front_end_gives_what_its_steps_give(stream):
    body = find_body(stream).with_frames(stream.data[::3], stream.rate / 3)
    expected = locate(stream).positions(stream.data[::3])
    np.testing.assert_allclose(body.positions, expected)
    np.testing.assert_allclose(body.orientation.axes, orient(expected).axes, atol=1e-12)
    assert body.is_gap_free == (stream is WALK)


def test_a_mapping_for_another_skeleton_is_ignored_unless_it_is_strict():
    mapping = {"left_knee": "KNEE_OF_ANOTHER_LAB"}
    assert find_body(WALK, mapping).recognised and find_body(WALK, mapping).mapping is None
    with pytest.raises(MotionDBError, match="KNEE_OF_ANOTHER_LAB"):
        find_body(WALK, mapping, strict=True)


def test_video_has_a_2d_track_for_every_caller():
    track = make_track("mocap", VIDEO, None)
    assert track.kind == "body-2d" and not track.values[:, :, 0].any()


@pytest.mark.parametrize(
    ("stream", "point", "key"), [(WALK, 7, "left_foot"), (VIDEO, 9, "left_wrist"), (UNNAMED, 7, "marker h")]
)
@pytest.mark.parametrize(("share", "is_filled"), [(0.03, True), (0.4, True), (0.7, True), (0.85, False), (1, False)])
def test_a_gap_is_reported_as_filled_exactly_when_the_encoder_fills_it(stream, point, key, share, is_filled):
    stream = hidden(stream, point, slice(0, round(share * len(stream.data))))
    track = make_track("mocap", stream, None)
    assert np.isfinite(track.values).all() and (key in track.keys) == is_filled
    assert [gap["filled"] for gap in describe(stream)["gaps"]] == [is_filled]
    note = inspection.describe(Motion(mocap=stream))["notes"][-1]
    assert ("1 are not" not in note) == is_filled and "1 are too long" not in note


def test_the_note_follows_the_encoder():
    motion = Motion(mocap=hidden(hidden(WALK, 3, slice(10, 15)), 5, slice(50, 150)))
    assert [inspection.notes(motion, registry.create(name, {}))[-1] for name in ("fuzzy", "classic")] == [
        "Marker gaps: 1 short ones and 1 of over 0.25 s are filled for searching.",
        "Marker gaps: 1 short ones are filled for searching, and 1 are too long to fill.",
    ]
