"""C3D: events, their sides and their subjects."""

import struct

import numpy as np
import pytest

from motiondb import read
from motiondb.formats.readers.event_labels import parse_side
from testkit.files.basic import EMG, XYZ, c3d, table
from testkit.files.rigs import NAMES, TAKE

GROUP = {
    "EVENT:USED": 3,
    "EVENT:LABELS": ["Foot Strike", "RTO", "Beep", "stale"],
    "EVENT:CONTEXTS": ["Left", "", "General"],
    "EVENT:TIMES": np.array([1, 0.05, 1, 0.02, 0, 59.5, 0, 1]),
}


def with_header_events(data, events):
    data = bytearray(data)
    struct.pack_into("<hh", data, 298, 12345, len(events))
    for place, (time, label) in enumerate(events):
        struct.pack_into("<f", data, 304 + 4 * place, time)
        struct.pack_into("4s", data, 396 + 4 * place, label)
    return bytes(data)


@pytest.mark.parametrize("processor", ["intel", "dec", "mips"])
def test_events_count_from_the_first_frame_that_the_file_holds(save, processor):
    events = read(save("walk.c3d", c3d(first=6001, processor=processor, parameters=GROUP))).events
    assert [event[1:] for event in events] == [("Beep", None), ("RTO", "right"), ("Foot Strike", "left")]
    assert [event.time for event in events] == pytest.approx([-0.5, 0.02, 0.05])


def test_the_headers_events_join_the_groups_without_repeats(save):
    group = {"EVENT:LABELS": ["Foot Strike"], "EVENT:CONTEXTS": ["Left"], "EVENT:TIMES": np.array([0.05])}
    data = with_header_events(c3d(parameters=group), [(0.05, b"LHS "), (0.1, b"RON"), (np.nan, b"RHS")])
    assert read(save("walk.c3d", data)).events == ((0.05, "Foot Strike", "left"), (0.1, "RON", "right"))


def test_sides_as_labs_spell_them():
    for text in ("L", "LEFT", "LHS", "lto", "LHS2", "L_FS", "HS_L", "HSL", "LOFF", "LHeelStrike", "Left Foot Off"):
        assert parse_side(text) == "left"
        assert parse_side(
            text.replace("LEFT", "RIGHT").replace("Left", "Right").replace("L", "R").replace("lto", "rto")
        )
    assert [parse_side(text) for text in ("Gauche", "rechts", "RIC", "FootOffRight")] == ["left"] + ["right"] * 3
    assert not any(map(parse_side, ["REST", "LOAD", "Lift", "Release", "General", "BALL", "Left to Right", ""]))


def test_each_person_has_their_own_events(save):
    labels = [f"{who}:{name}" for who in ("Ann", "Bob") for name in NAMES]
    group = GROUP | {"POINT:LABELS": labels, "POINT:UNITS": ["m"], "EVENT:SUBJECTS": ["Bob", "Ann", ""]}
    path = save("two.c3d", c3d(np.hstack([TAKE.xyz, TAKE.xyz + 2]), parameters=group))
    assert [event.label for event in read(path).events] == ["Beep", "RTO"]
    assert [event.label for event in read(path, person="Bob").events] == ["Foot Strike"]
    np.testing.assert_allclose(read(path, person=1).mocap.data, TAKE.xyz + 2, rtol=1e-6)


def test_events_keep_their_moment_when_the_emg_is_in_a_second_file(save):
    group = {"EVENT:LABELS": ["RHS"], "EVENT:TIMES": np.array([0, 0.1])}
    marked, plain = save("marked.c3d", c3d(first=6, parameters=group)), save("plain.c3d", c3d())
    assert read(marked, emg=save("emg.csv", table())).events[0].time == pytest.approx(0.1)
    emg = save("emg.c3d", c3d(XYZ[:, :0], EMG, first=6, parameters=group))
    assert read(plain, emg=emg).events[0].time == pytest.approx(0.1)
