"""Readings that parse, but cannot be right; and the people in a file."""

import numpy as np
import pytest

from motiondb import MotionDBError, MotionDBWarning, read
from motiondb.formats.reading import read_people
from testkit.files.basic import EMG, npz, table
from tests.support.skeletons import plug_in_gait

pytestmark = pytest.mark.filterwarnings("error")

MARKERS = plug_in_gait()
NAMES = list(MARKERS)
WALK = np.stack(list(MARKERS.values()), axis=1).astype(np.float32)


def swapped(*markers, frames=slice(None)):
    xyz = WALK.copy()
    for marker in markers:
        pair = [NAMES.index(side + marker) for side in "LR"]
        xyz[frames, pair] = WALK[frames, pair[::-1]]
    return xyz


def take(xyz=WALK, names=NAMES, rate=100, unit="mm"):
    return npz(mocap=xyz, names=names, rate=rate, unit=unit)


def test_a_sound_take_gives_no_warning_with_gaps_crossed_arms_or_one_frame(save):
    gappy, folded = WALK.copy(), WALK.copy()
    gappy[np.random.default_rng(0).random(WALK.shape[:2]) < 0.2] = np.nan
    folded[:] = swapped("WRA", "WRB", "FIN")[:1]
    for xyz in (WALK, gappy, folded, WALK[:1], WALK[..., [1, 2, 0]]):
        assert read(save("a.npz", take(xyz))).mocap.data.shape == xyz.shape


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: take(swapped("KNE")), "swapped.*LKNE and RKNE"),
        (lambda: take(swapped("ASI")), "swapped.*LASI and RASI"),
        (lambda: take(swapped("HEE")), "swapped.*LHEE and RHEE"),
        (lambda: take(swapped("ANK", "HEE", "TOE")), "swapped"),
        (lambda: take(swapped("ANK", "HEE", "TOE", frames=slice(0, len(WALK) // 3))), "swapped"),
        (lambda: take(swapped(*(name[1:] for name in NAMES if name[0] == "L" and f"R{name[1:]}" in NAMES))), "swapped"),
        (lambda: take(unit="m"), "m tall"),
        (lambda: take(rate=5000), "faster than a person"),
        (lambda: take(rate=0.1), "0.1 Hz is unlikely"),
        (lambda: take(WALK.swapaxes(1, 2).reshape(WALK.shape)), "columns"),
        (lambda: npz(data=np.random.default_rng(0).normal(size=(50, 24, 3)), rate=30), "may be angles"),
    ],
)
def test_what_cannot_be_right_gives_a_warning_and_is_kept(save, content, message):
    with pytest.warns(MotionDBWarning, match=message) as caught:
        motion = read(save("a.npz", content()))
    assert str(caught[0].message).endswith(motion.notes[0]) and caught[0].filename == __file__


def test_an_unlikely_rate_of_channels(save):
    with pytest.warns(MotionDBWarning, match="unlikely"):
        read(save("a.csv", table(EMG).replace("time", "time (ms)")))


@pytest.mark.parametrize("prefixes", [("Ann:", "Bo:"), ("Ann_", "Bo_"), ("person_1_", "person_2_"), ("", "")])
def test_people_differ_by_a_prefix(save, prefixes):
    first = np.where(np.arange(len(WALK))[:, None, None] % 2, WALK, np.nan)  # Seen half as much, so not the main one.
    names = [prefix + name for prefix in prefixes for name in NAMES] + ["Box:1"]
    path = save("a.npz", take(np.hstack([first, WALK + 900, WALK[:, :1]]), names))
    main, other = read_people(path)
    np.testing.assert_array_equal(main.mocap.data[:, :-1], WALK + 900)
    np.testing.assert_array_equal(other.mocap.data, first)
    assert main.mocap.names[-1] == "Box:1" and "2 people" in str(read(path).notes) and "Ann" not in str(main.notes)
    assert read(path, person=1).mocap.names == other.mocap.names
    with pytest.raises(MotionDBError, match="people 0 to 1"):
        read(path, person=2)
    if prefixes[0] == "Ann:":
        assert read(path, person="ann").header["point_prefix"] == "Ann:"


def test_props_are_no_people(save):
    names = [f"{prop}:Marker{number}" for prop in ("Bat", "Ball") for number in range(8)]
    assert len(read(save("a.npz", take(WALK[:, :16], names))).mocap.names) == 16
